"""Tell follow-up times that differ only by rounding from those that differ on purpose."""

import numpy as np

from ddi_lib.config.durations import DAY
from ddi_lib.estimation.data.sample import Floats

_ROUNDING = 1e-9  # of a usual time. Subtracting two ages, or two dates in years, leaves errors far below it.
_MICROSECONDS_A_DAY = DAY * 1e6
_LONGEST_EXACT = 10_000  # Up to so many days, a float holds half a microsecond.


def tied(times: Floats, events: Floats, horizon: float) -> Floats:
    """Make times equal where they differ only by rounding: from each other, from 0, or from the horizon."""
    if _are_a_cohorts_own(times, events):
        return times
    anchors = [0.0, horizon] if np.isfinite(horizon) else [0.0]
    distinct, position = np.unique(np.concatenate([times, anchors]), return_inverse=True)
    begins_tie = np.diff(distinct, prepend=-np.inf) > _ROUNDING * np.median(np.abs(distinct))
    tie = (np.cumsum(begins_tie) - 1)[position]
    values = distinct[begins_tie]
    values[tie[len(times) :]] = anchors
    return values[tie[: len(times)]]


def _are_a_cohorts_own(times: Floats, events: Floats) -> bool:
    """Say whether the times are as a study's cohort has them, which are exact.

    They are whole microseconds, and an event is half of one later, so that it follows the exits at its
    instant. The values themselves must show this, since users pass a cohort's file to `estimate` too.
    """
    is_short = times < _LONGEST_EXACT
    fraction = times[is_short] * _MICROSECONDS_A_DAY % 1
    is_half = np.abs(fraction - 0.5) < 0.25
    return bool(is_half.any()) and np.array_equal(is_half, events[is_short] > 0)
