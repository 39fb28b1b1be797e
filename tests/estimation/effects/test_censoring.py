import numpy as np
import pytest
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

from ddi_lib import InputError, TimeToEvent
from tests.support import plain
from tests.support.frames import analyse, cell, estimator_of, messages, study_frame, values, warned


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


def test_numbers_at_risk_and_person_time(followed):
    result = analyse(followed, outcomes=[TimeToEvent("aki", "time", 14)])
    arm = followed.query("a == 1 and b == 0")
    (row,) = result.follow_up.query("arm == '10'").itertuples()
    assert (row.entries, row.events) == (len(arm), arm.aki[arm.time <= 14].sum())
    assert (row.person_time, row.at_risk) == (arm.time.clip(upper=14).sum(), (arm.time >= 14).sum())
    curve = result.curves.query("method == 'el' and arm == '10'")
    assert curve["at_risk"].tolist() == [(arm.time >= time).sum() for time in curve["time"]]


def frail_leave(size, slope):
    """No drug does anything. The frail have more events, and leave sooner, above all in arm 11."""
    rng = np.random.default_rng(5)
    frame = study_frame(size)
    onset = rng.exponential(1 / np.where(frame.ckd, 0.06, 0.003))
    leaving = rng.exponential(1 / (np.where(frame.a & frame.b, 0.05, 0.01) * np.exp(slope * frame.ckd)))
    return frame.assign(aki=1 * (onset <= leaving), time=np.minimum(onset, leaving))


@pytest.mark.parametrize("measure", ["risk", "hazard"])
def test_a_censoring_model_removes_the_bias_that_is_warned_of(measure):
    rng, size = np.random.default_rng(5), 150_000
    ckd, treated = rng.random((2, size)) < [[0.3], [0.8]]
    # Of the frail who are treated, 96% leave: enough to show any slip in how intervals treat their events.
    onset = rng.exponential(1 / np.where(ckd, 0.06, 0.003))
    leaving = rng.exponential(1 / (np.where(treated, 0.05, 0.01) * np.exp(1.2 * ckd)))
    frame = {"ckd": ckd, "treated": treated, "aki": onset <= leaving, "time": np.minimum(onset, leaving)}
    outcomes = [
        TimeToEvent("aki", "time", 20, None, measure, "plain"),
        TimeToEvent("aki", "time", 20, None, measure, "weighted", censoring_model="ckd"),
    ]
    settings = {"treatment": "treated", "models": {"m": "ckd"}, "balance": [], "variance": "sandwich"}
    result = analyse(frame, outcomes=outcomes, **settings)
    events = (onset <= 20).mean()
    truth = events if measure == "risk" else events / onset.clip(max=20).mean()
    for name, true, scale in (("mean_True", truth, np.asarray), ("ratio_True_vs_False", 1, np.log)):
        biased, weighted = (cell(result, "el", name, outcome=outcome.name) for outcome in outcomes)
        assert scale(biased.estimate) - scale(true) < -6 * biased.se
        assert abs(scale(weighted.estimate) - scale(true)) < 2.5 * weighted.se
    (found,) = result.diagnostics.query("check == 'dependent_censoring'").itertuples()
    assert (found.level, found.outcome) == ("warning", "plain")
    assert "predicted by 'ckd'." in found.message
    assert "censoring_model" in found.message


def test_independent_leaving_gets_no_warning():
    result = analyse(frail_leave(8000, 0), outcomes=[TimeToEvent("aki", "time", 20)])
    assert not warned(result)


def test_a_saturated_censoring_model_standardises_kaplan_meier():
    frame = frail_leave(3000, 1.2)
    # All leaving is on one day, so the model of it is exact.
    frame = frame.assign(time=np.where(frame.aki, frame.time, np.where(frame.time < 15, 10, 20)))
    result = analyse(frame, outcomes=[TimeToEvent("aki", "time", 20, censoring_model="ckd")])
    arm = frame.query("a == 1 and b == 1")
    curves = [SurvfuncRight(part.time, part.aki) for _, part in arm.groupby("ckd")]
    risks = [1 - curve.surv_prob[curve.surv_times <= 20][-1] for curve in curves]
    expected = np.average(risks, weights=np.bincount(arm.ckd))
    assert cell(result, "crude", "mean_11").estimate == pytest.approx(expected, abs=1e-8)
    assert result.curves.query("method == 'crude' and arm == '11'")["incidence"].iloc[-1] == pytest.approx(
        expected
    )


def test_each_replicate_refits_the_censoring_model():
    frame = frail_leave(1500, 1.2)
    frame = frame.assign(time=np.where(frame.aki, frame.time, np.where(frame.time < 15, 10, 20)))
    outcomes = [TimeToEvent("aki", "time", 20, censoring_model="ckd + age")]
    drawn = analyse(frame.iloc[plain.resample(len(frame), 1, 2)], outcomes=outcomes)
    replicate = estimator_of(frame, outcomes).bootstrap(1, 3).means[2, :, 0]
    np.testing.assert_allclose(replicate, values(drawn).reshape(-1, 6)[:, :4], atol=1e-6)


def test_a_group_that_all_leaves_has_nobody_to_stand_in_for_it():
    frame = frail_leave(3000, 0)
    frame.loc[(frame.ckd == 1) & (frame.time > 5), ["aki", "time"]] = 0, 5
    result = analyse(frame, outcomes=[TimeToEvent("aki", "time", 20, censoring_model="ckd")])
    assert "too few stay" in messages(result, "censoring_weights")


@pytest.mark.parametrize(
    ("formula", "message"),
    [("cdk", "Did you mean 'ckd'"), ("aki", "is an outcome"), ("age +", "censoring_model")],
)
def test_a_wrong_censoring_model_is_refused(followed, formula, message):
    with pytest.raises(InputError, match=message):
        analyse(followed, outcomes=[TimeToEvent("aki", "time", 14, censoring_model=formula)])
