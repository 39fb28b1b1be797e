import numpy as np
import pandas as pd
import pytest

from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.report.disclosure.covariate_tables import CovariateMasks
from ddi_lib.report.disclosure.decisions import Decisions
from ddi_lib.report.disclosure.rounded_covariates import balance_steps, rounded_balance, rounded_baseline
from tests.report.disclosure.inputs import STRICT, first, rows, sample_of

COLUMNS = ["method", "covariate", "arm", "mean", "sd", "count"]
MASKED = (None, None, "masked")


def baseline_of(size, *by_method, masks=None):
    """Round a covariate's method, mean, standard deviation and count in an arm of this size."""
    table = pd.DataFrame([(method, "x", "a", *rest) for method, *rest in by_method], columns=COLUMNS)
    table = table.assign(variable="x")
    shown = rounded_baseline(table, sample_of(size), masks or CovariateMasks(), STRICT, Decisions())
    assert list(shown) == [*COLUMNS, "binary"]
    return rows(shown, "mean", "sd", "count")


@pytest.mark.parametrize(
    ("spread", "crude", "weighted"),
    [
        (7.1, (61.4, 7.0), (58.2, 33.4)),  # 10 * 7.1 / 700 is just over 0.1, so the step is 0.2.
        (6.9, (61.4, 6.9), (58.3, 33.3)),
        (0.0, (61.38, 0.0), (58.28, 33.34)),
    ],
)
def test_an_amount_is_rounded_by_its_unweighted_spread_over_the_rounded_size(spread, crude, weighted):
    by_method = [("adjusted", 58.273, 33.333, np.nan), ("crude", 61.377, spread, np.nan)]
    shown = baseline_of(703, *by_method, ("el", *by_method[0][1:]))
    assert shown == [(*weighted, ""), (*crude, ""), (*weighted, "")]


@pytest.mark.parametrize(
    ("method", "count", "factor", "share", "text"),
    [
        ("crude", 23, 1, 0.02857, "~20"),
        ("crude", 6, 1, 0.01429, "~10"),
        ("el", 95, 1.02, 0.14286, ""),
        ("el", 95, 1.03, 0.15018, ""),  # exp(0.05) * 100 / 700
        ("el", 304, 0.8, 0.34508, ""),  # exp(-13 / 60) * 300 / 700
        ("el", 696, 1.009, 1, ""),
    ],
)
def test_a_share_is_the_rounded_counts_times_a_rounded_factor(method, count, factor, share, text):
    shown = baseline_of(703, (method, factor * count / 703, 0.4, count))
    assert shown == [(share, round(np.sqrt(share * (1 - share)), 3), text)]


def test_a_low_count_has_no_share_and_one_under_ten_grains_has_no_weighted_share():
    for count in (0, 5):
        assert baseline_of(703, ("crude", count / 703, 0.1, count)) == [(None, None, "<6")]
    assert baseline_of(703, ("el", 0.1, 0.3, 94)) == [MASKED]


def test_a_withheld_covariate_or_a_tiny_arm_is_masked_and_a_pooled_level_is_left_out():
    row = ("crude", 1.0, 0.0, 6)
    assert baseline_of(6, row) == [(1, 0, "~10")]
    assert baseline_of(5, ("crude", 1.0, 0.0, 5)) == [MASKED]
    assert baseline_of(6, row, masks=CovariateMasks(withheld={"x"})) == [MASKED]
    assert baseline_of(6, row, masks=CovariateMasks(pooled={"x"})) == baseline_of(6) == []


@pytest.mark.parametrize(
    ("smallest", "steps"),
    [
        (5, {}),
        (44, {}),
        (45, {"age": 0.2}),
        (194, {"age": 0.1, "half": 0.2}),
        (195, {"age": 0.05, "half": 0.2}),
        (500, {"age": 0.02, "half": 0.05, "rare": 0.2}),
        (3000, {"age": 0.01, "half": 0.01, "rare": 0.05}),
    ],
)
def test_balance_is_rounded_by_what_ten_entries_can_do_to_the_smallest_arm(smallest, steps):
    sample = sample_of(3000, smallest)
    values = {
        "age": np.arange(len(sample)) % 3.0,
        "half": first(sample, 1400, smallest // 2),
        "rare": first(sample, 90, 0),
        "none": first(sample, 0, 0),
    }
    columns = [BalanceColumn(name, name, own) for name, own in values.items()]
    assert balance_steps(sample, columns, STRICT) == pytest.approx(steps)


def test_of_balance_only_the_rounded_maxima_of_shown_covariates_are_kept():
    table = pd.DataFrame({"method": "el", "model": "", "covariate": [*"xyz"], "psb_a": 0.1, "psb": 0.137})
    shown = rounded_balance(table, {"x": 0.05, "y": 0.05}, CovariateMasks(withheld={"y"}))
    assert rows(shown) == [
        ("el", "", "x", None, 0.15),
        ("el", "", "y", None, None),
        ("el", "", "z", None, None),
    ]
