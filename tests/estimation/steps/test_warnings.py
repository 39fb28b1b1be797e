"""A warning names its cause, and advice that fits."""

import numpy as np
import pytest

from ddi_lib import TimeToEvent
from ddi_lib.checks.wording import message
from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.contrasts import main_measures
from ddi_lib.estimation.models import newton
from ddi_lib.estimation.steps.judge_intervals import influential_replicates, irregular_sandwiches
from tests.support.frames import analyse, cell, counted_frame, estimator_of, messages, study_frame, warned


@pytest.fixture
def frame():
    return study_frame()


def test_clean_data_get_no_warning(frame):
    assert not warned(analyse(frame, replicates=200))


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        ("age + bmi + rare", "value of 'rare'."),
        ("age + ward + ckd", "value of 'ward=burns'."),
        ("age + C(grade)", "value of 'grade=3'."),
        ("bmi + left * right", "combination of covariates, most likely of 'left', 'right'"),
    ],
)
def test_separation_names_its_covariate_or_level(frame, formula, named):
    rare = (frame.index < 60) & ~((frame.a == 1) & (frame.b == 0))
    frame = frame.assign(
        rare=1 * rare,
        ward=np.where(rare, "burns", frame.site),
        grade=np.where(rare, 3, frame.index % 3),
        left=1 * (rare | frame.index.isin(range(100, 200))),
        right=1 * (rare | frame.index.isin(range(200, 400))),
    )
    assert named in messages(analyse(frame, models={"m": formula}), "separation")


@pytest.mark.parametrize("column", ["bmi", "site"])
@pytest.mark.parametrize(("share", "is_warned"), [(0.1, False), (0.11, True)])
def test_much_filling_of_a_modelled_covariate_is_warned_of(frame, column, share, is_warned):
    frame[column] = frame[column].mask(frame.index < share * len(frame))
    result = analyse(frame)
    assert ("missing" in warned(result)) == is_warned
    assert ("balance is that of the filled values" in messages(result, "missing")) == is_warned
    assert "missing" not in warned(analyse(frame, models={"m": "age"}, covariates=[column]))
    assert "missing" not in warned(analyse(frame, missing="drop"))


@pytest.mark.parametrize("codes", [(1, 2), (2, 1), (-1, 1), (0, 100)])
def test_an_outcome_of_two_other_values_is_warned_of(frame, codes):
    result = analyse(frame.assign(aki=np.array(codes)[frame.aki]))
    assert warned(result) >= {"outcome_coding"}
    assert "recode it to 0 and 1" in messages(result, "outcome_coding")


@pytest.mark.parametrize(
    ("values", "cause"), [([np.nan, np.nan], "all_missing"), (["Female", "female "], "level_spelling")]
)
def test_a_covariate_that_was_misread_is_warned_of(frame, values, cause):
    result = analyse(frame.assign(odd=values * 600), covariates=["odd"])
    (row,) = result.diagnostics.query("level == 'warning'").itertuples()
    assert row.cause == cause
    assert "'odd'" in row.message


def with_leaving(frame):
    """Analyse a study in which a third is frail, and all but a few of the frail leave on the first day."""
    frail = frame.index < 400
    stays = ~frail | (frame.groupby(["a", "b"]).cumcount() < 2)
    frame = frame.assign(frail=1 * frail, time=np.where(stays, 10, 1), aki=frame.aki * stays)
    outcome = TimeToEvent("aki", "time", 10, censoring_model="frail")
    return analyse(frame, outcomes=[outcome], models={"m": "1"}, balance=[], variance="sandwich")


def test_one_entry_that_stands_in_for_many_who_left_is_warned_of(frame):
    assert "one entry stand in for over 5%" in messages(with_leaving(frame), "censoring_weights")


def test_an_unfinished_censoring_model_gives_no_estimate(frame, monkeypatch):
    monkeypatch.setattr(newton, "_NEWTON_STEPS", 2)
    result = with_leaving(frame)
    assert "did not converge" in messages(result, "censoring_weights")
    assert np.isnan(cell(result, "crude").estimate)


@pytest.mark.parametrize(("inflation", "expected"), [(1.49, []), (1.51, [("melcb", "aki", True)])])
def test_a_sandwich_that_estimated_scores_inflate_takes_trust(frame, inflation, expected):
    estimator = estimator_of(frame)
    covariance, known = estimator.covariance()
    covariance[0, -1, 2, -1, 2] = inflation * known[0, -1, 2]
    found = irregular_sandwiches(ArmMeans.of(estimator, covariance), covariance, known)
    assert [(finding.method, finding.outcome, finding.takes_trust) for finding in found] == expected


def test_advice_on_balance_fits_the_covariate(frame):
    models = {"m": {"formula": "age", "penalty": 1e9}, "other": "ckd"}
    result = analyse(frame, models=models, balance=[], covariates=["bmi"], thresholds={"psb": 1e-6})
    advice = messages(result, "balance")
    assert "add 'bmi' to a model" in advice
    assert "add 'age' to `balance`, as the models alone" in advice


def test_failed_replicates_can_err_either_way(frame):
    frame["rare"] = 1 * (frame.groupby(["a", "b"]).cumcount() < 2)
    result = analyse(frame, models={"m": "age"}, balance=["rare"], replicates=40)
    assert "too small, or too large" in messages(result, "failed_replicates")


def test_one_wild_replicate_is_warned_of(frame):
    estimator = estimator_of(frame)
    draws = estimator.bootstrap(1, 100)
    means = ArmMeans.of(estimator, None)
    draws.means[7, -1, 0, 3] = 0.98
    (found,) = influential_replicates(means, draws, main_measures(means.labels), Inference())
    assert (found.method, found.outcome, found.level) == ("melcb", "aki", "warning")
    assert "`variance: sandwich`" in message(found)


def test_resamples_in_which_one_entry_takes_an_arm_are_warned_of(frame):
    both = frame.index[(frame.a & frame.b) == 1]
    frame["dose"] = (1.0 - frame.a * frame.b) * (frame.index % 5)
    # A resample that misses the first three can reach the mean dose only through the fourth.
    frame.loc[both[:4], ["dose", "aki"]] = [[100, 0]] * 3 + [[1.7, 1]]
    result = analyse(frame, models={"m": "1"}, balance=["dose"], replicates=200)
    assert result.diagnostics.query("check == 'influential_replicates'")["method"].tolist() == ["melcb"]


@pytest.mark.parametrize(
    ("events", "is_flagged"), [([100, 60, 120, 20], True), ([100, 110, 120, 200], False)]
)
def test_reri_is_flagged_where_a_drug_is_protective(events, is_flagged):
    result = analyse(counted_frame([1000] * 4, events), models={"m": "age"}, balance=[])
    assert ("The risk in arm 01 is below" in messages(result, "protective")) == is_flagged
