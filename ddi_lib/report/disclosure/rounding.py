"""The coarse values from which strict masking computes whatever it does not show exactly."""

import math
from typing import NamedTuple

_SLACK = 1e-9  # A value that is on a grid but for floating point stays there.


class Band(NamedTuple):
    """A count as it is shown, and the least and the most that it can then be."""

    shown: int
    low: int
    high: int

    @classmethod
    def exactly(cls, count: int) -> "Band":
        return cls(count, count, count)

    @property
    def is_exact(self) -> bool:
        return self.low == self.high


def round_step(least: float) -> float:
    """Return the smallest of 1, 2 and 5 times a power of ten that is no less than `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - _SLACK))


def _multiple(number: int, step: float) -> float:
    return float(f"{number * step:.12g}")


def nearest(value: float, step: float) -> float:
    return _multiple(round(value / step), step) if math.isfinite(value) else value


def down(value: float, step: float) -> float:
    return _multiple(math.floor(value / step + _SLACK), step) if math.isfinite(value) else value


def up(value: float, step: float) -> float:
    return _multiple(math.ceil(value / step - _SLACK), step) if math.isfinite(value) else value


def nearest_factor(factor: float, step: float) -> float:
    """Round a positive factor on the log scale, so that 1 is in the middle of a step. 0 and NaN stay."""
    return math.exp(nearest(math.log(factor), step)) if factor > 0 else factor


def last_digit(value: float, digits: int) -> float:
    """Return the place of the last of so many significant digits, or 1 if the value has none."""
    if not value or not math.isfinite(value):
        return 1.0
    return float(10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits))
