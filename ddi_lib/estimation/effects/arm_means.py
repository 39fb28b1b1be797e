"""What inference needs of an estimator: aggregates alone."""

from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.data.arm_values import RISKS, Kind
from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.estimator import Draws, Estimator

_COMMON = 0.15  # the share with an event above which a hazard ratio is no longer near a risk ratio


@dataclass(frozen=True)
class ArmMeans:
    """A *series* is a set of arm values. An outcome has one; with hazard ratios, a second for its ratios."""

    labels: tuple[str, ...]
    methods: list[tuple[str, str, str | None]]  # name, model, and the only outcome that it serves
    series: list[tuple[str, Kind]]
    point: Draws
    covariance: Floats | None
    support: Floats  # the fields of `Support`, by method by series by arm
    common: set[str]  # the outcomes that are not rare

    @classmethod
    def of(cls, estimator: Estimator, covariance: Floats | None) -> "ArmMeans":
        point = estimator.point()
        support = np.full((4, *point.means.shape[1:]), np.nan)
        for position, outcome in enumerate(estimator.outcomes):
            for index, weights in estimator.served(outcome).items():
                support[:, index, position] = np.array(outcome.support(weights)).T
        return cls(
            estimator.sample.labels,
            [(method.name, method.model, method.outcome) for method in estimator.methods],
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
        """Per outcome, the series that the measure reads."""
        last = {name: position for position, (name, _) in enumerate(self.series)}
        return np.array(list(last.values()), np.intp) if measure.is_ratio else np.arange(len(last))

    def few(self, events: int) -> Bools:
        """Method by series by arm: it has under this many effective events."""
        return self.support[0] < events - 1e-6

    def is_scarce(self, measure: Measure, events: int) -> Bools:
        """Method by series: an arm that the measure uses has few."""
        return np.asarray(self.few(events)[..., measure.arms].any(axis=2))

    def few_arms(self, outcome: str, method: str, model: str, events: int) -> list[str]:
        series = [name == outcome for name, _ in self.series]
        methods = [key[:2] == (method, model) for key in self.methods]
        few = self.few(events)[methods][:, series]
        return [label for arm, label in enumerate(self.labels) if few[..., arm].any()]
