from dataclasses import replace

import numpy as np
import pytest

from ddi_lib.estimation.data.arm_values import Mean
from ddi_lib.estimation.effects.curves import incidence_curves
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.effects.followed import Incidence, Rate
from ddi_lib.estimation.effects.hazards import Hazard
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.weights.base import Method
from tests.estimation.effects.methods import Tilted
from tests.estimation.effects.outcomes import aalen_johansen, random_outcome

COLUMNS = ["outcome", "method", "model", "arm", "time", "incidence", "events", "at_risk"]


def test_each_usable_method_has_a_curve_for_each_risk_and_hazard():
    risk, _ = random_outcome(Incidence, 0)
    hazard = Hazard("later", risk.sample, risk.values, 2 * risk.time, risk.competing, 20)
    rate = Rate("rate", risk.sample, risk.values, risk.time, risk.competing, 10)
    methods = [
        Tilted("failed", status=Status.INFEASIBLE),
        Method(),
        Tilted("for one outcome", outcome="y"),
        Tilted("tilted", "m", status=Status.RELAXED),
    ]
    outcomes = [Mean("mean", risk.sample, risk.values), risk, rate, hazard]
    curves = incidence_curves(Estimator(risk.sample, {}, methods, outcomes))
    expected = []
    for outcome in (risk, hazard):
        for method, model, power in (("crude", "", 0), ("tilted", "m", 1)):
            for label, rows in zip("ab", risk.sample.members, strict=True):
                time = outcome.time[rows]
                event = outcome.values[rows] == 1
                weights = np.arange(1, len(rows) + 1) ** power
                for now in np.linspace(0, outcome.horizon, 29):
                    incidence, _ = aalen_johansen(time, event, outcome.competing[rows], weights, now)
                    numbers = now, pytest.approx(incidence), event[time <= now].sum(), (time >= now).sum()
                    expected.append([outcome.name, method, model, label, *numbers])
    assert curves.to_numpy().tolist() == expected
    assert list(curves) == COLUMNS
    assert (curves.dtypes[["events", "at_risk"]] == "int64").all()


def test_without_follow_up_or_weights_the_table_is_empty():
    risk, _ = random_outcome(Incidence, 0)
    estimator = Estimator(risk.sample, {}, [Method()], [risk])
    for changed in ({"outcomes": []}, {"methods": [Tilted(status=Status.INFEASIBLE)]}):
        curves = incidence_curves(replace(estimator, **changed))
        assert (len(curves), list(curves)) == (0, COLUMNS)
