from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import beta, norm

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.analysis import Contrast, Inference
from ddi_lib.estimation.effects.arm_means import ArmMeans, MethodKey
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.estimation.effects.intervals import estimates_table, sandwich_se, spread, two_sided
from ddi_lib.estimation.findings import Status

RISKS = np.array([0.1, 0.25, 0.3, 0.8])
SIGNS = np.array([1, -1, -1, 1])
NUMBERS = ["estimate", "se", "ci_low", "ci_high", "p_value"]
CONTRASTS = {
    "alone": Contrast(coefficients={"11": 1}, scale="ratio"),
    "inverse": Contrast(coefficients={"11": -1}, scale="ratio"),
    "thirds": Contrast(coefficients={"00": -0.3, "01": 0.1, "10": 0.2}, scale="ratio"),
}


def means_of(values=RISKS, kind="risk", se=None, events=50, status=Status.OK, common=()):
    """Make one method's values of one outcome, in independent arms of 40. `se` asks for the sandwich."""
    support = np.full((4, 1, 1, 4), 40.0)
    support[0] = events
    covariance = None if se is None else (np.eye(4) * np.square(se)).reshape(1, 1, 4, 1, 4)
    point = Draws(np.reshape(values, (1, 1, 1, 4)), np.array([[status]]))
    methods = [MethodKey("el", "", None)]
    return ArmMeans(FACTORIAL_ARMS, methods, [("y", kind)], point, covariance, support, set(common))


def table_of(means, replicates=(), **settings):
    shape = means.point.means.shape[1:]
    draws = Draws(np.reshape(replicates, (-1, *shape)), np.zeros((len(replicates), shape[0]), int))
    table = estimates_table(means, draws, measures(FACTORIAL_ARMS, CONTRASTS), Inference(**settings))
    return table.set_index("measure")


def numbers(table, measure, columns=NUMBERS):
    return pytest.approx(table.loc[measure, columns].tolist(), nan_ok=True)


def noisy(replicates):
    return RISKS + np.random.default_rng(0).normal(0, 0.01, (replicates, 4))


def e_value(ratio):
    return ratio + np.sqrt(ratio * (ratio - 1))


def test_a_p_value_needs_a_standard_error():
    found = [two_sided(-0.3, 0.2), two_sided(7, 3), two_sided(0, 1), two_sided(1, 0), two_sided(1, np.nan)]
    assert found == pytest.approx([2 * norm.sf(1.5), 2 * norm.sf(7 / 3), 1, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 2, 4, 9], np.std([1, 2, 4, 9], ddof=1)),
        ([-1, np.nan, -4, np.inf, -np.inf], 4.5**0.5),
        ([0.1] * 7, 0),
        ([-0.1] * 7, 0),
        ([3, np.nan], np.nan),
        ([np.nan, np.nan], np.nan),
        ([], np.nan),
    ],
)
def test_the_spread_is_that_of_the_finite_values(values, expected):
    found = spread(np.outer(values, [1, 2]))
    np.testing.assert_allclose(found, [expected, 2 * expected], rtol=1e-12)


def test_the_delta_method_gives_no_variance_under_zero():
    covariances = np.array([[[4, 1], [1, 9]], [[1, 1], [1, 1 - 1e-9]]])
    assert sandwich_se(np.array([[1, -2], [1, -1]]), covariances).tolist() == [6, 0]


def test_normal_intervals_from_the_sandwich():
    table = table_of(means_of(se=0.02))
    assert numbers(table, "additive") == [0.35, 0.04, 0.35 - 0.0784, 0.35 + 0.0784, 2 * norm.sf(8.75)]
    assert numbers(table, "mean_01") == [0.25, 0.02, 0.25 - 0.0392, 0.25 + 0.0392, np.nan]
    se = np.linalg.norm(0.02 / RISKS)
    limits = 16 / 15 * np.exp([-1.96 * se, 1.96 * se])
    assert numbers(table, "multiplicative") == [16 / 15, se, *limits, 2 * norm.sf(np.log(16 / 15) / se)]
    assert set(zip(table["status"], table["interval"], table["replicates"], strict=True)) == {
        ("ok", "normal", 0)
    }
    assert table.filter(like="calibrated").isna().to_numpy().all()


