"""Inverse probability of censoring weights for one arm, from a logistic regression pooled over intervals."""

from dataclasses import dataclass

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
    """The times at which someone leaves, and Nelson and Aalen's cumulative hazard of it."""
    times, leavers = np.unique(time[leaves], return_counts=True)
    return times, (leavers / (len(time) - np.searchsorted(np.sort(time), times))).cumsum()


def _cuts(time: Floats, leaves: Bools) -> Floats:
    """The intervals' ends, such that about the same share of those at risk leaves in each."""
    times, hazard = leaving_hazard(time, leaves)
    steps = int(np.clip(hazard[-1] / _LEAST_STEP, 1, _MOST_INTERVALS))
    levels = hazard[-1] * np.arange(1, steps) / steps
    return times[np.unique([*np.searchsorted(hazard, levels), len(times) - 1])]


@dataclass(frozen=True)
class Censoring:
    """The spans run interval by interval, longest follow-up first, so each block is a prefix of the last."""

    spans: Spans
    blocks: list[slice]  # the last is the time after everyone who leaves has left, and has no model
    passed: list[float]  # per interval: the share of its leaving that has happened, on average over it
    logit: Logit

    @classmethod
    def fit(cls, whole: Spans, leaves: Bools, basis: Floats, row: Ints) -> "Censoring":
        """`basis` and `row` give each member's covariates. Someone must leave."""
        cuts, order = _cuts(whole.stop, leaves), np.argsort(-whole.stop, kind="stable")
        starts, stops = np.r_[-np.inf, cuts], np.r_[cuts, np.inf]
        sizes = [int((whole.stop > start).sum()) for start in starts]
        member, interval = np.concatenate([order[:n] for n in sizes]), np.repeat(range(len(sizes)), sizes)
        ends = whole.stop[member] <= stops[interval]
        spans = Spans(
            member,
            starts[interval],
            np.minimum(whole.stop[member], stops[interval]),
            ends & whole.event[member],
            ends & whole.competing[member],
        )
        blocks = [slice(stop - n, stop) for n, stop in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]
        left, widths = ends & leaves[member], np.diff(cuts, prepend=0)
        passed = [
            float((cut - spans.stop[block][left[block]]).mean() / width) if width else 0.0
            for block, cut, width in zip(blocks, cuts, widths, strict=False)
        ]
        modelled = slice(blocks[-1].start)
        rows, keys = pd.factorize(interval[modelled] * len(basis) + row[member[modelled]])
        matrix = np.column_stack([np.eye(len(cuts))[keys // len(basis)], basis[keys % len(basis)]])
        # One whose event comes before half of the interval's leaving is not counted as having stayed. That
        # is exact where all leave on one day, and otherwise counts events as half at risk, as actuaries do.
        halfway = np.array([np.median(spans.stop[block][left[block]]) for block in blocks[:-1]])
        early = (spans.event | spans.competing)[modelled] & (
            spans.stop[modelled] <= halfway[interval[modelled]]
        )
        response = np.where(early, -1, left[modelled])
        vectors = orthonormal(matrix, np.bincount(rows).astype(float))[0]
        return cls(spans, blocks, passed, Logit.estimate(vectors, rows, response, 2))

    def whole(self) -> Floats:
        return self._weights(self.logit.fit.probabilities[:1], np.array([self.logit.converged]))

    def refit(self, counts: Floats, tolerance: float) -> Floats:
        members = self.spans.member[: len(self.logit.row)]
        probabilities, _, converged = self.logit.refit(counts.take(members, axis=1), tolerance)
        return self._weights(probabilities[0], converged)

    def _weights(self, staying: Floats, converged: Bools) -> Floats:
        """Equation S18 of docs/methods.md, replicate by span, from q (replicate by basis row)."""
        weights = np.empty((len(staying), len(self.spans.member)))
        carried = np.where(converged, 1.0, np.nan)[:, None]
        for block, following, passed in zip(self.blocks, self.blocks[1:], self.passed, strict=False):
            q = np.maximum(staying.take(self.logit.row[block], axis=1), 1e-12)
            weights[:, block] = carried / (1 - passed + passed * q)
            carried = (carried / q)[:, : following.stop - following.start]
        weights[:, self.blocks[-1]] = carried
        return weights

    def influence(self, by_log_weight: Floats) -> Floats:
        """Turn a derivative by the spans' log weights into one by each member's case weight (S19)."""
        staying = Factor(self.logit, 0, self.logit.row)
        q, by_log_staying, later = (
            staying.values(),
            np.empty(len(self.logit.row)),
            by_log_weight[self.blocks[-1]],
        )
        for block, passed in reversed(list(zip(self.blocks, self.passed, strict=False))):
            later = np.pad(later, (0, block.stop - block.start - len(later)))
            within = passed * q[block] / np.maximum(1 - passed + passed * q[block], 1e-12)
            by_log_staying[block] = -later - within * by_log_weight[block]
            later = later + by_log_weight[block]
        return np.bincount(self.spans.member[: len(q)], staying.influence(by_log_staying)).astype(float)
