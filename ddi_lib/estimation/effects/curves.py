"""Weighted cumulative-incidence curves on a regular grid, which shows no single entry's event time."""

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.arm_values import Incidence
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.findings import Status

_STEPS = 28


def incidence_curves(estimator: Estimator) -> pd.DataFrame:
    """`events` is the unweighted number so far, by which a report decides which points it may show."""
    rows, sample = [], estimator.sample
    for outcome in estimator.outcomes:
        if not isinstance(outcome, Incidence):
            continue
        times = np.linspace(0, outcome.horizon, _STEPS + 1)
        for method, weights in zip(estimator.methods, estimator.weights, strict=False):
            if weights.status[0] > Status.RELAXED or method.outcome:
                continue
            for label, members, arm in zip(sample.labels, sample.members, weights.by_arm, strict=True):
                event_times = np.sort(outcome.time[members][outcome.values[members] > 0])
                points = zip(
                    times,
                    outcome.curve(members, arm, times)[0],
                    np.searchsorted(event_times, times, "right"),
                    strict=True,
                )
                rows += [(outcome.name, method.name, method.model, label, *point) for point in points]
    return pd.DataFrame(rows, columns=["outcome", "method", "model", "arm", "time", "incidence", "events"])
