"""Small studies with chosen counts, and their results as a reader has them."""

import html
import re
from contextlib import chdir

import numpy as np
import pandas as pd

from ddi_lib.pipeline import targets
from tests.support import in_process

TWO_DRUGS = {"object": {"exposed": "a = 1"}, "precipitant": {"exposed": "b = 1"}}


def four_arms(sizes, seed=0):
    """`place` numbers the entries of each arm from 0."""
    arm = np.repeat(range(4), sizes)
    age = np.random.default_rng(seed).normal(60, 10, len(arm)).round() + 2 * (arm == 3)
    place = np.concatenate([np.arange(size) for size in sizes])
    return pd.DataFrame({"a": arm // 2, "b": arm % 2, "group": arm, "place": place, "age": age})


def flagged(frame, counts, start=0):
    """1 for that many entries of each arm, from the place `start`."""
    return 1 * frame["place"].between(start, start + np.array(counts)[frame["group"]] - 1)


def run_with_pages(folder, *studies):
    """Every study's tables, and the figures and pages of these alone."""
    with chdir(folder):
        plan = in_process.plan_of("config.yaml")
        in_process.make(plan, [*targets.estimates(plan), *targets.pages(plan, studies)])
    return folder / plan.results


def text_table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def visible_text(path):
    page = re.sub(r"<(style|details)>.*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).replace("\u2003", "> ").split())
