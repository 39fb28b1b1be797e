import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from ddi_lib import TimeToEvent
from ddi_lib.estimation.effects import estimator as engine
from ddi_lib.estimation.findings import Status
from tests.support.frames import MODELS, analyse, cell, estimator_of, study_frame, values


@pytest.mark.parametrize(
    ("relaxed", "population"),
    [(False, None), (True, None), (False, {"overlap": "PS-2"}), (True, {"overlap": "two steps"})],
    ids=str,
)
def test_influence_is_the_numerical_derivative_by_a_case_weight(relaxed, population, monkeypatch):
    monkeypatch.setattr(engine, "GRADIENT_TOLERANCE", 1e-13)
    frame = study_frame(400)
    frame = frame.assign(
        time=frame.days.round(),
        died=1 * (frame.index % 5 == 0),
        rare=1 * ((frame.index < 25) & (frame.a == 0)),
    )
    estimator = estimator_of(
        frame,
        [
            "aki",
            "days",
            TimeToEvent("aki", "time", 6, "died", name="risk"),
            TimeToEvent("aki", "time", 6, measure="rate", name="rate"),
            TimeToEvent("aki", "time", 6, "died", "hazard", "hazard"),
            TimeToEvent("aki", "days", 6, "died", "risk", "weighted risk", "age + ckd"),
            TimeToEvent("aki", "days", 6, None, "hazard", "weighted hazard", "bmi"),
        ],
        models=MODELS
        | {
            "two steps": {"formula": "bmi + site", "kind": "sequential", "penalty": 5 * relaxed},
            "again": "ckd + age",
            "bare": "0 + bmi",
            "ridge": {"formula": "age + bmi + site", "penalty": 30},
        },
        outcome_models={"OM": "age + I(bmi**2)"},
        balance=["age", "rare" if relaxed else "ckd"],
        on_infeasible="relax",
        population=population,
    )
    assert estimator.point().status.max() == (Status.RELAXED if relaxed else Status.OK)
    entries = np.arange(0, 400, 23)
    assert np.isfinite(estimator.point().means[0, :2]).all()
    nudge = 1e-4 * np.eye(400)[entries]
    numerical = (estimator.refit(1 + nudge).means - estimator.refit(1 - nudge).means) / 2e-4
    for position, outcome in enumerate(estimator.outcomes):
        served = [method.outcome in (None, outcome.name) for method in estimator.methods]
        analytic = estimator.influence(outcome)[0][served][..., entries]
        np.testing.assert_allclose(
            analytic, numerical[:, served, position].transpose(1, 2, 0), atol=1e-7, rtol=1e-4
        )


def test_the_crude_sandwich_is_the_binomial_standard_error():
    frame = study_frame()
    arm = frame.aki[(frame.a == 1) & (frame.b == 0)]
    row = cell(analyse(frame, variance="sandwich"), "crude", "mean_10")
    assert row.se == pytest.approx(np.sqrt(arm.mean() * (1 - arm.mean()) / len(arm)))


def test_entering_every_patient_twice_adds_no_precision():
    frame = study_frame().reset_index(names="patient")
    once, twice = (
        analyse(rows, variance="sandwich", id="patient") for rows in (frame, pd.concat([frame, frame]))
    )
    np.testing.assert_allclose(values(twice, column="se"), values(once, column="se"), rtol=1e-7)


def test_the_sandwich_agrees_with_the_bootstrap():
    frame = study_frame(2000)
    # Balancing all of PS-1's covariates would make the constraints nearly collinear, where the two do differ.
    sandwich, bootstrap = (
        analyse(frame, balance=["age"], **how) for how in ({"variance": "sandwich"}, {"replicates": 1000})
    )
    # Four Monte Carlo errors of a standard deviation from 1,000 replicates.
    np.testing.assert_allclose(
        values(sandwich, column="se"), values(bootstrap, column="se"), rtol=4 / np.sqrt(2000)
    )


def test_the_specification_test_uses_the_paired_difference():
    frame = study_frame()
    estimator = estimator_of(frame, models={"m": "site"})
    point, draws = (
        d.means[:, -2:, 0] @ [1, -1, -1, 1] @ [1, -1] for d in (estimator.point(), estimator.bootstrap(1, 50))
    )
    found = analyse(frame, models={"m": "site"}, replicates=50).diagnostics.query(
        "check == 'specification_test'"
    )
    assert found["value"].item() == pytest.approx(2 * norm.sf(abs(point[0]) / draws.std(ddof=1)))


def test_a_sandwich_that_is_too_wide_in_a_trial_gets_a_warning(shared):
    trial = pd.read_csv(shared / "data/ist/ist.csv.gz", low_memory=False)
    trial = trial.assign(a=trial.RXASP == "Y", b=trial.RXHEP != "N")
    fuller = "AGE + SEX + RSBP + RCONSC + RATRIAL + RDELAY"
    models = {"1": "AGE + SEX + RSBP", "2": fuller, "3": f"{fuller} + AGE:RSBP + I(AGE**2)"}
    result = analyse(trial, outcomes=["NCB14"], models=models, balance=["AGE", "RSBP"], variance="sandwich")
    assert cell(result, "melcb", "mean_11").se > 1.4 * cell(result, "el", "mean_11").se
    assert result.diagnostics.query("check == 'sandwich'")["method"].tolist() == ["melcb"]
