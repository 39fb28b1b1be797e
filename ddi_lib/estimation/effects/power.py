"""The smallest interaction that a design could detect, worked out with no look at an outcome."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ddi_lib.estimation.effects.few_events import Z_95

_Z_POWER = 0.8416  # the normal deviate for 80% power


@dataclass(frozen=True)
class Detectable:
    difference: float
    ratio: float


def detectable(effective_sizes: Sequence[float], risk: float) -> Detectable:
    """Return the rise d in the last arm's risk that is found with 80% power at 5%, or NaN if none is.

    The sizes n are those of the two or four arms that the contrast uses, and the other arms have `risk`.
    Iteration solves d = (1.96 + 0.8416) sqrt(sum of p (1 - p) / n), where the last arm's p is risk + d.
    """
    *others, last = effective_sizes
    if not all(size > 0 for size in effective_sizes):
        return Detectable(math.nan, math.nan)
    variance = risk * (1 - risk)
    others_variance = sum(variance / size for size in others)
    rise = 0.0
    for _ in range(100):
        raised = risk + rise
        if raised >= 1:
            return Detectable(math.nan, math.nan)
        # The variance under the rise serves the test too, as it does the normal interval.
        rise = (Z_95 + _Z_POWER) * math.sqrt(others_variance + raised * (1 - raised) / last)
    return Detectable(rise, 1 + rise / risk)
