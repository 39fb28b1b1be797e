import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models import batch_refit
from tests.support import plain
from tests.support.frames import MODELS, analyse, cell, estimator_of, study_frame


def with_rare_covariates(size):
    """Each has one or two entries per arm, so that most resamples leave an arm without."""
    frame = study_frame(size)
    position = frame.groupby(["a", "b"]).cumcount()
    return frame.assign(rare=1 * (position < 2), rarer=1 * (position == 5), single=1 * (frame.index == 40))


def plain_replicates(frame, models, replicates):
    designs = [np.asarray(model_matrix(formula, frame)) for formula in models.values()]
    arm, outcome, balanced = (
        (2 * frame.a + frame.b).to_numpy(),
        frame.aki.to_numpy(),
        frame[["age", "ckd"]].to_numpy(),
    )
    result = []
    for replicate in range(replicates):
        rows = plain.resample(len(frame), 3, replicate)
        scores = [plain.multinomial_scores(design[rows], arm[rows]) for design in designs]
        result.append(plain.arm_means(scores, arm[rows], outcome[rows], balanced[rows]))
    return np.array(result)


@pytest.mark.parametrize(
    "models",
    [
        MODELS,
        {"1": "age + ckd", "2": "age + ckd + rare + rarer + bmi"},
        {"1": "age + ckd", "2": "age + ckd + rarer"},
        {"1": "age + ckd", "2": "age + ckd + single"},
        {"1": "ckd", "2": "site * ckd", "3": "1"},
        {"1": "age + bmi", "2": "I(age - bmi) + I(age + 3 * bmi)"},
    ],
    ids=[
        "plain",
        "separating",
        "differing in one rare term",
        "absent from resamples",
        "saturated",
        "same span",
    ],
)
def test_every_replicate_equals_a_plain_refit_of_the_resample(models):
    frame = with_rare_covariates(700)
    estimator = estimator_of(frame, models=models)
    estimable = estimator.point().status[0] == Status.OK
    assert estimable[:-1].all()
    found, expected = (
        estimator.bootstrap(3, 25).means[:, estimable, 0],
        plain_replicates(frame, models, 25)[:, estimable],
    )
    assert np.isfinite(expected).all(axis=(1, 2)).any()
    np.testing.assert_array_equal(np.isnan(found).any(axis=2), np.isnan(expected).any(axis=2))
    np.testing.assert_allclose(found[~np.isnan(found)], expected[~np.isnan(found)], atol=1e-6, rtol=0)


def test_replicates_that_resist_are_finished_by_newton(monkeypatch):
    monkeypatch.setattr(batch_refit, "_STEPS_PER_PRECISION", 1)
    frame = study_frame(400)
    draws = estimator_of(frame).bootstrap(3, 5)
    np.testing.assert_allclose(draws.means[:, :, 0], plain_replicates(frame, MODELS, 5), atol=1e-9, rtol=0)


@pytest.mark.parametrize("shards", [2, 3, 7])
def test_shards_change_no_digit(shards):
    estimator = estimator_of(study_frame(300))
    parts = Draws.join([estimator.bootstrap(1, 230, shard, shards) for shard in range(shards)])
    np.testing.assert_array_equal(parts.means, estimator.bootstrap(1, 230).means)


def test_patients_are_resampled_whole_in_order_of_first_appearance():
    frame = study_frame(400).assign(patient=np.random.default_rng(0).integers(0, 150, 400))
    groups = [rows for _, rows in frame.groupby("patient", sort=False)]
    resamples = (pd.concat([groups[i] for i in plain.resample(len(groups), 9, r)]) for r in range(8))
    expected = np.std([cell(analyse(resample), "melcb").estimate for resample in resamples], ddof=1)
    assert cell(analyse(frame, id="patient", replicates=8, seed=9), "melcb").se == pytest.approx(
        expected, abs=1e-7
    )


def test_percentile_intervals_are_the_replicates_quantiles():
    frame = study_frame(500)
    means = estimator_of(frame).bootstrap(1, 60).means[:, -1, 0]
    row = cell(analyse(frame, replicates=60, intervals="percentile"), "melcb", "multiplicative")
    expected = np.exp(np.quantile(np.log(means) @ [1, -1, -1, 1], [0.025, 0.975]))
    assert [row.ci_low, row.ci_high] == pytest.approx(expected)


def test_a_replicate_without_an_arm_fails_alone():
    frame = study_frame(300)
    frame = frame[(frame.a * frame.b == 0) | (frame.groupby(["a", "b"]).cumcount() < 2)].reset_index(
        drop=True
    )
    draws = estimator_of(frame, models={"m": "1"}, balance=[]).bootstrap(1, 50)
    lacking = [not (frame.a * frame.b)[plain.resample(len(frame), 1, r)].any() for r in range(50)]
    assert any(lacking)
    np.testing.assert_array_equal(draws.status[:, -1], np.where(lacking, Status.EMPTY_ARM, Status.OK))
