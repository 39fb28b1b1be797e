import numpy as np
import pandas as pd
import pytest

from ddi_lib.cohort.hdps import ChosenCovariate
from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.report.disclosure.covariate_tables import (
    CovariateMasks,
    covariate_masks,
    exact_masks,
    masked_balance,
    masked_baseline,
    masked_hdps,
    masked_population,
    rounded_masks,
)
from ddi_lib.report.disclosure.decisions import Decisions
from tests.report.disclosure.inputs import COUNTS, STRICT, first, rows, sample_of

SAMPLE = sample_of(100, 60)
AGE = BalanceColumn("age", "age", np.arange(160.0))


def trait(name, *counts, amount=1):
    return BalanceColumn(name, name, amount * first(SAMPLE, *counts))


def category(levels):
    """Return a column for each level, from its count in each arm."""
    counts = np.array(list(levels.values()))
    codes = np.concatenate([np.repeat(np.arange(len(levels)), arm) for arm in counts.T])
    return [BalanceColumn(f"v={name}", "v", 1.0 * (codes == code)) for code, name in enumerate(levels)]


def masks_of(columns, has_hidden_arm=False, strict=False, main=None, weights=None):
    if strict:
        return exact_masks(SAMPLE, columns, weights or {}, STRICT, main)
    return covariate_masks(SAMPLE, columns, COUNTS, has_hidden_arm)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(
    ("counts", "is_withheld", "is_rare"),
    [
        ((0, 0), False, False),
        ((5, 0), False, False),
        ((50, 4), True, False),
        ((1, 3), True, True),
        ((1, 4), True, False),
        # From here on, it is those without the trait who may be few.
        ((95, 55), False, False),
        ((96, 30), True, False),
        ((50, 59), True, False),
        ((99, 57), True, True),
        ((99, 56), True, False),
        ((100, 60), False, False),
    ],
)
def test_a_trait_is_withheld_if_few_in_an_arm_have_it_or_lack_it(counts, is_withheld, is_rare, strict):
    masks = masks_of([AGE, trait("x", *counts)], strict=strict)
    assert masks.withheld == ({"x"} if is_withheld else set())
    assert masks.rare == ({"x"} if is_rare else set())
    assert masks.pools == []


def test_an_amount_is_withheld_only_if_few_have_any():
    columns = [trait("few", 4, 0, amount=-2), trait("five", 5, 5, amount=2), trait("most", 99, 59, amount=2)]
    assert masks_of(columns) == CovariateMasks(withheld={"few"})
    # Strict masking sees that the moments of two values give their counts.
    assert masks_of(columns, strict=True).withheld == {"few", "most"}


def test_a_hidden_arm_withholds_every_count():
    columns = [AGE, *category({"p": (2, 2), "q": (48, 28), "r": (50, 30)})]
    levels = {"v=p", "v=q", "v=r"}
    assert masks_of(columns, True) == CovariateMasks(withheld=levels, rare={"age", *levels})


def test_strict_masking_withholds_the_later_of_two_traits_that_differ_by_a_few():
    columns = [trait("x", 30, 20), trait("near", 50, 22), trait("far", 51, 40)]
    assert masks_of(columns).withheld == set()
    assert masks_of(columns, strict=True).withheld == {"near"}


@pytest.mark.parametrize(
    ("levels", "name", "pooled"),
    [
        ({"r": (4, 9), "q": (76, 31), "p": (20, 20)}, "p or r", "p r"),
        ({"p": (2, 0), "q": (3, 0), "r": (45, 30), "s": (50, 30)}, "p or q", "p q"),
        ({"p": (2, 0), "q": (2, 0), "r": (46, 30), "s": (50, 30)}, "p or q or r", "p q r"),
        (
            {"p": (1, 0), "q": (1, 0), "r": (1, 0), "s": (2, 0), "t": (95, 60)},
            "s or 3 other levels",
            "p q r s",
        ),
        ({"p": (2, 2), "q": (9, 0), "r": (9, 8), "s": (80, 50)}, "p or q or r", "p q r"),
        ({"p": (2, 0), "r": (49, 30), "q": (49, 30)}, "p or q", "p q"),
        ({"p": (2, 2), "(missing)": (8, 8), "q": (40, 20), "r": (50, 30)}, "p or q", "p q"),
    ],
)
def test_small_levels_are_pooled_with_the_least_of_the_others_until_the_sum_is_large(levels, name, pooled):
    masks = masks_of(category(levels))
    assert masks.pooled == masks.withheld == {f"v={level}" for level in pooled.split()}
    (pool,) = masks.pools
    assert (pool.name, pool.covariate) == (f"v={name}", "v")
    expected = np.sum([levels[level] for level in pooled.split()], axis=0)
    assert np.bincount(SAMPLE.arm, pool.values).tolist() == expected.tolist()


