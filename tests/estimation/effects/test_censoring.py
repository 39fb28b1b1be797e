import numpy as np
import pytest
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

from ddi_lib import TimeToEvent
from tests.support.frames import analyse, cell, study_frame


@pytest.fixture
def followed():
    frame, rng = study_frame(), np.random.default_rng(1)
    return frame.assign(
        time=rng.integers(1, 20, len(frame)), died=(1 - frame.aki) * (rng.random(len(frame)) < 0.3)
    )


def test_weighted_risks_and_rates_equal_statsmodels(followed):
    outcomes = [
        TimeToEvent("aki", "time", 14, name="km"),
        TimeToEvent("aki", "time", 14, competing="died", name="aj"),
        TimeToEvent("aki", "time", 14, measure="rate", name="rate"),
    ]
    result = analyse(followed, outcomes=outcomes)
    for label, weights in result.weights.groupby("arm")["melcb"]:
        arm, w = followed.loc[weights.index], weights.to_numpy() * 1e6
        survival = SurvfuncRight(arm.time, arm.aki, freq_weights=w)
        incidence = CumIncidenceRight(
            arm.time.to_numpy(), (arm.aki + 2 * arm.died).to_numpy(), freq_weights=w
        )
        expected = {
            "km": 1 - survival.surv_prob[survival.surv_times <= 14][-1],
            "aj": incidence.cinc[0][incidence.times <= 14][-1],
            "rate": w @ (arm.aki * (arm.time <= 14)) / (w @ arm.time.clip(upper=14)),
        }
        assert {
            name: cell(result, "melcb", f"mean_{label}", outcome=name).estimate for name in expected
        } == pytest.approx(expected)
        curve = result.curves.query("outcome == 'aj' and method == 'melcb' and arm == @label").set_index(
            "time"
        )["incidence"]
        assert curve[7.0] == pytest.approx(incidence.cinc[0][incidence.times <= 7][-1])


def test_a_risk_beyond_all_follow_up_in_an_arm_is_undefined(followed):
    followed.loc[followed.a * followed.b == 1, "time"] //= 2
    result = analyse(followed, outcomes=[TimeToEvent("aki", "time", 14)])
    assert [cell(result, "el", name).status for name in ("mean_10", "mean_11", "additive")] == [
        "ok",
        "undefined",
        "undefined",
    ]
