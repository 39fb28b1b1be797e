"""No small count can be worked out of a strict study's results, though each planted leak is found."""

import shutil
from contextlib import chdir

import numpy as np
import pytest

from ddi_lib.pipeline import targets
from ddi_lib.pipeline.runner import run_step
from ddi_lib.report.disclosure import (
    design_tables,
    ledger,
    outcome_tables,
    rounded_estimates,
    rounded_follow_up,
)
from ddi_lib.report.disclosure.masking import Mask
from tests.report.disclosure.random_studies import near_misses, random_study, write
from tests.report.disclosure.recoverer import Recoverer
from tests.report.pages import run_with_pages
from tests.support import in_process

pytestmark = pytest.mark.xdist_group("recovery")
WITH_PAGES = "s__women"


@pytest.mark.parametrize("seed", [0, 1, 130, 204, 217])  # The last three once leaked at the edges of bands.
def test_no_small_count_follows_from_a_random_study(seed, tmp_path):
    study = random_study(seed)
    write(study, tmp_path)
    assert Recoverer(in_process.run(tmp_path), study).leaks == []


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ordinary")
    study = near_misses()
    write(study, folder)
    run_with_pages(folder, WITH_PAGES)
    return study, folder


def test_no_small_count_follows_from_any_file_of_a_study_that_is_full_of_them(ordinary):
    study, folder = ordinary
    reader = Recoverer(folder / "results", study)
    assert reader.leaks == []
    assert np.mean(reader.guesses) < 0.4


def show_exactly(patch):
    patch.setattr(design_tables, "_is_rounded", lambda *_: False)


def show_exact_totals(patch):
    patch.setattr(Mask, "rounded_attrition", lambda mask, remaining, _: mask.attrition(remaining, False))


def admit_everything(patch):
    patch.setattr(ledger.Ledger, "admit", lambda *_: True)


def show_exact_estimates(patch):
    patch.setattr(rounded_estimates, "_must_round", lambda *_: False)


def only_call_them_rounded(patch):
    patch.setattr(outcome_tables, "strict_estimates", lambda estimates, *_: estimates.assign(rounded=True))


def show_exact_survival(patch):
    patch.setattr(rounded_estimates, "_must_round", lambda cell, *_: not cell.is_exact)


def show_exact_curves(patch):
    patch.setattr(
        rounded_follow_up, "_rounded_curve", lambda points, *_: [(t, y, n) for t, y, _, n in points]
    )


def show_exact_person_time(patch):
    patch.setattr(rounded_follow_up, "_person_time", lambda time, *_: time)


def show_exact_balance(patch):
    patch.setattr(design_tables, "rounded_balance", lambda table, *_: table)


def show_effective_sizes(patch):
    masked = design_tables.masked_findings
    patch.setattr(design_tables, "masked_findings", lambda *given: masked(*given[:4]))


@pytest.mark.parametrize(
    "plant",
    [
        show_exactly,
        show_exact_totals,
        admit_everything,
        show_exact_estimates,
        only_call_them_rounded,
        show_exact_survival,
        show_exact_curves,
        show_exact_person_time,
        show_exact_balance,
        show_effective_sizes,
    ],
)
def test_a_planted_leak_is_found(plant, ordinary, tmp_path, monkeypatch):
    study, folder = ordinary
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.html", "tables.*"))
    plant(monkeypatch)
    with chdir(tmp_path):
        plan = in_process.plan_of("config.yaml")
        for step in plan.steps_behind(targets.estimates(plan)):
            if step.stage in ("design_tables", "tables", "summary"):
                run_step(step, in_process.ALLOWANCE)
    assert Recoverer(tmp_path / "results", study, most_leaks=1).leaks


@pytest.mark.parametrize("name", ["report.html", "tables.tex"])
def test_a_count_that_only_a_page_prints_is_found(name, ordinary, tmp_path):
    study, folder = ordinary
    results = shutil.copytree(folder / "results", tmp_path / "results")
    page = results / WITH_PAGES / name
    page.write_text(page.read_text().replace("~", "").replace(r"\textasciitilde{}", ""))
    assert any(name in leak for leak in Recoverer(results, study).leaks)
