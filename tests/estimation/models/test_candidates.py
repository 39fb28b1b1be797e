"""Ridge and boosted propensity models."""

import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from ddi_lib import InputError
from ddi_lib.config.analysis import Analysis
from tests.support.frames import analyse, cell, estimator_of, messages, study_frame, warned


def test_a_ridge_fit_and_its_refits_equal_scikit_learn():
    frame = study_frame().assign(twice=lambda f: 2 * f.age)
    columns = frame[["age", "twice", "bmi", "ckd"]]
    estimator = estimator_of(frame, models={"m": {"formula": " + ".join(columns), "penalty": 40}})
    sample = estimator.sample
    model = estimator.models["m"]
    x = (columns - columns.mean()) / columns.std(ddof=0)
    counts = np.vstack([sample.once(), sample.resample(1, range(2))])
    refitted, converged = model.refit_values(counts, 1e-8)
    assert converged.all()
    np.testing.assert_allclose(np.array(refitted)[:, 0], model.values(), atol=1e-9)
    for row, weights in enumerate(counts):
        peer = LogisticRegression(C=1 / 40, solver="newton-cg", tol=1e-10).fit(x, sample.arm, weights)
        np.testing.assert_allclose(np.array(refitted)[:, row].T, peer.predict_proba(x), atol=1e-6)


@pytest.mark.parametrize("kind", ["multinomial", "sequential"])
def test_a_penalty_keeps_many_rare_columns_and_a_small_arm_from_separating(kind):
    frame = study_frame(1500, intercepts=(0, 0, 0, -2))
    codes = pd.DataFrame(np.random.default_rng(1).random((1500, 60)) < 0.004).add_prefix("code")
    formula = " + ".join(["age", *codes])
    frame = frame.join(codes)
    model = {"formula": formula, "kind": kind}
    plain = analyse(frame, models={"m": model})
    ridge = analyse(frame, models={"m": model | {"penalty": "auto"}}, replicates=10)
    assert "separation" in warned(plain)
    assert warned(ridge) & {"separation", "many_columns"} == {"many_columns"}
    assert (cell(ridge, "el").status, cell(ridge, "el").replicates) == ("ok", 10)


def test_boosting_finds_what_no_formula_has():
    rng = np.random.default_rng(2)
    size = 4000
    x = rng.uniform(-2, 2, size)
    a, b = rng.random((2, size)) < 0.25 + 0.45 * (np.abs(x) > 1)
    frame = pd.DataFrame({"x": x, "a": a, "b": b, "aki": rng.random(size) < 0.1 + 0.4 * (np.abs(x) > 1)})
    models = {"line": "x", "trees": {"extends": "line", "kind": "boosted"}}
    result = analyse(frame, models=models, balance=[], replicates=30)
    line = cell(result, "iptw", "object_difference_at_0", "line")
    el = cell(result, "el", "object_difference_at_0")
    assert line.estimate > 5 * line.se
    assert abs(el.estimate) < 2 * el.se
    assert "treat them as known" in messages(result, "boosted")
    assert "boosted" in warned(result)


def test_boosted_scores_have_not_seen_their_own_patient():
    frame = pd.concat([study_frame(160).reset_index(names="patient")] * 40)
    # With 40 entries each, trees that saw a patient would know their arm by their age.
    estimator = estimator_of(
        frame, patient="patient", models={"m": {"formula": "bmi + age", "kind": "boosted"}}
    )
    own = estimator.models["m"].values()[estimator.sample.arm, np.arange(len(frame))]
    assert own.mean() < 0.35


def test_boosting_says_what_it_lacks(monkeypatch):
    models = {"m": {"formula": "age", "kind": "boosted"}}
    assert "20 patients in every arm" in messages(analyse(study_frame(60), models=models), "convergence")
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    with pytest.raises(InputError, match="pip install scikit-learn"):
        analyse(study_frame(), models=models)


def test_extends_carries_the_penalty_but_not_into_trees():
    models = {
        "ridge": {"formula": "age", "penalty": "auto"},
        "more": {"extends": "ridge", "formula": "bmi"},
        "free": {"extends": "ridge", "penalty": 0},
        "trees": {"extends": "ridge", "kind": "boosted"},
    }
    assert [model.penalty for model in Analysis(models=models).models.values()] == ["auto", "auto", 0, None]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"penalty": -1}, "models.m.penalty: should be `auto`, or a number"),
        ({"penalty": True}, "should be `auto`"),
        ({"penalty": 1, "kind": "boosted"}, "not for `kind: boosted`"),
        ({"hdps": {"tables": ["drugs"]}}, "needs a study's config"),
    ],
)
def test_a_wrong_model_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        analyse(study_frame(100), models={"m": {"formula": "age", **keys}})
