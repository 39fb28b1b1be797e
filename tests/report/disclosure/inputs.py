"""Small inputs for the tests of masking, in which a count of 1 to 4 is small."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ddi_lib.checks.finding import Count, Finding, Setting, Statistic
from ddi_lib.config.study import Study
from ddi_lib.config.variants import Variant
from ddi_lib.estimation.data.arm_values import Mean
from ddi_lib.estimation.data.sample import Sample
from ddi_lib.report.disclosure.cells import Counted, counted_cells
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.report.disclosure.rounding import Band
from ddi_lib.report.disclosure.shown import Shown

COUNTS = Mask(5)
STRICT = Mask(5, strict=True)


class Odd(Finding):
    """This check has a number of each kind."""

    id = "odd"
    title = topic = "Odd"
    sentence = on_passing = "It is {size} for {people}, past {limit}."

    size: Statistic = 3.5
    people: Count = 37
    limit: Setting = 2


def sample_of(*sizes):
    """Return a sample with arms `a`, `b` and so on, in which every entry is a different patient."""
    arm = np.repeat(np.arange(len(sizes)), sizes)
    return Sample(tuple("abcd"[: len(sizes)]), arm, np.arange(len(arm)))


def shown_of(arms="ab", **changes):
    return replace(Shown("s", 5, False, {}, {}, list(arms)), **changes)


def first(sample, *counts, start=0):
    """Return 1 for that many entries of each arm, from the place `start`, and 0 for the rest."""
    values = np.zeros(len(sample))
    for rows, count in zip(sample.members, counts, strict=True):
        values[rows[start : start + count]] = 1
    return values


def rows(table, *columns):
    """Return the rows as tuples, of these columns or of all, with None for a blank."""
    chosen = table[list(columns)] if columns else table
    return [tuple(None if pd.isna(cell) else cell for cell in row) for row in chosen.itertuples(index=False)]


def variant_of(**keys):
    """Return a study of two drugs as it runs, with these keys in place of its own."""
    exposure = {
        "object": {"exposed": "warfarin"},
        "precipitant": {"exposed": "nsaid", "comparator": "opioid"},
    }
    study = {"source": "t", "exposure": exposure, "outcomes": {"y": {"value": "y"}}, "models": {"PS": "age"}}
    return Variant("name", "family", "pair", Study.model_validate(study | keys))


def equal_weights(sample):
    return 1 / np.bincount(sample.arm)[sample.arm]


def cells_of(sample, outcomes, is_exact=True, main=None, controls=(), weights=None):
    """Judge outcomes for strict masking. Each is a name and its values, or an outcome of estimation."""
    series = [
        Mean(name, sample, own) if isinstance(own, np.ndarray) else own for name, own in outcomes.items()
    ]
    weights = {("crude", ""): equal_weights(sample)} | (weights or {})
    estimator = SimpleNamespace(sample=sample, outcomes=series)
    return counted_cells(estimator, weights, controls, STRICT, is_exact, main)


def counted(events, entries, is_exact=False, **changes):
    """Return a cell with these counts, which are both exact or both rounded."""
    band = Band.exactly if is_exact else STRICT.band
    cell = Counted(events, entries, np.nan, np.nan, band(events), band(entries), "text", is_exact, False)
    return replace(cell, **changes)