@pytest.mark.parametrize("style", ["auto", "normal", "percentile"])
def test_intervals_from_the_bootstrap(style):
    replicates = noisy(30)
    replicates[0] = np.nan
    table = table_of(means_of(), replicates, intervals=style)
    resampled = replicates[1:] @ SIGNS
    se = resampled.std(ddof=1)
    limits = (
        np.percentile(resampled, [2.5, 97.5]) if style == "percentile" else 0.35 + se * np.r_[-1.96, 1.96]
    )
    assert numbers(table, "additive") == [0.35, se, *limits, 2 * norm.sf(0.35 / se)]
    assert set(table["interval"]) == {"percentile" if style == "percentile" else "normal"}
    assert set(table["replicates"]) == {29}


@pytest.mark.parametrize(
    ("kind", "style", "limits"),
    [
        ("risk", "auto", [0, 1]),
        ("incidence", "auto", [0, 1]),
        ("rate", "auto", [0, 2.26]),
        ("count", "auto", [0, 2.26]),
        ("continuous", "auto", [-1.66, 2.26]),
        ("risk", "normal", [-1.66, 2.26]),
    ],
)
def test_auto_keeps_an_arms_limits_within_what_it_can_be(kind, style, limits):
    table = table_of(means_of(kind=kind, se=1), intervals=style)
    assert numbers(table, "mean_10", ["ci_low", "ci_high"]) == limits
    assert numbers(table, "additive", ["ci_low", "ci_high"]) == [0.35 - 3.92, 0.35 + 3.92]


@pytest.mark.parametrize("style", ["auto", "percentile"])
def test_a_value_that_never_varies_has_no_interval(style):
    table = table_of(means_of(), [RISKS] * 5, intervals=style)
    assert numbers(table, "additive") == [0.35, 0, np.nan, np.nan, np.nan]
    assert set(table["interval"]) == {"none"}


def test_without_a_variance_even_few_events_have_no_interval():
    assert set(table_of(means_of(events=0))["interval"]) == {"none"}


@pytest.mark.parametrize(
    ("events", "settings", "interval"),
    [
        (9.99, {}, "mover"),
        (10, {}, "normal"),
        (10, {"thresholds": {"events": 11}}, "mover"),
        (0, {"thresholds": {"events": 0}}, "normal"),
        (0, {"intervals": "normal"}, "normal"),
        (0, {"intervals": "percentile"}, "percentile"),
    ],
)
def test_only_auto_changes_the_interval_under_the_threshold(events, settings, interval):
    table = table_of(means_of(events=[50, 50, 50, events]), noisy(5), **settings)
    assert table.loc["additive", "interval"] == interval
    assert table.loc["object_ratio_at_0", "interval"] != "mover"


def test_few_events_give_jeffreys_limits_to_linear_measures_and_none_to_others():
    table = table_of(means_of(se=0.02, events=[4, 50, 50, 50]))
    low, high = beta.ppf(norm.cdf([[-1.96], [1.96]]), 40 * RISKS + 0.5, 40.5 - 40 * RISKS)
    assert numbers(table, "mean_00") == [0.1, 0.02, low[0], high[0], np.nan]
    limits = [0.2 - np.hypot(0.3 - low[2], high[0] - 0.1), 0.2 + np.hypot(high[2] - 0.3, 0.1 - low[0])]
    assert numbers(table, "object_difference_at_0", ["ci_low", "ci_high"]) == limits
    assert 0.02 < table.loc["object_difference_at_0", "p_value"] < 0.05
    assert numbers(table, "reri", ["estimate", *NUMBERS[2:]]) == [3.5, np.nan, np.nan, np.nan]
    assert table.loc["reri", ["status", "interval"]].tolist() == ["ok", "none"]


@pytest.mark.parametrize("side", [1, 2], ids=["lower", "upper"])
def test_an_interval_that_lacks_one_limit_is_none(side):
    means = means_of(kind="rate", se=0.02, events=0)
    means.support[side] = np.nan
    assert numbers(table_of(means), "mean_00") == [0.1, 0.02, np.nan, np.nan, np.nan]


@pytest.mark.parametrize(
    ("lost", "events", "status", "expected"),
    [
        (3, 50, Status.OK, "ok"),
        (4, 50, Status.OK, "unstable"),
        (20, 50, Status.OK, "unstable"),
        (4, 3, Status.OK, "ok"),
        (4, 50, Status.RELAXED, "relaxed"),
    ],
)
def test_an_interval_that_lost_over_a_tenth_of_its_replicates_is_unstable(lost, events, status, expected):
    replicates = noisy(30)
    replicates[:lost] = np.nan
    row = table_of(means_of(events=events, status=status), replicates).loc["additive"]
    assert (row["status"], row["replicates"]) == (expected, 30 - lost)
    assert row[NUMBERS].notna().all()


