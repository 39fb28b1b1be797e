"""Intervals for few events: limits for each arm, combined by the method of variance estimates recovery."""

import math
from collections.abc import Sequence

import numpy as np

from ddi_lib.estimation.data.arm_values import RISKS, Kind
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.contrasts import Measure

Z_95 = 1.96  # as in section 3.4 of the paper
# Limits are found at the levels of these normal deviates. A limit is close to linear between them, and a
# p-value is read off that line. As 1.96 is one of them, it is under 0.05 just where the interval says so.
_DEVIATES = np.array(
    [0, 0.25, 0.5, 0.75, 1, 1.3, 1.645, Z_95, 2.25, 2.576, 2.9, 3.3, 3.7, 4.1, 4.5, 5, 6, 8, 11, 16]
)
_AT_95 = _DEVIATES.tolist().index(Z_95)


def arm_limits(values: Floats, support: Floats, kinds: Sequence[Kind]) -> Floats:
    """Return each arm's lower and upper limits, side by level by case by arm.

    A case is a method's series. `values` is case by arm, and `support` holds the fields of `Support` by case
    by arm. The limits are Jeffreys's, or Student's for a measurement ("Few events" in docs/methods.md).
    """
    from scipy import special  # It takes 0.1 s to import, and a study with ample events never needs it.

    tails = special.ndtr(-_DEVIATES)[:, None, None]
    limits = np.empty((2, len(_DEVIATES), *values.shape))
    with np.errstate(all="ignore"):
        for kind in set(kinds):
            cases = np.array(kinds) == kind
            value = values[cases]
            _, lower, upper, variance = support[:, cases]
            if kind in RISKS:
                low = special.betaincinv(value * lower + 0.5, (1 - value) * lower + 0.5, tails)
                high = special.betainccinv(value * upper + 0.5, (1 - value) * upper + 0.5, tails)
            elif kind == "continuous":
                freedom = np.where((lower > 1.5) & (variance > 0), lower - 1, np.nan)
                margin = -special.stdtrit(freedom, tails) * np.sqrt(variance * lower / freedom)
                low, high = value - margin, value + margin
            else:
                low = special.gammaincinv(value * lower + 0.5, tails) / lower
                high = special.gammainccinv(value * upper + 0.5, tails) / upper
            limits[:, :, cases] = np.minimum(low, value), np.maximum(high, value)
    return limits


def combine(measure: Measure, values: Floats, limits: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each case's 95% limits for a linear measure (of its log, for a ratio), and their p-value.

    Each arm moves alone to one of its `limits`, as `arm_limits` gives them. The measure's margin on a side
    is the root of the sum of the squared moves that way. The p-value is the level at which it reaches zero.
    """
    used = measure.arms
    with np.errstate(all="ignore"):
        moves = measure.link(limits[..., used]) - measure.link(values[:, used])
        moves *= np.array(measure.coefficients)[used]
        below, above = (np.linalg.norm(side, axis=-1) for side in (moves.min(axis=0), moves.max(axis=0)))
    estimate = measure.value(values)
    low, high = estimate - below[_AT_95], estimate + above[_AT_95]
    towards_null = np.nan_to_num(np.where(estimate > 0, below, above), nan=1e300)
    deviates = [
        np.interp(distance, margins, _DEVIATES) if distance > margins[0] else 0.0
        for distance, margins in zip(abs(estimate), towards_null.T, strict=True)
    ]
    return low, high, np.array([math.erfc(z / math.sqrt(2)) for z in deviates])
