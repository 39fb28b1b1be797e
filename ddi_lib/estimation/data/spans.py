"""An arm's follow-up as spans of constant weight, and the weighted risk sets that they form."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats, Ints


@dataclass(frozen=True)
class Spans:
    """One per member, or one per member and interval of a censoring model. A span is (start, stop]."""

    member: Ints
    start: Floats  # minus infinity for a member's first, so that it holds time zero
    stop: Floats
    event: Bools  # at its stop, as is the next
    competing: Bools

    @classmethod
    def unbroken(cls, time: Floats, event: Bools, competing: Bools) -> "Spans":
        return cls(np.arange(len(time)), np.full(len(time), -np.inf), time, event, competing)

    @property
    def length(self) -> Floats:
        return self.stop - np.maximum(self.start, 0)


class _Tally:
    """Sums the weights of some spans into bins, for a batch."""

    def __init__(self, bins: Ints, chosen: Bools, size: int) -> None:
        spans = np.flatnonzero(chosen)
        self._order, self._size = spans[np.argsort(bins[spans], kind="stable")], size
        ordered = bins[self._order]
        self._starts = np.flatnonzero(np.diff(ordered, prepend=-1))
        self._bins = ordered[self._starts]

    def add(self, weights: Floats, sums: Floats) -> Floats:
        """Adds to `sums` (replicate by bin) in place, and returns the amounts added."""
        values = weights.take(self._order, axis=1)
        if len(self._starts) < len(self._order):
            values = np.add.reduceat(values, self._starts, axis=1)
        sums[:, self._bins] += values
        return values

    def __call__(self, weights: Floats) -> Floats:
        self.add(weights, sums := np.zeros((len(weights), self._size)))
        return sums


class RiskSets:
    """The spans on a rising grid of times, which holds those of all their events."""

    def __init__(self, spans: Spans, times: Floats) -> None:
        self.spans, self.times = spans, times
        self._first = np.searchsorted(times, spans.start, "right")
        self._end = np.searchsorted(times, spans.stop, "right")
        last, seen = self._end - 1, self._end > self._first
        self.events = _Tally(last, seen & spans.event, len(times))
        self.rivals = _Tally(last, seen & spans.competing, len(times))
        # Spans end before any later one starts. So among those that start together, the latest to end
        # first, a running sum passes through every risk set, and nothing is subtracted.
        self._order = np.flatnonzero(seen)[np.argsort(-last[seen], kind="stable")]
        firsts = self._first[self._order]
        self._edges = [*np.flatnonzero(np.diff(firsts, prepend=-1)), len(firsts)]
        # Per time, how many of them end at it or later: one past its place in the sums, or 0 for nobody.
        reach = np.bincount(last[seen], minlength=len(times))[::-1].cumsum()[::-1]
        self._place = np.where(np.r_[len(times), firsts][reach] <= np.arange(len(times)), reach, 0)

    def at_risk(self, weights: Floats) -> Floats:
        """Replicate by time."""
        ordered, sums = weights.take(self._order, axis=1), np.zeros((len(weights), len(self._order) + 1))
        for start, stop in pairwise(self._edges):
            np.cumsum(ordered[:, start:stop], axis=1, out=sums[:, start + 1 : stop + 1])
        return sums.take(self._place, axis=1)

    def holds(self, position: int) -> Bools:
        return (self._first <= position) & (position < self._end)

    def during(self, values: Floats) -> Floats:
        """Per span, the sum of the values (last axis: time) at the times when it is at risk."""
        sums = _after_zero(values).cumsum(axis=-1)
        return sums.take(self._end, axis=-1) - sums.take(self._first, axis=-1)

    def at_stop(self, values: Floats) -> Floats:
        """Per span that ends in an event, the value at that time."""
        return _after_zero(values).take(self._end, axis=-1)


def _after_zero(values: Floats) -> Floats:
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), values], axis=-1)
