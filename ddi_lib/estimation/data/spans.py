"""An arm's follow-up as spans of constant weight, and the weighted risk sets that they form."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats, Ints


@dataclass(frozen=True)
class Spans:
    """The follow-up of an arm's members, as intervals (start, stop]. Every array has the shape (spans,).

    A member has one span, or under a censoring model one for each of its intervals that the member reaches.
    """

    member: Ints
    start: Floats  # minus infinity for a member's first, so that it holds time zero
    stop: Floats
    event: Bools  # whether the span ends in the event
    competing: Bools  # whether it ends in a competing event

    @classmethod
    def unbroken(cls, time: Floats, event: Bools, competing: Bools) -> "Spans":
        """Give each member a single span, which stops at their `time`."""
        return cls(np.arange(len(time)), np.full(len(time), -np.inf), time, event, competing)

    @property
    def length(self) -> Floats:
        return self.stop - np.maximum(self.start, 0)


class _Tally:
    """A sum of the weights of the `chosen` spans (spans,) in each of `size` bins."""

    def __init__(self, bins: Ints, chosen: Bools, size: int) -> None:
        spans = np.flatnonzero(chosen)
        self._order = spans[np.argsort(bins[spans], kind="stable")]
        self._bins, self._starts = np.unique(bins[self._order], return_index=True)
        self._size = size

    def add(self, weights: Floats, sums: Floats) -> Floats:
        """Add `weights` (replicates, spans) to `sums` (replicates, bins) in place.

        Return the amounts added, with a column for each bin that holds a chosen span.
        """
        values = weights.take(self._order, axis=1)
        if len(self._starts) < len(self._order):
            values = np.add.reduceat(values, self._starts, axis=1)
        sums[:, self._bins] += values
        return values

    def __call__(self, weights: Floats) -> Floats:
        """Sum `weights` (replicates, spans) into a new array (replicates, bins)."""
        sums = np.zeros((len(weights), self._size))
        self.add(weights, sums)
        return sums


class RiskSets:
    """The spans that are at risk at each time of a rising grid, which must hold the times of all their
    events.

    `events` and `competing_events` sum the weights of the events, and of the competing events, at each time.
    """

    def __init__(self, spans: Spans, times: Floats) -> None:
        self.spans = spans
        self.times = times
        # A span is at risk at times[first:end].
        self._first = np.searchsorted(times, spans.start, "right")
        self._end = np.searchsorted(times, spans.stop, "right")
        last = self._end - 1
        on_grid = self._end > self._first
        self.events = _Tally(last, on_grid & spans.event, len(times))
        self.competing_events = _Tally(last, on_grid & spans.competing, len(times))

        # Spans end before any later one starts. So among those that start together, the latest to end
        # first, a running sum passes through every risk set, and nothing is subtracted.
        self._order = np.flatnonzero(on_grid)[np.argsort(-last[on_grid], kind="stable")]
        firsts = self._first[self._order]
        self._edges = [*np.flatnonzero(np.diff(firsts, prepend=-1)), len(firsts)]
        # The number of spans that end at a time or later is that time's place in the running sums.
        # Where the last of them has yet to start, nobody is at risk, and place 0 holds a zero.
        unfinished = np.bincount(last[on_grid], minlength=len(times))[::-1].cumsum()[::-1]
        has_started = np.r_[len(times), firsts][unfinished] <= np.arange(len(times))
        self._place = np.where(has_started, unfinished, 0)

    def at_risk(self, weights: Floats) -> Floats:
        """Sum `weights` (replicates, spans) over each risk set, giving (replicates, times)."""
        ordered = weights.take(self._order, axis=1)
        sums = np.zeros((len(weights), len(self._order) + 1))
        for start, stop in pairwise(self._edges):
            np.cumsum(ordered[:, start:stop], axis=1, out=sums[:, start + 1 : stop + 1])
        return sums.take(self._place, axis=1)

    def holds(self, position: int) -> Bools:
        """Mark the spans that are at risk at `times[position]`."""
        return (self._first <= position) & (position < self._end)

    def during(self, values: Floats) -> Floats:
        """Sum `values` (..., times) over the times at which each span is at risk, giving (..., spans)."""
        sums = _after_zero(values).cumsum(axis=-1)
        return sums.take(self._end, axis=-1) - sums.take(self._first, axis=-1)

    def at_stop(self, values: Floats) -> Floats:
        """Read `values` (..., times) at each span's stop, giving (..., spans).

        The result has meaning only for a span that ends in an event, since other stops may be off the grid.
        """
        return _after_zero(values).take(self._end, axis=-1)


def _after_zero(values: Floats) -> Floats:
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), values], axis=-1)
