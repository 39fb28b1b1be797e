"""Intervals for few events, from a frame to the table of estimates."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import beta, gamma, norm, ttest_1samp

from ddi_lib import TimeToEvent
from tests.support.frames import analyse, cell, counted_frame, messages, study_frame, warned

SIZES, EVENTS, SIGNS = np.array([4000, 2000, 1500, 120]), np.array([40, 22, 15, 0]), np.array([1, -1, -1, 1])


def crude(frame, **settings):
    return analyse(frame, **{"models": {"m": "age"}, "balance": [], "variance": "sandwich"} | settings)


def mover(events, level=0.05, link=np.asarray):
    """The interaction's limits, written out."""
    risks, shape = events / SIZES, (events + 0.5, SIZES - events + 0.5)
    down = link(risks) - link(np.minimum(beta.ppf(level / 2, *shape), risks))
    up = link(beta.isf(level / 2, *shape)) - link(risks)
    centre = link(risks) @ SIGNS
    return (
        centre - np.linalg.norm(np.where(SIGNS > 0, down, up)),
        centre + np.linalg.norm(np.where(SIGNS > 0, up, down)),
    )


@pytest.mark.parametrize("settings", [{}, {"variance": "bootstrap", "replicates": 20}], ids=str)
def test_an_arm_without_events_is_no_evidence(settings):
    result = crude(counted_frame(SIZES, EVENTS), **settings)
    row = cell(result, "crude")
    assert (row.ci_low, row.ci_high) == pytest.approx(mover(EVENTS), rel=1e-4)
    for method, model in (("crude", ""), ("iptw", "m"), ("el", "")):
        row, arm = cell(result, method, model=model), cell(result, method, "mean_11", model)
        assert (row.interval, row.status) == ("mover", "ok")
        assert row.ci_low < 0 < row.ci_high
        assert row.p_value > 0.2
        assert (arm.ci_low, arm.ci_high) == pytest.approx((0, beta.isf(0.025, 0.5, 120.5)), rel=0.05)


@pytest.mark.parametrize("events", [1, 4, 9])
@pytest.mark.parametrize(("measure", "link"), [("additive", np.asarray), ("multiplicative", np.log)])
def test_the_p_value_inverts_the_interval(events, measure, link):
    counts = np.r_[EVENTS[:3], events]
    row = cell(crude(counted_frame(SIZES, counts)), "crude", measure)
    assert link([row.ci_low, row.ci_high]) == pytest.approx(mover(counts, link=link), rel=1e-3)
    if events > 1:  # the limits are interpolated between levels
        level = brentq(lambda level: np.prod(mover(counts, level, link)), 1e-12, 1, xtol=1e-15)
        assert norm.isf(row.p_value / 2) == pytest.approx(norm.isf(level / 2), abs=0.01)
    assert (row.p_value < 0.05) == (np.prod(link([row.ci_low, row.ci_high])) > 0)


def test_only_the_measures_of_a_scarce_arm_change():
    frame = counted_frame(SIZES, [40, 22, 15, 3])
    contrasts = {"both": {"coefficients": {"11": 1, "00": -1}, "scale": "ratio"}}
    auto, normal = (crude(frame, intervals=style, contrasts=contrasts) for style in ("auto", "normal"))
    for measure in ("mean_00", "object_difference_at_0", "precipitant_ratio_at_0"):
        assert cell(auto, "el", measure)[5:10] == pytest.approx(
            cell(normal, "el", measure)[5:10], nan_ok=True
        )
        assert cell(auto, "el", measure).interval == "normal"
    assert {cell(auto, "el", name).interval for name in ("both", "ratio_of_odds_ratios")} == {"mover"}
    reri = cell(auto, "el", "reri")
    assert (reri.interval, np.isnan([reri.ci_low, reri.p_value]).all()) == ("none", True)
    assert "'reri'" in messages(auto, "no_interval")
    assert (warned(auto), warned(normal)) == ({"events"}, {"events", "few_events_normal"})
    assert cell(normal, "el", "mean_11").ci_low < 0 < cell(auto, "el", "mean_11").ci_low


