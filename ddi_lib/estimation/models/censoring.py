"""Inverse probability of censoring weights for one arm, from a logistic regression pooled over intervals."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.basis import orthonormal
from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.estimation.data.spans import Spans
from ddi_lib.estimation.models.logit import Logit
from ddi_lib.estimation.models.predictors import Factor

_MOST_INTERVALS = 12
_LEAST_STEP = 0.1  # of the cumulative hazard of leaving


def leaving_hazard(time: Floats, leaves: Bools) -> tuple[Floats, Floats]:
    """Return the distinct times at which members leave, and the Nelson-Aalen cumulative hazard at each.

    `time` (members,) is when follow-up ends, and `leaves` (members,) marks those who end it by leaving.
    """
    times, leavers = np.unique(time[leaves], return_counts=True)
    at_risk = len(time) - np.searchsorted(np.sort(time), times)
    return times, (leavers / at_risk).cumsum()


def _cuts(time: Floats, leaves: Bools) -> Floats:
    """Choose the intervals' ends, such that about the same share of those at risk leaves in each."""
    times, hazard = leaving_hazard(time, leaves)
    steps = int(np.clip(hazard[-1] / _LEAST_STEP, 1, _MOST_INTERVALS))
    levels = hazard[-1] * np.arange(1, steps) / steps
    return times[np.unique([*np.searchsorted(hazard, levels), len(times) - 1])]


def _split(whole: Spans, cuts: Floats) -> tuple[Spans, Ints, list[slice]]:
    """Cut each member's one span at `cuts`. Return the spans, their intervals, and each interval's slice."""
    order = np.argsort(-whole.stop, kind="stable")
    starts, stops = np.r_[-np.inf, cuts], np.r_[cuts, np.inf]
    sizes = [int((whole.stop > start).sum()) for start in starts]
    member = np.concatenate([order[:size] for size in sizes])
    interval = np.repeat(range(len(sizes)), sizes)
    is_last = whole.stop[member] <= stops[interval]
    spans = Spans(
        member,
        starts[interval],
        np.minimum(whole.stop[member], stops[interval]),
        is_last & whole.event[member],
        is_last & whole.competing[member],
    )
    return spans, interval, [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


@dataclass(frozen=True)
class Censoring:
    """An arm's model of leaving, in which class 0 stays through an interval and class 1 leaves.

    The spans come in a block for each interval, longest follow-up first. So the members of a block are the
    first members of the block before it.
    """

    spans: Spans
    blocks: list[slice]  # The last is the time after everyone who leaves has left, and has no model.
    passed: list[float]  # f of equation S18: the mean share of each interval's leaving that has happened
    logit: Logit

    @classmethod
    def fit(cls, whole: Spans, leaves: Bools, basis: Floats, row: Ints) -> "Censoring":
        """Fit the model to an arm's unbroken spans, of which at least one must end by leaving.

        `leaves` is (members,), and `row` (members,) is each member's row of `basis` (rows, columns).
        """
        cuts = _cuts(whole.stop, leaves)
        spans, interval, blocks = _split(whole, cuts)
        leaves_in_span = leaves[spans.member] & (spans.stop == whole.stop[spans.member])
        leaving_times = [spans.stop[block][leaves_in_span[block]] for block in blocks[:-1]]
        passed = [
            float((cut - times).mean() / width) if width else 0.0
            for times, cut, width in zip(leaving_times, cuts, np.diff(cuts, prepend=0), strict=True)
        ]

        # The regression has an intercept for each interval, and a row for each interval and row of `basis`.
        modelled = slice(blocks[-1].start)
        rows, keys = pd.factorize(interval[modelled] * len(basis) + row[spans.member[modelled]])
        matrix = np.column_stack([np.eye(len(cuts))[keys // len(basis)], basis[keys % len(basis)]])
        vectors, _ = orthonormal(matrix, np.bincount(rows).astype(float))

        # One whose event comes before half of the interval's leaving is not counted as having stayed. That
        # is exact where all leave on one day, and otherwise counts events as half at risk, as actuaries do.
        halfway = np.array([np.median(times) for times in leaving_times])
        has_event = (spans.event | spans.competing)[modelled]
        is_early = spans.stop[modelled] <= halfway[interval[modelled]]
        response = np.where(has_event & is_early, -1, leaves_in_span[modelled])
        return cls(spans, blocks, passed, Logit.estimate(vectors, rows, response, 2))

    def whole(self) -> Floats:
        """Return the censoring weights in the sample itself, as (1, spans)."""
        return self._weights(self.logit.fit.probabilities[:1], np.array([self.logit.fit.converged]))

    def refit(self, counts: Floats, tolerance: float) -> Floats:
        """Refit under the case weights (replicates, members), and return the weights (replicates, spans)."""
        members = self.spans.member[: len(self.logit.row)]
        probabilities, _, converged = self.logit.refit(counts.take(members, axis=1), tolerance)
        return self._weights(probabilities[0], converged)

    def _weights(self, staying: Floats, converged: Bools) -> Floats:
        """Turn the chances q of staying (replicates, rows) into the weights b (replicates, spans).

        This is equation S18 of docs/methods.md. A replicate whose fit did not converge gets NaN.
        """
        weights = np.empty((len(staying), len(self.spans.member)))
        carried = np.where(converged, 1.0, np.nan)[:, None]
        for block, following, passed in zip(self.blocks, self.blocks[1:], self.passed, strict=False):
            q = np.maximum(staying.take(self.logit.row[block], axis=1), 1e-12)
            weights[:, block] = carried / (1 - passed + passed * q)
            carried = (carried / q)[:, : following.stop - following.start]
        weights[:, self.blocks[-1]] = carried
        return weights

    def influence(self, by_log_weight: Floats) -> Floats:
        """Turn a derivative by the log weights (spans,) into one by the case weights (members,).

        This is equation S19 of docs/methods.md, in which `later` sums s over a member's later spans.
        """
        staying = Factor(self.logit, 0, self.logit.row)
        q = staying.values()
        by_log_staying = np.empty(len(self.logit.row))
        later = by_log_weight[self.blocks[-1]]
        for block, passed in reversed(list(zip(self.blocks, self.passed, strict=False))):
            later = np.pad(later, (0, block.stop - block.start - len(later)))
            within = passed * q[block] / np.maximum(1 - passed + passed * q[block], 1e-12)
            by_log_staying[block] = -later - within * by_log_weight[block]
            later = later + by_log_weight[block]
        return np.bincount(self.spans.member[: len(q)], staying.influence(by_log_staying)).astype(float)