def test_levels_are_not_pooled_if_none_is_small_or_if_it_would_take_them_all():
    assert masks_of(category({"p": (5, 0), "q": (95, 60)})) == CovariateMasks()
    assert masks_of(category({"p": (4, 30), "q": (96, 30)})) == CovariateMasks(withheld={"v=p", "v=q"})


def test_there_is_no_pool_that_only_a_few_in_an_arm_are_outside():
    *levels, _ = category({"p": (0, 2), "q": (0, 55), "r": (100, 0), "unlisted": (0, 3)})
    assert masks_of(levels) == CovariateMasks(withheld={"v=p", "v=q", "v=r"}, rare={"v=p"})


def test_a_pool_goes_through_the_ledger_too():
    columns = [trait("x", 23, 40), *category({"p": (2, 2), "q": (20, 20), "r": (39, 19), "s": (39, 19)})]
    assert "v=p or q" not in masks_of(columns).withheld
    assert "v=p or q" in masks_of(columns, strict=True).withheld


MASKS = CovariateMasks(pooled={"v=pooled"}, withheld={"x", "v=p", "v=pooled"}, rare={"rare"})


@pytest.mark.parametrize(
    ("covariate", "arm", "method", "count", "mask", "text", "has_moments"),
    [
        ("open", "a", "crude", 7, STRICT, "7", True),
        ("open", "a", "el", 7, COUNTS, "", True),
        ("rare", "a", "crude", np.nan, COUNTS, "", True),
        ("open", "hidden", "crude", 7, COUNTS, "masked", False),
        ("open", "hidden", "crude", np.nan, COUNTS, "masked", False),
        ("x", "a", "crude", 5, COUNTS, "masked", False),
        ("x", "a", "el", 4, COUNTS, "<5", False),
        ("x", "a", "crude", 4, STRICT, "masked", False),
        ("v=p", "a", "crude", 4, COUNTS, "<5", False),
        ("v=p", "a", "crude", 4, STRICT, "masked", False),
    ],
)
def test_a_row_of_the_baseline_table(covariate, arm, method, count, mask, text, has_moments):
    row = {"method": method, "covariate": covariate, "arm": arm, "mean": 0.25, "sd": 0.5, "count": count}
    row["variable"] = covariate.partition("=")[0]
    baseline = pd.DataFrame([row, row | {"covariate": "v=pooled"}])
    table = masked_baseline(baseline, MASKS, {"hidden": "<5"}, mask)
    moments = (0.25, 0.5) if has_moments else (None, None)
    assert list(table) == ["method", "covariate", "arm", "mean", "sd", "count", "binary"]
    assert rows(table) == [(method, covariate, arm, *moments, text, not np.isnan(count))]


def test_the_population_table_has_no_counts_and_no_moments_of_a_masked_covariate():
    names = ["age", "x", "rare", "v=pooled"]
    population = pd.DataFrame(
        {
            "covariate": names,
            "variable": "v",
            "cohort_mean": 0.5,
            "cohort_sd": 2.0,
            "count": [np.nan, 3, 2, 1],
        }
    )
    table = masked_population(population, MASKS)
    assert list(table) == ["covariate", "cohort_mean", "cohort_sd", "binary"]
    assert rows(table) == [("age", 0.5, 2, False), ("x", None, None, True), ("rare", None, None, True)]


@pytest.mark.parametrize(("mask", "shown"), [(COUNTS, ("23", 0.123)), (STRICT, ("~20", None))])
def test_the_scores_of_chosen_codes_are_rounded_or_withheld(mask, shown):
    code = ChosenCovariate("HD", 1, "open", "dx", "I10", "once", at_least=1, entries=23, score=0.12345)
    table = masked_hdps(
        [code, code._replace(column="x" if mask.strict else "rare", entries=158)], MASKS, mask
    )
    assert ",".join(table) == "model,rank,column,table,code,recurrence,at_least,entries,score"
    assert rows(table)[0] == ("HD", 1, "open", "dx", "I10", "once", 1, *shown)
    assert rows(table, "entries", "score")[1] == ("masked", None)


