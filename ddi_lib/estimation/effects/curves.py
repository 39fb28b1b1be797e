"""Weighted cumulative-incidence curves on a regular grid, which shows no single entry's event time."""

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.effects.followed import Followed, LifeTable, life_grid

_STEPS = 28
_COLUMNS = ["outcome", "method", "model", "arm", "time", "incidence", "events", "at_risk"]


def _points(outcome: Followed, weights: list[Floats]) -> Floats:
    """Turn each arm's weights (method by member) into the last four columns, method by arm by time by 4."""
    times = np.linspace(0, outcome.horizon, _STEPS + 1)
    points = np.empty((len(weights[0]), len(weights), len(times), 4))
    for arm, span_weights in enumerate(outcome.span_weights(weights, outcome.whole())):
        sets = life_grid(outcome.spans[arm], times)
        members = outcome.unbroken(arm)
        on_grid = np.searchsorted(sets.times, times)
        points[:, arm, :, 0] = times
        points[:, arm, :, 1] = LifeTable.of(sets, span_weights).incidence()[:, on_grid]
        points[:, arm, :, 2] = np.searchsorted(np.sort(members.stop[members.event]), times, "right")
        points[:, arm, :, 3] = len(members.stop) - np.searchsorted(np.sort(members.stop), times)
    return points


def incidence_curves(estimator: Estimator) -> pd.DataFrame:
    """Return a row per outcome with follow-up, method, arm and time. A rate has no curve.

    `at_risk` is unweighted. So is `events`, the number so far, by which a report thins the points.
    """
    usable = [index for index in estimator.usable if not estimator.methods[index].outcome]
    outcomes = [o for o in estimator.outcomes if isinstance(o, Followed) and o.kind != "rate"]
    if not (usable and outcomes):
        return pd.DataFrame([], columns=_COLUMNS)
    by_method = [estimator.weights[index].by_arm for index in usable]
    weights = [np.vstack(arm) for arm in zip(*by_method, strict=True)]
    keys = [
        (outcome.name, estimator.methods[index].name, estimator.methods[index].model, label)
        for outcome in outcomes
        for index in usable
        for label in estimator.sample.labels
    ]
    time, incidence, events, at_risk = np.reshape([_points(o, weights) for o in outcomes], (-1, 4)).T
    key_columns = np.array(keys, object).repeat(_STEPS + 1, axis=0).T
    columns = [*key_columns, time, incidence, events.astype(int), at_risk.astype(int)]
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
