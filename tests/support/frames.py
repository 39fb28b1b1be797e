"""A small confounded study as a frame, and short ways to analyse it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import ddi_lib
from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.analysis import Analysis
from ddi_lib.estimation.steps import blind, read_frame, unblind
from ddi_lib.simulation.choice import draw_choices

MODELS = {"PS-1": "age + ckd", "PS-2": "age + ckd + site + bmi"}
MEANS = [f"mean_{arm}" for arm in FACTORIAL_ARMS]
MAIN = [*MEANS, "additive", "multiplicative"]


def study_frame(size=1200, seed=0, intercepts=(0, 0.3, -0.2, 0.1)):
    """Draw two drugs `a` and `b`, four confounders, a binary outcome `aki` and a continuous one `days`."""
    rng = np.random.default_rng(seed)
    age = rng.standard_normal(size)
    bmi = rng.standard_normal(size)
    ckd = 1 * (rng.random(size) < 0.3)
    site = rng.choice(["East", "North", "None"], size)
    slopes = np.array([[0, 0, 0, 0], [0.4, -0.3, 0.2, 0.3], [-0.3, 0.5, 0.1, -0.2], [0.5, 0.4, -0.3, 0.4]])
    scores = softmax(np.array(intercepts)[:, None] + slopes @ [age, ckd, bmi, site == "East"], axis=0)
    a, b = np.divmod(draw_choices(scores, rng), 2)
    risk = -1.2 + 0.6 * age + 0.7 * ckd + 0.3 * bmi + 0.4 * a + 0.3 * b + 0.6 * a * b
    return pd.DataFrame(
        {
            "age": 60 + 12 * age,
            "bmi": 28 + 4 * bmi,
            "ckd": ckd,
            "site": site,
            "a": a,
            "b": b,
            "aki": 1 * (rng.random(size) < expit(risk)),
            "days": 6 + risk + rng.standard_normal(size),
        }
    )


def analyse(frame, **settings):
    """Call `ddi_lib.estimate` with defaults that suit `study_frame`, and with no bootstrap."""
    defaults = {
        "treatment": ("a", "b"),
        "outcomes": ["aki"],
        "models": MODELS,
        "balance": ["age", "ckd"],
        "replicates": 0,
    }
    return ddi_lib.estimate(frame, **defaults | settings)


def cell(result, method, measure="additive", model="", outcome=None):
    """Return the one row of the estimates that has these keys."""
    rows = result.estimates
    rows = rows[(rows["method"] == method) & (rows["measure"] == measure) & (rows["model"] == model)]
    if outcome:
        rows = rows[rows["outcome"] == outcome]
    (row,) = rows.itertuples()
    return row


def values(result, method=None, column="estimate", measures=MAIN):
    """Return a column of the estimates for these measures, of one method or of all."""
    rows = result.estimates[result.estimates["measure"].isin(measures)]
    if method:
        rows = rows[rows["method"] == method]
    return rows[column].to_numpy()


def messages(result, check):
    """Join the messages of one check into a single text."""
    return " ".join(result.diagnostics.loc[result.diagnostics["check"] == check, "message"])


def warned(result):
    """Return the names of the checks that gave a warning."""
    return set(result.diagnostics.loc[result.diagnostics["level"] == "warning", "check"])


def counted_frame(sizes, events):
    """Make four arms of these sizes, with these numbers of events and a covariate that means nothing."""
    arm = np.repeat(range(4), sizes)
    aki = np.concatenate([np.arange(size) < number for size, number in zip(sizes, events, strict=True)])
    age = np.random.default_rng(0).normal(60, 10, len(arm))
    return pd.DataFrame({"a": arm // 2, "b": arm % 2, "age": age, "aki": 1 * aki})


def estimator_of(frame, outcomes=("aki",), treatment=("a", "b"), patient=None, **settings):
    """Return the engine behind `analyse`, for tests that need case weights or single replicates."""
    analysis = Analysis.model_validate({"models": MODELS, "balance": ["age", "ckd"]} | settings)
    sample = read_frame.read_sample(frame, treatment, FACTORIAL_ARMS, patient)
    models = blind.fit_models(frame, sample, analysis)
    columns, _ = blind.balance_columns(frame, analysis, [])
    estimator, _ = blind.find_weights(sample, models, columns, analysis)
    estimator = replace(
        estimator, outcomes=[read_frame.read_outcome(frame, outcome, sample) for outcome in outcomes]
    )
    return unblind.observe(estimator, frame, analysis, analysis.adjusted_for)[0]
