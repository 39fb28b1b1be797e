"""What is estimated in each arm, and the simplest case of it: a mean."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.data.support import Spread, Support

Kind = Literal["risk", "incidence", "rate", "hazard", "count", "continuous"]
RISKS = ("risk", "incidence")


@dataclass(frozen=True)
class Resample:
    """What an outcome needs of a batch of case weights, whatever the method."""

    sizes: list[Floats]  # per arm: replicate by 1, the entries drawn
    staying: list[Floats] | None = None  # per arm: replicate by span, the censoring weights


@dataclass(frozen=True)
class Sensitivity:
    """The derivatives of arm `of`'s value, by the members of arm `by`."""

    of: int
    by: int
    by_log_weight: Floats
    by_count: Floats | float | None = None  # what a member's case weight does apart from its weight


@dataclass(frozen=True)
class ArmValue(ABC):
    name: str
    sample: Sample
    values: Floats  # the outcome, or 1 for an event during follow-up

    @cached_property
    def is_binary(self) -> bool:
        return bool(((self.values == 0) | (self.values == 1)).all())

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    @property
    def rows(self) -> int:
        """The length of its longest arrays, by which the batches are sized."""
        return len(self.sample)

    def whole(self) -> Resample:
        return Resample([np.array([[float(len(rows))]]) for rows in self.sample.members])

    def refit(self, arm_counts: list[Floats], tolerance: float) -> Resample:
        return Resample([])

    @abstractmethod
    def estimate(self, weights: list[Floats], resample: Resample) -> Floats:
        """Replicate by arm, from each arm's weights (replicate by member); NaN where it is not defined."""

    @abstractmethod
    def sensitivities(self, weights: list[Floats]) -> list[Sensitivity]:
        """In the sample itself, from each arm's weights."""

    @abstractmethod
    def support(self, weights: list[Floats]) -> list[Support]:
        """Per arm, likewise."""


@dataclass(frozen=True)
class Mean(ArmValue):
    """Equation 3."""

    @cached_property
    def kind(self) -> Kind:
        if self.is_binary:
            return "risk"
        # An amount that is mostly zero, such as a cost, has few events just as a count does.
        counted = (self.values % 1 == 0).all() or (self.values == 0).mean() > 0.5
        return "count" if self.values.min() == 0 and counted else "continuous"

    @cached_property
    def _by_arm(self) -> list[tuple[float, Floats]]:
        # Around a member's value, so that an arm with one value gives exactly that value.
        arms = self.sample.by_arm(self.values)
        origins = [float(values[0]) if np.ptp(values) == 0 else 0.0 for values in arms]
        return [(origin, values - origin) for origin, values in zip(origins, arms, strict=True)]

    def estimate(self, weights: list[Floats], resample: Resample) -> Floats:
        return np.column_stack([origin + w @ y for w, (origin, y) in zip(weights, self._by_arm, strict=True)])

    def sensitivities(self, weights: list[Floats]) -> list[Sensitivity]:
        """Equation S6 of docs/methods.md."""
        pairs = enumerate(zip(weights, self._by_arm, strict=True))
        return [Sensitivity(arm, arm, w * (y - w @ y)) for arm, (w, (_, y)) in pairs]

    def support(self, weights: list[Floats]) -> list[Support]:
        result = []
        for w, (origin, y), found in zip(weights, self._by_arm, self.sensitivities(weights), strict=True):
            spread = Spread.of(self.sample, found.by, w, found.by_log_weight)
            if self.kind == "continuous":
                result.append(Support(spread.size, spread.size, spread.size, spread.variance))
                continue
            least, usual = self._event_sizes
            result.append(
                Support.of(
                    float(origin + w @ y),
                    spread.variance,
                    size=spread.size / least,
                    last_size=spread.size / usual,
                    seen=spread.size * float(w @ (origin + y > 0)),
                    is_share=self.is_binary,
                )
            )
        return result

    @cached_property
    def _event_sizes(self) -> tuple[float, float]:
        """The least value over zero, and the mean of the values weighted by themselves."""
        if self.is_binary:
            return 1, 1
        return float(self.values[self.values > 0].min()), float(self.values @ self.values / self.values.sum())