@pytest.mark.parametrize("events", [3, 50])
@pytest.mark.parametrize("status", [Status.INFEASIBLE, Status.NOT_CONVERGED])
def test_a_method_that_failed_keeps_its_status_and_has_no_numbers(status, events):
    table = table_of(means_of([np.nan, *RISKS[1:]], events=events, status=status), noisy(5))
    assert set(zip(table["status"], table["interval"], table["replicates"], strict=True)) == {
        (status.label, "none", 0)
    }
    assert table[[*NUMBERS, "e_value"]].isna().to_numpy().all()


@pytest.mark.parametrize("status", [Status.OK, Status.RELAXED])
def test_a_ratio_with_a_risk_of_zero_is_undefined(status):
    table = table_of(means_of([0, *RISKS[1:]], se=0.02, status=status))
    assert table.loc[["multiplicative", "additive"], "status"].tolist() == ["undefined", status.label]


@pytest.mark.parametrize("kind", ["risk", "incidence", "rate", "count", "continuous", "hazard"])
def test_some_measures_are_undefined_for_some_kinds(kind):
    expected = set()
    if kind not in ("risk", "incidence"):
        expected = {"ratio_of_odds_ratios", "reri", "attributable_proportion", "synergy_index"}
    if kind == "hazard":
        expected |= {"mean_00", "mean_01", "mean_10", "mean_11", "alone", "inverse"}
    table = table_of(means_of(kind=kind, se=0.02))
    assert set(table.index[table["status"] == "undefined"]) == expected
    assert set(table.index[table["estimate"].isna()]) == expected


@pytest.mark.parametrize(
    ("kind", "common", "ratio"),
    [
        ("risk", ["y"], 3),
        ("count", ["y"], 3),
        ("hazard", [], 3),
        ("hazard", ["y"], (1 - 0.5**3**0.5) / (1 - 0.5**3**-0.5)),
        ("continuous", [], np.nan),
    ],
)
def test_the_e_value_of_a_ratio_depends_on_its_kind(kind, common, ratio):
    table = table_of(means_of(kind=kind, se=0.02, common=common))
    assert numbers(table, "object_ratio_at_0", ["e_value"]) == [e_value(ratio)]


def test_only_ratios_of_two_arms_and_their_ratios_have_e_values():
    table = table_of(means_of(se=0.02))
    ratios = [f"{drug}_ratio_at_{other}" for drug in ("object", "precipitant") for other in (0, 1)]
    assert table.index[table["e_value"].notna()].tolist() == ["multiplicative", *ratios]
    assert numbers(table, "multiplicative", ["e_value", "e_value_limit"]) == [e_value((16 / 15) ** 0.5), 1]
    assert numbers(table, ratios[0], ["e_value_limit"]) == [e_value(table.loc[ratios[0], "ci_low"])]


def test_each_row_reads_its_own_method_and_series():
    """The second method serves one outcome. Under the first, the hazards alone have few events."""
    rng = np.random.default_rng(1)
    values = rng.uniform(0.2, 0.8, (2, 3, 4))
    ses = rng.uniform(0.01, 0.02, (3, 2, 4))
    support = np.full((4, 2, 3, 4), 40.0)
    support[0, 0, 2] = support[0, 1, 1] = 3
    means = replace(
        means_of(),
        methods=[MethodKey("iptw", "m", None), MethodKey("el_om", "", "bleed")],
        series=[("fall", "rate"), ("bleed", "risk"), ("fall", "hazard")],
        point=Draws(values[None], np.zeros((1, 2), int)),
        covariance=np.array([np.diag(se.ravel() ** 2).reshape(2, 4, 2, 4) for se in ses]),
        support=support,
    )
    table = table_of(means)
    keys = [["fall", "iptw", "m"], ["bleed", "iptw", "m"], ["bleed", "el_om", ""]]
    for measure, cases in (
        ("additive", [(0, 0), (0, 1), (1, 1)]),
        ("multiplicative", [(0, 2), (0, 1), (1, 1)]),
    ):
        rows = table.loc[measure]
        assert rows[["outcome", "method", "model"]].to_numpy().tolist() == keys
        for (method, series), found in zip(cases, rows[NUMBERS].to_numpy(), strict=True):
            kind = means.series[series][1]
            alone = means_of(values[method, series], kind, ses[series, method], support[0, method, series])
            assert numbers(table_of(alone), measure) == found.tolist()
