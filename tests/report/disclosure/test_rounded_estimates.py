"""Rounded estimates and curves, from the real estimator on cohorts with chosen counts."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from ddi_lib.config.analysis import Inference, Observation
from ddi_lib.estimation.data.arm_values import Mean
from ddi_lib.estimation.effects.calibration import fit_null
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.effects.followed import Incidence, Rate
from ddi_lib.estimation.effects.hazards import Hazard
from ddi_lib.estimation.steps.unblind import conclude, observe
from ddi_lib.estimation.weights.base import Method
from ddi_lib.report.disclosure.rounded_estimates import (
    _applies,
    _Arm,
    _arms,
    _as_printed,
    _corners,
    _margin,
    _may_be_few,
    _must_round,
    _rounded_row,
    factor_step,
    strict_estimates,
)
from ddi_lib.report.disclosure.rounded_follow_up import rounded_follow_up
from tests.report.disclosure.inputs import STRICT, cells_of, counted, first, rows, sample_of
from tests.report.pages import TWO_DRUGS, flagged, four_arms
from tests.support import in_process
from tests.support.cohorts import write_config
from tests.support.workflow import read_table

NUMBERS = ["estimate", "se", "ci_low", "ci_high", "p_value", "e_value", "e_value_limit"]
SIZES = (403, 296, 204, 198)
EVENTS = (44, 36, 41, 83)
COUNTED_KINDS = ["risk", "incidence", "rate", "hazard", "count"]
CRUDE = ("crude", "")
OF_TWO = {measure.name: measure for measure in measures(("a", "b"), {})}
OF_FOUR = {measure.name: measure for measure in measures(("00", "01", "10", "11"), {})}
Z = norm.ppf(0.975)


def outcome_of(kind, sample, events, left):
    values = first(sample, *events)
    place = np.concatenate([np.arange(len(own)) for own in sample.members])
    if kind == "count":
        return Mean("y", sample, values * (1 + place % 3))
    if kind == "continuous":
        return Mean("y", sample, 7.3 + values + np.sin(place))
    if kind == "risk":
        return Mean("y", sample, values)
    time = np.where(values + first(sample, *[left] * 4, start=100) > 0, 1 + place * 5 % 27, 28.0)
    followed = {"incidence": Incidence, "rate": Rate, "hazard": Hazard}[kind]
    return followed("y", sample, values, time, np.zeros(len(sample), bool), 28)


@cache
def study(kind="risk", events=EVENTS, sizes=SIZES, is_exact=False, left=3, plain=True):
    sample = replace(sample_of(*sizes), labels=("00", "01", "10", "11"))
    estimator = Estimator(sample, {}, [Method()], [outcome_of(kind, sample, events, left)])
    frame = pd.DataFrame(index=range(len(sample)))
    estimator, observed = observe(estimator, frame, Observation(variance="sandwich"), [])
    point = observed.means.point
    exact, _ = conclude(observed, Draws(point.means[:0], point.status[:0]), Inference(), [], [])
    cells = cells_of(sample, {"y": estimator.outcomes[-1]}, is_exact)
    if not plain:
        cells = {key: replace(cell, plain_methods={("other", "")}) for key, cell in cells.items()}
    shown = strict_estimates(exact, observed.means, cells, STRICT, Inference())
    exits = [("y", "00", "Event", events[0]), ("y", "00", "Death", left), ("y", "11", "Death", 24)]
    followed = rounded_follow_up(observed, exits, cells, dict.fromkeys(sample.labels, "size"), shown, STRICT)
    return SimpleNamespace(exact=exact.set_index("measure"), shown=shown.set_index("measure"), **followed)


def test_a_rounded_risk_is_the_rounded_events_over_the_rounded_size():
    # The band reaches from 75 / 204 to 84 / 195, and the factor's step is 0.05.
    low = 75 / 204 * np.exp(-0.025)
    high = 84 / 195 * np.exp(0.025)
    margin = 1.02 * 1.96 * high * np.sqrt(1 / 84 - 1 / 195)
    assert (low - margin, high + margin) == pytest.approx((0.286, 0.514), abs=5e-4)
    row = study().shown.loc["mean_11"]
    assert row[NUMBERS[:4]].tolist() == [0.4, 0.062, 0.28, 0.52]
    assert row[["status", "interval", "trusted", "rounded"]].tolist() == ["ok", "widened", True, True]
    assert np.isnan(row["p_value"])


def test_a_rounded_ratio_has_a_p_value_and_e_values_of_its_rounded_numbers():
    row = study().shown.loc["object_ratio_at_1"]
    assert row[NUMBERS[:5]].tolist() == [3, 0.33, 1.61, 5.72, 7.3e-6]  # It is 80 / 200 over 40 / 300.
    for name, ratio in (("e_value", 3), ("e_value_limit", 1.61)):
        assert 0 <= ratio + np.sqrt(ratio * (ratio - 1)) - row[name] < 0.01


@pytest.mark.parametrize("kind", ["risk", "incidence"])
@pytest.mark.parametrize(
    ("one", "other"),
    [(EVENTS, (35, 44, 37, 75)), ((44, 36, 41, 6), (35, 44, 37, 14)), ((44, 36, 41, 0), (44, 36, 41, 5))],
)
def test_every_measure_is_the_same_for_other_counts_in_the_same_bands(kind, one, other):
    assert study(kind, one).shown.equals(study(kind, other, (395, 304, 196, 203), left=1).shown)


@pytest.mark.parametrize("kind", ["risk", "incidence", "rate", "hazard", "count", "continuous"])
@pytest.mark.parametrize("events", [EVENTS, (6, 14, 9, 15), (94, 6, 95, 25)])
@pytest.mark.parametrize("is_exact", [False, True])
def test_a_rounded_interval_holds_the_exact_one_and_claims_no_more(kind, events, is_exact):
    found = study(kind, events, is_exact=is_exact)
    shown = found.shown[found.shown["rounded"]]
    exact = found.exact.loc[shown.index]
    assert (len(shown) >= 14) == (not is_exact or kind in ("incidence", "rate", "hazard"))
    assert shown["ci_low"].isna().equals(shown["interval"] == "none")
    assert (
        shown["ci_low"]
        .drop(["reri", "attributable_proportion", "synergy_index"], errors="ignore")
        .notna()
        .all()
    )
    assert not (shown["ci_low"] > exact["ci_low"]).any() and not (shown["ci_high"] < exact["ci_high"]).any()
    assert not (shown["e_value_limit"] > exact["e_value_limit"]).any()
    tested = shown[shown["p_value"].notna()]
    null = tested.index.str.contains("ratio|multiplicative|synergy")
    has_null = (tested["ci_low"] <= null) & (null <= tested["ci_high"])
    assert (tested["p_value"][has_null] >= 0.05).all() and (tested["p_value"][~has_null] <= 0.05).all()
    assert not (abs(shown["estimate"] - exact["estimate"]) > (shown["ci_high"] - shown["ci_low"]) / 3).any()


def test_a_low_count_blanks_just_the_measures_that_its_arm_enters():
    status = study(events=(44, 36, 41, 5)).shown["status"]
    kept = {name for name in status.index if name.endswith(("at_0", "00", "01", "10"))}
    assert set(status.index[status == "ok"]) == kept
    assert set(status.drop(list(kept))) == {"masked"}


def test_a_measure_that_does_not_apply_says_so_and_one_that_the_bands_leave_in_doubt_is_masked():
    assert study("rate", (44, 36, 41, 5)).shown.loc["reri", "status"] == "undefined"
    for events in ((44, 25, 25, 83), (35, 34, 24, 83)):
        assert study(events=events).shown.loc["synergy_index", "status"] == "masked"
    assert (
        study("incidence", (44, 36, 41, 0), is_exact=True).shown.loc["multiplicative", "status"]
        == "undefined"
    )


def test_exact_counts_with_plain_weights_do_not_tell_how_few_left():
    one, other = (study("incidence", is_exact=True, left=left) for left in (0, 3))
    assert not one.exact[NUMBERS].equals(other.exact[NUMBERS])
    assert one.shown.equals(other.shown)
    assert one.shown.loc["mean_11", "estimate"] == round(83 / 198, 3)


def test_exact_counts_with_varied_weights_are_rounded_only_where_limits_rest_on_those_at_risk():
    found = study("incidence", (44, 36, 41, 7), is_exact=True, plain=False)
    assert found.shown["rounded"].equals(
        (found.exact["interval"] == "mover") & found.exact["estimate"].notna()
    )
    assert found.shown.loc["mean_00", NUMBERS[:4]].equals(found.exact.loc["mean_00", NUMBERS[:4]])


@pytest.mark.parametrize("kind", ["incidence", "rate"])
def test_the_limit_of_an_arm_with_no_events_does_not_tell_how_few_left(kind):
    one, other = (study(kind, (44, 36, 41, 0), is_exact=True, left=left) for left in (0, 2))
    assert one.shown.loc["mean_11"].equals(other.shown.loc["mean_11"])
    assert 1 < one.shown.loc["mean_11", "ci_high"] / one.exact.loc["mean_11", "ci_high"] < 1.2


def test_a_measurement_is_rounded_by_what_ten_entries_could_do_to_it():
    found = study("continuous")
    assert found.exact.loc["mean_11", "estimate"] == pytest.approx(7.73, abs=0.01)
    assert found.shown.loc["mean_11", NUMBERS[:4]].tolist() == [7.75, 0.082, 7.59, 7.91]


def test_a_strict_study_is_calibrated_by_its_controls_as_they_are_shown(tmp_path):
    frame = four_arms([400] * 4)
    rng = np.random.default_rng(0)
    controls = {f"c{n}": 1 * (rng.random(len(frame)) < 0.3) for n in range(10)}
    frame.assign(y=flagged(frame, [40, 50, 60, 99]), **controls).to_csv(tmp_path / "t.csv", index=False)
    outcomes = {"y": {"value": "y"}} | {name: {"value": name, "negative_control": True} for name in controls}
    own = {"source": "t", "exposure": TWO_DRUGS, "outcomes": outcomes, "models": {"PS": "age"}}
    own |= {"variance": "sandwich", "subgroups": {"most": "place < 397"}}
    sources = {"t": {"kind": "table", "path": "t.csv"}}
    write_config(tmp_path, {"masking": "strict", "sources": sources, "studies": {"s": own}})
    table = read_table(in_process.run(tmp_path) / "s__most/estimates.csv")
    table = table.query("method == 'el' and measure == 'additive'").set_index("outcome")
    null = fit_null(*table.drop("y")[["estimate", "se"]].to_numpy().T)
    assert table["rounded"].all()
    assert table.loc["y", "calibrated_p"] == pytest.approx(null.p_value(*table.loc["y", ["estimate", "se"]]))


def test_follow_up_is_rounded_in_every_table():
    found = study("incidence", (44, 36, 41, 5))
    assert rows(found.follow_up, "entries", "events", "at_risk")[::3] == [
        ("size", "~40", "~360"),
        ("size", "<6", "masked"),
    ]
    assert rows(found.follow_up, "person_time")[::3] == [(10600,), (None,)]
    assert found.leaving["entries"].tolist() == ["~40", "<6", "masked"]
    assert rows(found.at_risk.query("arm == '00'"), "time", "at_risk") == [
        (28, "~360"),
        (21, "~370"),
        (14, "~380"),
        (7, "~390"),
        (0, "size"),
    ]
    assert set(found.curves["arm"]) == {"00", "01", "10"}


@pytest.mark.parametrize("kind", ["incidence", "hazard"])
def test_a_curve_rises_by_rounded_events_and_ends_in_the_rounded_risk(kind):
    curve = study(kind).curves.query("arm == '00'")
    assert rows(curve, "time", "incidence", "at_risk") == [
        (0, 0, "size"),
        (6, 10 / 400, "~400"),
        (12, 20 / 400, "~390"),
        (19, 30 / 400, "~370"),
        (28, 40 / 400, "~360"),
    ]


def test_the_limits_of_a_rounded_risk_stay_between_none_and_all():
    shown = study(events=(44, 36, 6, 34), sizes=(403, 296, 204, 41)).shown
    assert (shown.loc["mean_10", "ci_low"], shown.loc["mean_11", "ci_high"]) == (0, 1)


# The steps, each by itself. An arm has its true, shown, least and most value, and the errors of those.


@pytest.mark.parametrize("kind", COUNTED_KINDS)
def test_a_factors_step_is_ten_entries_or_some_events_whichever_is_more(kind):
    assert factor_step(counted(23, 198, is_exact=True), kind, STRICT) == 10 / 198
    assert factor_step(counted(123, 198), kind, STRICT) == 10 / 200
    assert factor_step(counted(23, 198), kind, STRICT) == (5 if kind == "count" else 2.5) / 20


def arm_of(value, cell, kind="risk", few_events=10):
    return np.array(_arms(np.array([value]), [cell], kind, CRUDE, STRICT, few_events)[0])


@pytest.mark.parametrize(("few_events", "widening"), [(14, 1), (15, 1), (16, 1.4)])
@pytest.mark.parametrize("kind", ["risk", "incidence", "rate"])
def test_an_arm_reaches_the_ends_of_its_bands_and_of_its_factors_step(kind, few_events, widening):
    # The factor is 0.15 / (23 / 198), whose log of 0.256 is two steps of 0.125.
    events, entries = np.array([[23, 20, 15, 24], [198, 200, 204, 195]])
    values = np.r_[0.15, (np.exp([0, 0.25, 0.1875, 0.3125]) * events / entries)[1:]]
    errors = widening * values * np.sqrt(1 / events - (kind != "rate") / entries)
    assert arm_of(0.15, counted(23, 198), kind, few_events) == pytest.approx(np.array([values, errors]))


def test_a_risk_stops_at_one_and_keeps_an_error_there_but_a_rate_goes_on():
    cell = counted(196, 203)
    assert arm_of(196 / 203, cell)[:, 3] == pytest.approx([1, (195 * 204) ** -0.5])
    assert arm_of(196 / 203, cell, "rate")[0, 3] == pytest.approx(np.exp(0.025) * 204 / 195)


@pytest.mark.parametrize(
    ("kind", "events", "error"),
    [("risk", 0, 1.3 / 400), ("incidence", 400, 1.3 / 400), ("rate", 0, 0), ("rate", 400, 1 / 20)],
)
def test_an_arm_in_which_none_or_all_have_the_event_has_one_value(kind, events, error):
    found = arm_of(events / 400, counted(events, 400, is_exact=True), kind)
    assert found == pytest.approx(np.array([[events / 400] * 4, [error] * 4]))


@pytest.mark.parametrize(
    ("plain", "logs"), [(set(), [np.log(1.2)] * 4), ({CRUDE}, [np.log(1.2), 0.2, 0.175, 0.225])]
)
def test_an_exact_arms_factor_is_rounded_only_under_plain_weights(plain, logs):
    values, errors = arm_of(0.048, counted(8, 200, is_exact=True, plain_methods=plain))
    assert values == pytest.approx(0.04 * np.exp(logs))
    assert errors == pytest.approx(values * np.sqrt(0.96 / 8))


def test_hazards_are_scaled_so_that_the_factors_of_the_arms_with_events_multiply_to_one():
    cells = [counted(events, 200, is_exact=True) for events in (20, 50, 0)]
    arms = _arms(np.array([0.02, 0.2, 0]), cells, "hazard", CRUDE, STRICT, 10)
    assert [arm.values[0] for arm in arms] == pytest.approx([0.05, 0.5, 0])  # The factors were 0.2 and 0.8.
    assert arm_of(0.3, cells[2], "hazard")[0, 0] == 0.3


def test_an_arm_that_is_masked_or_has_no_value_is_a_constant():
    for value, is_masked in ((0.3, True), (np.nan, False)):
        assert arm_of(value, counted(23, 198, is_masked=is_masked)).tolist() == [[1] * 4, [0] * 4]


def test_a_measurements_plain_mean_is_rounded_five_times_as_coarsely_as_what_the_weights_add():
    # The spread stands as exp(0.8), so the step is 0.2. The mean of 7.33 is 7.4, and the 0.13 more is 0.12.
    moments = {"mean": 7.33, "spread": 2.3}
    error = 2.3 / np.sqrt(198)
    assert arm_of(7.46, counted(198, 198, **moments), "continuous") == pytest.approx(
        np.array([[7.46, 7.52, 7.4, 7.64], [error, *[np.exp(0.85) / np.sqrt(195)] * 3]])
    )
    exact = arm_of(7.46, counted(198, 198, is_exact=True, **moments), "continuous")
    assert exact == pytest.approx(np.array([[7.46] * 4, [error] * 4]))


@pytest.mark.parametrize("interval", ["bca", "mover", "normal"])
def test_an_exact_cell_is_rounded_for_a_plain_method_or_for_limits_that_rest_on_those_at_risk(interval):
    def must(method, is_exact=True, **changes):
        return _must_round(counted(23, 198, is_exact, **changes), method, {"interval": interval})

    assert must(CRUDE, is_exact=False) and not must(CRUDE)
    assert must(CRUDE, plain_methods={CRUDE})
    assert must(("el", ""), plain_methods={CRUDE}) == (interval == "mover")


def test_events_may_be_few_only_if_their_band_starts_under_the_threshold():
    assert [_may_be_few(counted(23, 198), least) for least in (14, 15, 16)] == [False, False, True]
    assert not _may_be_few(counted(7, 198, is_exact=True), 10)


@pytest.mark.parametrize("kind", [*COUNTED_KINDS, "continuous"])
def test_an_undefined_measure_applies_unless_the_kind_of_outcome_rules_it_out(kind):
    def applies(name, status="undefined", estimate=np.nan):
        return _applies({"status": status, "estimate": estimate}, OF_FOUR[name], kind)

    assert applies("multiplicative")
    assert applies("mean_11") == (kind != "hazard")
    assert applies("reri") == (kind in ("risk", "incidence") or not OF_FOUR["reri"].needs_risks)
    assert applies("mean_11", "ok", 0.2) and not applies("mean_11", "infeasible")


def test_a_linear_measure_has_two_corners_and_any_other_has_all():
    assert _corners(OF_FOUR["additive"], 4).tolist() == [[2, 3, 3, 2], [3, 2, 2, 3]]
    assert _corners(OF_FOUR["reri"], 2).tolist() == [[2, 2], [2, 3], [3, 2], [3, 3]]


@pytest.mark.parametrize(
    ("share", "factor"), [(0.85, 0.92), (0.921, 1.02), (1.019, 1.02), (1.021, 1.12), (2.5, 2.52)]
)
def test_a_margin_is_rounded_up_in_steps_that_have_the_expected_one_well_inside(share, factor):
    assert _margin(0.3 * share, 0.3, 0.7, 0.1) == pytest.approx(0.7 * factor)


def test_a_margin_with_nothing_expected_is_the_top_of_its_own_step():
    assert _margin(np.exp(-0.87), 0, 0, 0.3) == pytest.approx(np.exp(-0.75))


@pytest.mark.parametrize(
    ("place", "printed"), [(0.01, [2.35, 0.456, 12.4]), (0.1, [2.3, 0.45, 13]), (1, [2.3, 0.45, 13])]
)
def test_a_ratio_is_printed_to_at_least_two_digits_with_its_limits_outwards(place, printed):
    assert _as_printed(*np.log([2.346, 0.4569, 12.31]), True, place).tolist() == printed


def test_a_difference_is_printed_to_one_place_with_its_limits_outwards():
    assert _as_printed(2.346, 0.4569, 12.311, False, 0.01).tolist() == [2.35, 0.45, 12.32]


# Their difference is 0.4, is shown as 0.403, and lies from 0.34 to 0.46. Its error is 0.05, and at most 0.06.
LOWER = _Arm((0.2, 0.21, 0.18, 0.23), (0.03, 0.09, 0.027, 0.036))
HIGHER = _Arm((0.6, 0.613, 0.57, 0.64), (0.04, 0.09, 0.048, 0.044))


def row_of(name, arms, exact, cell=None, kind="risk"):
    row = dict(zip(("ci_low", "estimate", "ci_high"), exact, strict=True)) | {"e_value": np.nan}
    used = [cell or counted(40, 200), counted(400, 900, is_exact=True)]
    return _rounded_row(row, OF_TWO[name], kind, arms, used, STRICT, False)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("cell", "margins", "limits", "se"),
    [
        (counted(40, 200, is_exact=True), (1.25, 0.75), (0.18, 0.56), 0.097),  # 1.32 and 0.82 of the widest
        (counted(10, 20, is_exact=True), (1.25, 0.75), (0.19, 0.56), 0.095),  # 1.27 and 0.77
        (counted(10, 12, is_exact=True), (1.25, 0.75), (0.17, 0.58), 0.11),  # 1.44 and 1.02
        (counted(40, 200), (0.75, 1.25), (0.18, 0.62), 0.12),  # 1.32 on both sides
        (counted(40, 200), (0.75, 0.75), (0.22, 0.58), 0.092),  # 1.02 on both sides
    ],
)
def test_the_limits_lie_a_rounded_margin_beyond_the_least_and_the_most(cell, margins, limits, se, sign):
    exact = 0.4 + Z * 0.05 * np.array([-margins[0], 0, margins[1]])
    row = row_of("difference_b_vs_a", [LOWER, HIGHER][::sign], sign * exact[::sign], cell)
    assert [row[name] for name in NUMBERS[:4]] == [sign * 0.4, se, *(sign * np.array(limits[::sign]))]
    p_value = 2 * norm.sf(Z * 0.34 / (0.34 - limits[0]))
    assert p_value <= row["p_value"] < 1.1 * p_value
    assert row["p_value"] == float(f"{row['p_value']:.2g}")


def test_bands_that_allow_no_difference_have_a_p_value_of_one():
    assert row_of("difference_b_vs_a", [LOWER, LOWER], (-0.08, 0, 0.08))["p_value"] == 1


@pytest.mark.parametrize(
    ("exact", "limits"),
    [
        ((-0.58, 0.4, 1.38), (-0.59, 1.42)),
        ((0.21, 0.4, 0.5), (0.11, 0.59)),
        ((0.3, 0.4, 0.6), (0.22, 0.71)),
    ],
)
def test_limits_that_would_cut_into_the_exact_interval_go_out_by_whole_margins(exact, limits):
    # The true errors are ten times those at the corners, whose margin is 0.1176.
    arms = [arm._replace(errors=(10 * arm.errors[0], *arm.errors[1:])) for arm in (LOWER, HIGHER)]
    row = row_of("difference_b_vs_a", arms, exact)
    assert (row["ci_low"], row["ci_high"]) == limits


@pytest.mark.parametrize(
    ("kind", "limits"),
    [("risk", (0, 1)), ("count", (0, 1.6)), ("rate", (0, 1.6)), ("continuous", (-0.6, 1.6))],
)
def test_an_arms_limits_stay_within_what_its_kind_can_be(kind, limits):
    arm = _Arm((0.5, 0.5, 0.45, 0.55), (0.5,) * 4)
    row = row_of("mean_b", [LOWER, arm], (0, 0.5, 1), kind=kind)
    assert (row["ci_low"], row["ci_high"]) == limits


def test_a_ratio_that_a_corner_leaves_undefined_has_no_numbers():
    assert row_of("ratio_b_vs_a", [LOWER._replace(values=(0.2, 0.2, 0, 0.3)), HIGHER], (2, 3, 4)) == {}


def test_a_measure_that_is_not_linear_has_no_interval_if_any_band_allows_few_events():
    for events, interval in ((14, "none"), (15, "widened")):
        row = study(events=(44, 36, events, 83)).shown.loc["reri"]
        assert row[["interval", "trusted"]].tolist() == [interval, interval == "widened"]
        assert row[["ci_low", "ci_high"]].isna().tolist() == [interval == "none"] * 2


def test_a_common_outcomes_hazard_ratio_becomes_a_risk_ratio_for_its_e_value():
    row = study("hazard", (144, 66, 81, 93)).shown.loc["object_ratio_at_1"]
    ratio = (1 - 0.5 ** row["estimate"] ** 0.5) / (1 - 0.5 ** row["estimate"] ** -0.5)
    assert 0 <= ratio + np.sqrt(ratio * (ratio - 1)) - row["e_value"] < 0.01
