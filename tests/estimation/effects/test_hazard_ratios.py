"""Hazard ratios, from a frame to the table of estimates."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

from ddi_lib import TimeToEvent
from tests.support import plain
from tests.support.frames import analyse, cell, estimator_of, messages, study_frame, warned

HAZARD = [TimeToEvent("aki", "time", 30, measure="hazard")]
RATIOS = ["precipitant_ratio_at_0", "object_ratio_at_0"]


def followed(size=1200, shape=1.0):
    """Times in whole days, so that many are tied. `shape` bends the hazard of arm 11 over time."""
    frame, rng = study_frame(size), np.random.default_rng(4)
    both = (frame.a & frame.b).to_numpy(bool)
    onset = 40 * (rng.exponential(size=size) / (1 + 0.5 * frame.a + both)) ** np.where(both, 1 / shape, 1)
    leaving = rng.uniform(0, 80, size)
    return frame.assign(aki=1 * (onset <= leaving), time=np.ceil(np.minimum(onset, leaving)))


def cox(frame, arms):
    design = pd.get_dummies(2 * frame.a + frame.b)[arms].to_numpy(float)
    return PHReg(frame.time.clip(upper=30), design, frame.aki * (frame.time <= 30), ties="breslow").fit()


def test_crude_hazard_ratios_equal_statsmodels():
    frame = followed()
    result, expected = analyse(frame, outcomes=HAZARD, variance="sandwich"), cox(frame, [1, 2, 3])
    rows = [cell(result, "crude", name) for name in RATIOS]
    assert [row.estimate for row in rows] == pytest.approx(np.exp(expected.params[:2]))
    assert [row.se for row in rows] == pytest.approx(expected.bse[:2], rel=0.05)  # robust against model-based
    assert cell(result, "crude", "multiplicative").estimate == pytest.approx(
        np.exp(expected.params @ [-1, -1, 1])
    )
    assert not warned(result)


def test_means_and_differences_are_those_of_the_rates():
    outcomes = [*HAZARD, TimeToEvent("aki", "time", 30, measure="rate", name="rate")]
    contrasts = {"alone": {"coefficients": {"11": 1}, "scale": "ratio"}}
    result = analyse(followed(), outcomes=outcomes, replicates=10, contrasts=contrasts)
    for measure in ("mean_10", "additive"):
        assert (
            cell(result, "el", measure, outcome="aki")[5:9]
            == cell(result, "el", measure, outcome="rate")[5:9]
        )
    assert cell(result, "el", "alone", outcome="aki").status == "undefined"
    assert set(result.curves["outcome"]) == {"aki"}


def test_a_replicate_is_the_fit_to_its_resample():
    frame = followed()
    hazards = estimator_of(frame, HAZARD).bootstrap(1, 3).means[2, -1, -1]
    drawn = analyse(frame.iloc[plain.resample(len(frame), 1, 2)], outcomes=HAZARD)
    assert hazards[1:3] / hazards[0] == pytest.approx(
        [cell(drawn, "melcb", name).estimate for name in RATIOS]
    )


@pytest.mark.parametrize("settings", [{"variance": "sandwich"}, {"replicates": 20}], ids=str)
def test_an_arm_with_no_events_leaves_the_other_ratios(settings):
    frame = followed()
    frame["aki"] *= frame.a | frame.b
    result, expected = (
        analyse(frame, outcomes=HAZARD, **settings),
        cox(frame[(frame.a | frame.b) == 1], [2, 3]),
    )
    row = cell(result, "crude", "object_ratio_at_1")
    assert (row.estimate, row.interval) == (pytest.approx(np.exp(expected.params[1])), "normal")
    assert cell(result, "el", "multiplicative").status == "undefined"
    assert cell(result, "el").interval == "mover"
    assert "no events while another is at risk" in messages(result, "undefined")


def test_no_events_at_all_give_no_ratio():
    result = analyse(followed().assign(aki=0), outcomes=HAZARD, variance="sandwich")
    assert cell(result, "el", "multiplicative").status == "undefined"
    assert cell(result, "el", "mean_11").ci_high > 0


def test_a_likelihood_with_no_maximum_gives_no_ratio():
    frame = followed()
    # Every event of arm 11 comes before any other, and then all of that arm has left.
    frame["time"] = np.where(frame.a & frame.b, frame.time / 100, frame.time + 1)
    assert cell(analyse(frame, outcomes=HAZARD), "crude", "multiplicative").status == "undefined"


def test_few_events_widen_the_interval():
    frame = followed()
    both = frame.index[(frame.a & frame.b & frame.aki & (frame.time <= 30)) == 1]
    frame.loc[both[3:], "aki"] = 0
    row = cell(analyse(frame, outcomes=HAZARD, replicates=30), "crude", "multiplicative")
    assert (row.interval, row.status) == ("mover", "ok")
    assert 3.4 < row.estimate / row.ci_low < 4
    assert 2.6 < row.ci_high / row.estimate < 3.1


def test_crossing_hazards_are_warned_of():
    result = analyse(followed(2000, shape=2), outcomes=HAZARD)
    assert warned(result) == {"proportional_hazards"}
    assert "`measure: risk`" in messages(result, "proportional_hazards")
