"""Small outcomes with follow-up, built directly, and plain ways to get their right values."""

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.sample import Sample


def sample_of(arm, patient=None):
    arm = np.array(arm)
    patient = np.arange(len(arm)) if patient is None else pd.factorize(np.array(patient))[0]
    return Sample(tuple("abcdef"[: arm.max() + 1]), arm, patient)


def outcome_of(kind, arm, time, cause, horizon=10, patient=None):
    """Make an outcome in which `cause` is 1 for the event, 2 for a competing event and 0 for neither."""
    cause = np.array(cause)
    return kind("y", sample_of(arm, patient), 1.0 * (cause == 1), np.array(time, float), cause == 2, horizon)


def random_outcome(kind, seed, arms=2, size=48, events=0.4):
    """Make an outcome with tied times and repeated patients, and uneven weights that sum to one by arm."""
    rng = np.random.default_rng(seed)
    arm = np.r_[np.arange(arms), rng.integers(arms, size=size - arms)]
    time = rng.integers(1, 14, size).clip(max=10)
    cause = rng.choice(3, size, p=[0.85 - events, events, 0.15])
    # One member of each arm is followed to the horizon.
    time[:arms] = 10
    cause[:arms] = 0
    outcome = outcome_of(kind, arm, time, cause, patient=rng.integers(size // 3, size=size))
    return outcome, [rng.dirichlet(np.full(len(rows), 2)) for rows in outcome.sample.members]


def even_weights(outcome):
    return [np.full(len(rows), 1 / len(rows)) for rows in outcome.sample.members]


def estimate(outcome, weights):
    """Return the arms' values under one set of weights."""
    return outcome.estimate([w[None] for w in weights], outcome.whole())[0]


def by_log_weight(function, weights):
    """Return the derivative of a function by each log weight, by central differences."""
    nudges = 1e-5 * np.eye(len(weights))
    return np.array([function(weights * np.exp(h)) - function(weights * np.exp(-h)) for h in nudges]) / 2e-5


def clustered_square(values, patients):
    return sum(values[patients == patient].sum() ** 2 for patient in set(patients))


def kish(weights):
    return weights.sum() ** 2 / (weights**2).sum()


def aalen_johansen(time, event, competing, weights, until):
    """Return the cumulative incidence at a time, and the chance of being free of events just before it."""
    incidence = 0
    survival = before = 1
    for now in sorted({*time[time <= until], until}):
        before = survival
        hazards = weights * (time == now) / weights[time >= now].sum()
        incidence += survival * hazards[event].sum()
        survival *= 1 - hazards[event | competing].sum()
    return incidence, before
