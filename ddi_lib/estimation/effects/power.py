"""The smallest interaction that a design could detect, worked out with no look at an outcome."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ddi_lib.estimation.effects.few_events import Z_95

_Z_POWER = 0.8416  # 80%


@dataclass(frozen=True)
class Detectable:
    difference: float
    ratio: float


def detectable(effective_sizes: Sequence[float], risk: float) -> Detectable:
    """The rise in the last arm's risk, with `risk` in all the others, that is found with 80% power at 5%.

    The sizes are those of the arms that the contrast uses: four, or two. NaN if no rise would do.
    """
    *others, last = effective_sizes
    if not all(size > 0 for size in effective_sizes):
        return Detectable(math.nan, math.nan)
    variance = risk * (1 - risk)
    rest, rise = sum(variance / size for size in others), 0.0
    for _ in range(100):
        if (raised := risk + rise) >= 1:
            return Detectable(math.nan, math.nan)
        # The variance under the rise serves the test too, as it does the normal interval.
        rise = (Z_95 + _Z_POWER) * math.sqrt(rest + raised * (1 - raised) / last)
    return Detectable(rise, 1 + rise / risk)