EXACT = (0.111, 0.226, 0.333)
MAXIMA = (None, 0.23, 0.33)
NOTHING = (None, None, None)


@pytest.mark.parametrize(
    ("masks", "mask", "by_method"),
    [
        (CovariateMasks(), STRICT, [EXACT, EXACT, EXACT]),
        (CovariateMasks(withheld={"x"}), COUNTS, [MAXIMA, MAXIMA, EXACT]),
        (CovariateMasks(rare={"x"}), COUNTS, [MAXIMA, MAXIMA, MAXIMA]),
        (CovariateMasks(withheld={"x"}), STRICT, [NOTHING, NOTHING, NOTHING]),
        (CovariateMasks(rare={"x"}), STRICT, [NOTHING, NOTHING, NOTHING]),
    ],
)
def test_balance_is_not_exact_where_it_would_give_a_count(masks, mask, by_method):
    # IPTW's weights are the crude ones. EL's differ from them by much, though all are tiny.
    equal = np.full(2, 1e-9)
    weights = {("crude", ""): equal, ("iptw", "PS"): equal * (1 + 1e-9), ("el", ""): equal * [0.5, 1.5]}
    table = pd.DataFrame(
        [(*key, name, *EXACT) for name in ("x", "age") for key in weights],
        columns=["method", "model", "covariate", "psb_a", "psb", "max_pairwise_smd"],
    )
    masked = rows(masked_balance(table, masks, weights, mask))
    assert masked[:3] == [(*key, "x", *values) for key, values in zip(weights, by_method, strict=True)]
    assert masked[3:] == rows(table)[3:]


def test_an_analysis_of_the_same_entries_shows_no_covariate_that_the_main_study_did_not():
    masks = masks_of([AGE, trait("x", 30, 20)], strict=True, main=Decisions(exact_covariates={"age"}))
    assert (masks.shown, masks.refused, masks.withheld) == ({"age"}, {"x"}, {"x"})


@pytest.mark.parametrize(("heavy", "withheld"), [(28, {"x"}), (20, set())])
def test_under_two_weights_a_trait_is_judged_in_each_stratum(heavy, withheld):
    weights = {("iptw", "PS"): 1 + first(SAMPLE, heavy, 0)}
    assert masks_of([trait("x", 30, 20)], strict=True, weights=weights).withheld == withheld


def test_a_rounded_study_withholds_and_pools_as_its_main_study_did():
    columns = [AGE, trait("few", 2, 2), trait("dose", 30, 30, amount=2)]
    columns += category({"p": (20, 20), "q": (30, 20), "r": (50, 20)})
    main = Decisions(withheld_covariates={"v=p", "v=q"}, pooled_levels={"v=p", "v=q"})
    masks = rounded_masks(SAMPLE, columns, STRICT, main)
    assert (masks.withheld, masks.pooled) == ({"dose", "v=p", "v=q"}, {"v=p", "v=q"})
    assert [(pool.name, pool.values.sum()) for pool in masks.pools] == [("v=p or q", 90)]
    assert masks.rare == {"v=p or q", *(column.name for column in columns)}
    assert rounded_masks(SAMPLE, columns, STRICT, Decisions(pooled_levels={"v=p"})).pools == []


@pytest.mark.parametrize(("others", "withheld"), [(5, {"x"}), (6, set())])
def test_a_rounded_study_withholds_an_amount_that_has_two_values_but_for_a_few(others, withheld):
    sample = sample_of(100, 5)  # The second arm shows nothing anyway.
    values = np.r_[3 + np.arange(others), np.arange(105 - others) % 2]
    assert rounded_masks(sample, [BalanceColumn("x", "x", values)], STRICT, None).withheld == withheld


def test_a_rounded_study_shows_a_trait_and_withholds_an_amount_of_two_other_values():
    columns = [trait(name, 30, 30, amount=amount) for name, amount in (("x", 1), ("y", -1), ("z", 2))]
    columns.append(BalanceColumn("all", "all", np.ones(160)))
    assert rounded_masks(SAMPLE, columns, STRICT, None).withheld == {"y", "z"}
