"""Weighted cumulative-incidence curves on a regular grid, which shows no single entry's event time."""

import numpy as np
import pandas as pd

from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.effects.followed import Followed, LifeTable, life_grid
from ddi_lib.estimation.findings import Status

_STEPS = 28
_COLUMNS = ["outcome", "method", "model", "arm", "time", "incidence", "events", "at_risk"]


def incidence_curves(estimator: Estimator) -> pd.DataFrame:
    """`at_risk` is unweighted, as is `events`: the number so far, by which a report thins the points."""
    sample = estimator.sample
    pairs = zip(estimator.methods, estimator.weights, strict=False)
    usable = [(method, w) for method, w in pairs if w.status[0] <= Status.RELAXED and not method.outcome]
    keys, points = [], []
    for outcome in estimator.outcomes if usable else ():
        if not isinstance(outcome, Followed) or outcome.kind == "rate":
            continue
        times = np.linspace(0, outcome.horizon, _STEPS + 1)
        by_method = [np.vstack(arm) for arm in zip(*(w.by_arm for _, w in usable), strict=True)]
        arms = np.empty((len(usable), len(sample.labels), len(times), 4))
        for arm, weights in enumerate(outcome.span_weights(by_method, outcome.whole())):
            sets, whole = life_grid(outcome.spans[arm], times), outcome.unbroken(arm)
            arms[:, arm, :, 0] = times
            arms[:, arm, :, 1] = LifeTable.of(sets, weights).incidence()[
                :, np.searchsorted(sets.times, times)
            ]
            arms[:, arm, :, 2] = np.searchsorted(np.sort(whole.stop[whole.event]), times, "right")
            arms[:, arm, :, 3] = len(whole.stop) - np.searchsorted(np.sort(whole.stop), times)
        keys += [(outcome.name, m.name, m.model, label) for m, _ in usable for label in sample.labels]
        points.append(arms.reshape(-1, 4))
    if not keys:
        return pd.DataFrame([], columns=_COLUMNS)
    time, incidence, events, at_risk = np.concatenate(points).T
    columns = [*np.array(keys, object).repeat(_STEPS + 1, axis=0).T, time, incidence]
    return pd.DataFrame(dict(zip(_COLUMNS, [*columns, events.astype(int), at_risk.astype(int)], strict=True)))
