"""How much an arm's value rests on: its effective events, and the sizes for its small-sample limits."""

from dataclasses import dataclass
from typing import NamedTuple

from ddi_lib.estimation.data.sample import Floats, Sample


@dataclass(frozen=True)
class Spread:
    """An arm's precision, with its weights taken as known."""

    variance: float  # of the arm's value, allowing for clusters
    repetition: float  # the design effect of a patient's several entries
    size: float  # Kish's effective size, divided by `repetition`

    @classmethod
    def of(cls, sample: Sample, arm: int, weights: Floats, sensitivity: Floats) -> "Spread":
        """Measure the precision from the arm's weights and its value's sensitivities, both (members,)."""
        # Where the outcome does not vary, nothing shows that a patient's entries are independent.
        varying = sensitivity if sensitivity.any() else weights
        repetition = max(1.0, sample.clustered_square(arm, varying) / float(varying @ varying))
        return cls(sample.clustered_square(arm, sensitivity), repetition, kish(weights) / repetition)


def kish(weights: Floats) -> float:
    """Return Kish's effective size, (sum w)^2 / sum w^2, or 0 if all the weights are zero."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


class Support(NamedTuple):
    """What the small-sample limits need to know of one arm's value."""

    events: float  # the fewest of the effective events, non-events and entries at risk
    lower_size: float  # the value times a size is the count behind that limit
    upper_size: float
    variance: float

    @classmethod
    def of(
        cls, value: float, variance: float, *, size: float, last_size: float, seen: float, is_share: bool
    ) -> "Support":
        """Find the effective sizes m of "Few events" in docs/methods.md.

        `size` holds if the events fall on entries of usual weight, and one more event would add
        u = 1 / `last_size` to the value. `seen` caps the effective events. `is_share` marks a risk.
        """
        last_size = min(size, last_size)
        if not last_size > 0:
            return cls(0, 0, 0, variance)
        unit_variance = value * (1 - value) if is_share else value
        lower = min(size, unit_variance / variance) if min(variance, unit_variance) > 1e-24 else last_size
        upper = min(lower, (value + 0.5 / last_size) / (value / lower + 0.5 / last_size**2))
        rarer = min(value, 1 - value) if is_share else value
        return cls(min(seen, upper * rarer), lower, upper, variance)