@pytest.mark.parametrize(
    ("events", "interval"), [(9, "mover"), (10, "normal"), (110, "normal"), (111, "mover")]
)
def test_the_threshold_holds_for_events_and_non_events(events, interval):
    result = crude(counted_frame(SIZES, [40, 22, 15, events]))
    assert cell(result, "crude").interval == interval
    assert ("events" in warned(result)) == (interval == "mover")


def test_an_arm_in_which_all_have_the_event_has_a_lower_limit():
    row = cell(crude(counted_frame(SIZES, [40, 22, 15, 120])), "crude", "mean_11")
    assert (row.ci_low, row.ci_high) == pytest.approx((beta.ppf(0.025, 120.5, 0.5), 1), rel=1e-5)


@pytest.mark.parametrize("events", [0, 6])
def test_entering_every_patient_twice_adds_no_events(events):
    frame = counted_frame(SIZES, [40, 22, 15, events]).reset_index(names="patient")
    once, twice = (cell(crude(rows, id="patient"), "el") for rows in (frame, pd.concat([frame, frame])))
    assert twice.interval == "mover"
    assert (twice.ci_low, twice.ci_high) == pytest.approx((once.ci_low, once.ci_high))


def test_rates_and_counts_have_poisson_limits():
    frame = counted_frame(SIZES, [40, 22, 15, 3]).assign(time=50)
    frame["admissions"] = frame.aki + (frame.index == 0)
    result = crude(frame, outcomes=["admissions", TimeToEvent("aki", "time", 50, measure="rate")])
    for outcome, exposure in (("admissions", 120), ("aki", 6000)):
        row = cell(result, "crude", "mean_11", outcome=outcome)
        assert [row.ci_low, row.ci_high] == pytest.approx(gamma.ppf([0.025, 0.975], 3.5) / exposure, rel=0.01)
    assert "under 10 entries with events of 'admissions'" in messages(result, "events")


def test_a_small_arm_of_measurements_has_students_limits():
    frame = counted_frame([200, 200, 200, 6], [0] * 4)
    frame["pressure"] = np.random.default_rng(2).normal(130, 15, len(frame))
    row = cell(crude(frame, outcomes=["pressure"]), "crude", "mean_11")
    expected = ttest_1samp(frame.pressure[-6:], 0).confidence_interval()
    assert (row.ci_low, row.ci_high) == pytest.approx(expected, rel=1e-5)


def test_without_censoring_an_incidence_has_the_interval_of_a_risk():
    frame = counted_frame(SIZES, [40, 22, 15, 3])
    frame["time"] = np.where(frame.aki, 1 + frame.index % 9, 10)
    result = crude(frame, outcomes=["aki", TimeToEvent("aki", "time", 10, name="followed")])
    risk, incidence = (cell(result, "crude", outcome=name) for name in ("aki", "followed"))
    assert incidence[5:10] == pytest.approx(risk[5:10], rel=1e-6)


def test_few_at_risk_at_the_horizon_reject_few_true_nulls():
    rng, frame, outcomes = np.random.default_rng(3), counted_frame([900, 600, 600, 400], [0] * 4), []
    columns = {}
    for number in range(80):
        onset, leaving = rng.exponential(150, len(frame)), rng.exponential(np.where(frame.a & frame.b, 7, 50))
        columns |= {f"e{number}": onset <= leaving, f"t{number}": np.minimum(onset, leaving)}
        outcomes.append(TimeToEvent(f"e{number}", f"t{number}", 30))
    result = crude(frame.join(pd.DataFrame(columns)), outcomes=outcomes)
    rows = result.estimates.query("method == 'el' and measure == 'additive' and status == 'ok'")
    assert (rows["estimate"].abs() > 1.96 * rows["se"]).mean() > 0.12
    assert (rows["p_value"] < 0.05).mean() <= 0.05
    assert "still at risk" in messages(result, "events")


def test_ample_events_keep_every_normal_interval():
    auto, normal = (analyse(study_frame(), replicates=20, intervals=style) for style in ("auto", "normal"))
    pd.testing.assert_frame_equal(auto.estimates, normal.estimates)


def test_no_replicates_give_estimates_alone():
    result = analyse(counted_frame(SIZES, EVENTS), models={"m": "age"}, balance=[])
    assert set(result.estimates["interval"]) == {"none"}
    assert not messages(result, "no_interval")
