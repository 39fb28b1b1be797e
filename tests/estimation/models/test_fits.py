"""The models' fits against statsmodels'."""

import numpy as np
import pytest
import statsmodels.api as sm
from formulaic import model_matrix

from tests.support.frames import estimator_of, study_frame


@pytest.mark.parametrize(
    "formula",
    [
        "age + ckd",
        "site * ckd + I(age**2) + log(bmi)",
        "bs(age, df=4) + C(ckd)",
        "cr(bmi, df=3) - 1",
        "0 + age",
        "1",
    ],
)
def test_multinomial_scores_equal_statsmodels(formula):
    frame = study_frame()
    expected = (
        sm.MNLogit(2 * frame.a + frame.b, model_matrix(formula, frame)).fit(disp=0, tol=1e-12).predict()
    )
    scores = estimator_of(frame, models={"m": formula}).models["m"].values()
    np.testing.assert_allclose(scores.T, expected, atol=1e-9)


def test_sequential_scores_equal_two_logistic_regressions():
    frame = study_frame()
    x = model_matrix("age + site", frame)
    first = sm.Logit(frame.a, x).fit(disp=0).predict()
    second = sm.Logit(frame.b, x.assign(a=frame.a)).fit(disp=0)
    expected = [
        np.abs(1 - a - first) * np.abs(1 - b - second.predict(x.assign(a=a))) for a in (0, 1) for b in (0, 1)
    ]
    model = estimator_of(frame, models={"m": {"formula": "age + site", "kind": "sequential"}}).models["m"]
    np.testing.assert_allclose(model.values(), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("outcome", "family"), [("aki", sm.families.Binomial()), ("days", sm.families.Gaussian())]
)
def test_outcome_models_equal_statsmodels(outcome, family):
    frame = study_frame()
    x = model_matrix("age + site", frame)
    arm = 2 * frame.a + frame.b
    expected = [
        sm.GLM(frame[outcome][arm == k], x[arm == k], family).fit(tol=1e-12).predict(x) for k in range(4)
    ]
    *_, model = estimator_of(frame, [outcome], outcome_models={"m": "age + site"}).models.values()
    origin = frame.days.mean() if outcome == "days" else 0
    np.testing.assert_allclose(model.values() + origin, expected, atol=1e-8)
