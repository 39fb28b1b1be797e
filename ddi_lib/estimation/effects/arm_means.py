"""The aggregates that inference needs from an estimator. They hold nothing about a single entry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddi_lib.estimation.data.arm_values import RISKS, Kind
from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.estimator import Draws, Estimator

_COMMON = 0.15  # Above this share with an event, a hazard ratio is no longer near a risk ratio.


class MethodKey(NamedTuple):
    name: str
    model: str
    outcome: str | None  # the only outcome that it serves, if it uses outcome models


@dataclass(frozen=True)
class ArmMeans:
    """A *series* is a set of arm values. Each outcome has one, and a second if it has hazard ratios."""

    labels: tuple[str, ...]
    methods: list[MethodKey]
    series: list[tuple[str, Kind]]  # the outcome's name and the kind of value; the hazards come last
    point: Draws
    covariance: Floats | None  # series by method by arm by method by arm, if the sandwich is used
    support: Floats  # the fields of `Support`, by method by series by arm
    common: set[str]  # the outcomes that are not rare

    @classmethod
    def of(cls, estimator: Estimator, covariance: Floats | None) -> "ArmMeans":
        point = estimator.point()
        support = np.full((4, *point.means.shape[1:]), np.nan)
        for position, outcome in enumerate(estimator.outcomes):
            for index, weights in estimator.served(outcome).items():
                support[:, index, position] = np.transpose(outcome.support(weights))
        return cls(
            estimator.sample.labels,
            [MethodKey(method.name, method.model, method.outcome) for method in estimator.methods],
            [(outcome.name, outcome.kind) for outcome in estimator.outcomes],
            point,
            covariance,
            support,
            {o.name for o in estimator.outcomes if o.values.sum() > _COMMON * len(o.values)},
        )

    @property
    def kinds(self) -> dict[str, Kind]:
        return dict(self.series)

    @property
    def is_risk(self) -> dict[str, bool]:
        return {name: kind in RISKS for name, kind in self.kinds.items()}

    def positions(self, measure: Measure) -> Ints:
        """Return the series that the measure reads for each outcome. A ratio reads its hazards, if any."""
        last = {name: position for position, (name, _) in enumerate(self.series)}
        return np.array(list(last.values()), np.intp) if measure.is_ratio else np.arange(len(last))

    def few(self, events: int) -> Bools:
        """Mark the arms that have under this many effective events, method by series by arm."""
        return self.support[0] < events - 1e-6

    def is_scarce(self, measure: Measure, events: int) -> Bools:
        """Mark where an arm that the measure uses has few events, method by series."""
        return np.asarray(self.few(events)[..., measure.arms].any(axis=2))

    def few_arms(self, outcome: str, method: str, model: str, events: int) -> list[str]:
        """Return the labels of the arms that have few events in either series of the outcome."""
        series = [name == outcome for name, _ in self.series]
        methods = [key[:2] == (method, model) for key in self.methods]
        few = self.few(events)[methods][:, series]
        return [label for arm, label in enumerate(self.labels) if few[..., arm].any()]
