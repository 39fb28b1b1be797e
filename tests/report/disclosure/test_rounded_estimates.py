"""Rounded estimates and curves, from the real estimator on cohorts with chosen counts."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ddi_lib.config.analysis import Inference, Observation
from ddi_lib.estimation.data.arm_values import Mean
from ddi_lib.estimation.effects.calibration import fit_null
from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.effects.followed import Incidence, Rate
from ddi_lib.estimation.effects.hazards import Hazard
from ddi_lib.estimation.steps.unblind import conclude, observe
from ddi_lib.estimation.weights.base import Method
from ddi_lib.report.disclosure.rounded_estimates import strict_estimates
from ddi_lib.report.disclosure.rounded_follow_up import rounded_follow_up
from tests.report.disclosure.inputs import STRICT, cells_of, first, rows, sample_of
from tests.report.pages import TWO_DRUGS, flagged, four_arms
from tests.support import in_process
from tests.support.cohorts import write_config
from tests.support.workflow import read_table

NUMBERS = ["estimate", "se", "ci_low", "ci_high", "p_value", "e_value", "e_value_limit"]
SIZES = (403, 296, 204, 198)
EVENTS = (44, 36, 41, 83)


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
