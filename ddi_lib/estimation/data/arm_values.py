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

    sizes: list[Floats]  # per arm, (replicates, 1): the number of entries drawn
    staying: list[Floats] | None = None  # per arm, (replicates, spans): the censoring weights


@dataclass(frozen=True)
class Sensitivity:
    """The derivatives of the value of arm `of` with respect to the members of arm `by`, each (members,)."""

    of: int
    by: int
    by_log_weight: Floats
    by_count: Floats | float | None = None  # what a member's case weight does apart from its weight


@dataclass(frozen=True)
class ArmValue(ABC):
    """An outcome, and the way in which weights turn it into one value for each arm."""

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
        """Give the length of the outcome's longest arrays, by which the batches are sized."""
        return len(self.sample)

    def whole(self) -> Resample:
        """Describe the sample itself, as a batch of one replicate."""
        return Resample([np.array([[float(len(rows))]]) for rows in self.sample.members])

    def refit(self, arm_counts: list[Floats], tolerance: float) -> Resample:
        """Describe a batch of replicates, from each arm's case weights (replicates, members)."""
        return Resample([])

    @abstractmethod
    def estimate(self, weights: list[Floats], resample: Resample) -> Floats:
        """Turn each arm's weights (replicates, members) into values (replicates, arms), NaN if undefined."""

    @abstractmethod
    def sensitivities(self, weights: list[Floats]) -> list[Sensitivity]:
        """Differentiate the values in the sample itself, at each arm's weights (members,)."""

    @abstractmethod
    def support(self, weights: list[Floats]) -> list[Support]:
        """Say how much each arm's value rests on in the sample itself, at each arm's weights (members,)."""


@dataclass(frozen=True)
class Mean(ArmValue):
    """The weighted mean sum(w y) of each arm: equation 3 of the paper."""

    @cached_property
    def kind(self) -> Kind:
        if self.is_binary:
            return "risk"
        # An amount that is mostly zero, such as a cost, has few events just as a count does.
        counted = (self.values % 1 == 0).all() or (self.values == 0).mean() > 0.5
        return "count" if self.values.min() == 0 and counted else "continuous"

    @cached_property
    def _by_arm(self) -> list[tuple[float, Floats]]:
        """Give each arm an origin, and its members' outcomes less that origin.

        The origin is 0 unless all members have one value. It is then that value, so that the mean is exact.
        """
        result = []
        for values in self.sample.by_arm(self.values):
            origin = float(values[0]) if np.ptp(values) == 0 else 0.0
            result.append((origin, values - origin))
        return result

    def estimate(self, weights: list[Floats], resample: Resample) -> Floats:
        return np.column_stack([origin + w @ y for w, (origin, y) in zip(weights, self._by_arm, strict=True)])

    def sensitivities(self, weights: list[Floats]) -> list[Sensitivity]:
        """Return w (y - mean) for each arm: equation S6 of docs/methods.md."""
        return [
            Sensitivity(arm, arm, w * (y - w @ y))
            for arm, (w, (_, y)) in enumerate(zip(weights, self._by_arm, strict=True))
        ]

    def support(self, weights: list[Floats]) -> list[Support]:
        result = []
        for w, (origin, y), sensitivity in zip(
            weights, self._by_arm, self.sensitivities(weights), strict=True
        ):
            spread = Spread.of(self.sample, sensitivity.by, w, sensitivity.by_log_weight)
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
        """Give the least outcome above zero, and the mean of the outcomes when weighted by themselves."""
        if self.is_binary:
            return 1, 1
        return float(self.values[self.values > 0].min()), float(self.values @ self.values / self.values.sum())
