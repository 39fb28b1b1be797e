"""Refit one multinomial logit under many vectors of case weights at once.

Each step is two large matrix products for the whole batch, and no replicate forms its own Hessian:
BFGS starts from the full fit's. Early steps run in float32, and only a float64 gradient ends a replicate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.estimation.models.newton import NewtonFit, pull

_STEPS_PER_PRECISION = 30
_SINGLE_PRECISION_GOAL = (
    8e-8  # preconditioned gradient per entry from which one more step meets the tolerance
)
_LONGEST_STEP = 30.0  # in standard errors, beyond the length that resampling alone explains
_BLOCK_VALUES = 1 << 16  # so that a block's linear predictors stay in the processor's cache


@dataclass(frozen=True)
class _Anchor:
    """The full fit in one precision. Replicates are departures from it, which float32 holds accurately."""

    basis: NDArray[Any]
    logits: NDArray[Any]  # class by 1 by row, as are the probabilities
    probabilities: NDArray[Any]

    def single(self) -> "_Anchor":
        return _Anchor(*(array.astype(np.float32) for array in (self.basis, self.logits, self.probabilities)))

    def gradient_lost(self, totals: NDArray[Any], departures: Floats, keep: Floats | None) -> Floats:
        """How far each replicate's gradient has fallen from the full fit's. `keep` gets the probabilities."""
        classes, replicates, columns = len(self.logits), len(totals), self.basis.shape[1]
        by_class = departures.reshape(replicates, classes, columns).transpose(1, 0, 2)
        stacked = np.ascontiguousarray(by_class, self.basis.dtype).reshape(classes * replicates, columns)
        sums = np.zeros(stacked.shape)
        for rows in blocks(len(self.basis), min(2048, max(256, _BLOCK_VALUES // len(stacked)))):
            x = self.basis[rows]
            odds = (stacked @ x.T).reshape(classes, replicates, -1)
            odds += self.logits[..., rows]
            reference: Any = 1
            if odds.max() > 60:
                shift = np.maximum(odds.max(axis=0), 0)
                odds -= shift
                reference = np.exp(-shift)
            np.exp(odds, out=odds)
            scale = odds[0] + reference
            for other in odds[1:]:
                scale += other
            odds *= np.reciprocal(scale, out=scale)
            if keep is not None:
                keep[0, :, rows], keep[1:, :, rows] = reference * scale, odds
            odds -= self.probabilities[..., rows]
            odds *= totals[:, rows]
            sums += odds.reshape(len(stacked), -1) @ x
        return sums.reshape(classes, replicates, columns).transpose(1, 0, 2).reshape(replicates, -1)


class _Search:
    """BFGS for each replicate, in coordinates where the full fit's Hessian is the identity."""

    def __init__(self, replicates: int, dimension: int) -> None:
        self.position = np.zeros((replicates, dimension))
        self._gradient = np.zeros_like(self.position)
        self._step = np.zeros_like(self.position)
        self._direction = np.zeros_like(self.position)
        # The inverse Hessian is I + sum(s v' + v s'), kept as its vectors s and v, side by side.
        self._updates = np.zeros((replicates, 32, dimension))
        self._used = 0

    def forget_last_step(self) -> None:
        self._step[:] = 0

    def advance(self, active: Ints, gradient: Floats) -> None:
        if self._used == self._updates.shape[1]:
            self._updates = np.concatenate([self._updates, np.zeros_like(self._updates)], axis=1)
        updates = self._updates[active, : self._used]
        shares = np.matvec(updates, gradient)[:, np.arange(self._used) ^ 1]
        direction = gradient + np.vecmat(shares, updates)

        step, change = self._step[active], self._gradient[active] - gradient
        solved_change = self._direction[active] - direction
        curvature = np.vecdot(step, change)[:, None]
        inverse = np.divide(1, curvature, out=np.zeros_like(curvature), where=curvature > 1e-300)
        stretch = (1 + inverse * np.vecdot(change, solved_change)[:, None]) / 2
        partner = inverse * (stretch * step - solved_change)
        self._updates[active, self._used], self._updates[active, self._used + 1] = step, partner
        self._used += 2
        direction += np.vecdot(partner, gradient)[:, None] * step
        direction += np.vecdot(step, gradient)[:, None] * partner

        longest = _LONGEST_STEP + np.sqrt(direction.shape[1])
        step = direction / np.maximum(1, np.linalg.norm(direction, axis=1, keepdims=True) / longest)
        self._gradient[active], self._direction[active], self._step[active] = gradient, direction, step
        self.position[active] += step


def refit(
    basis: Floats,
    full: NewtonFit,
    root: Floats,
    totals: Floats,
    gradients: Floats,
    tolerance: float,
    ridge: Floats | None = None,
) -> tuple[Floats, Bools]:
    """The probabilities (class by replicate by row), and which replicates reached the tolerance.

    `root` is a square root of the full fit's inverse Hessian. For each replicate, `totals` has the entries
    per basis row and `gradients` the likelihood's gradient at the full fit's coefficients.
    """
    replicates, size = len(totals), totals.sum(axis=1)
    search = _Search(replicates, root.shape[1])

    def gradient_at(
        active: Ints, anchor: _Anchor, weights: NDArray[Any], keep: Floats | None = None
    ) -> Floats:
        if len(active) < replicates:
            weights = weights[active]
        departures = search.position[active] @ root.T
        return penalised(gradients[active] - anchor.gradient_lost(weights, departures, keep), departures)

    def penalised(gradient: Floats, departures: Floats) -> Floats:
        if ridge is None:
            return gradient
        coefficients = full.coefficients + departures.reshape(-1, *full.coefficients.shape)
        return gradient - np.reshape(pull(coefficients, ridge), gradient.shape)

    def length(active: Ints, gradient: Floats) -> Floats:
        return np.sqrt(np.vecdot(gradient, gradient) / size[active])

    double = _Anchor(basis, (full.coefficients @ basis.T)[:, None], full.probabilities[1:, None])
    probabilities = np.empty((len(full.probabilities), replicates, len(basis)))
    solved = np.zeros(replicates, bool)
    with np.errstate(all="ignore"):  # a replicate that overflows stays unsolved, and goes to Newton
        active, single = np.arange(replicates), (double.single(), totals.astype(np.float32))
        search.advance(active, penalised(gradients, np.zeros_like(gradients)) @ root)
        for _ in range(_STEPS_PER_PRECISION):
            gradient = gradient_at(active, *single) @ root
            search.advance(active, gradient)
            if not len(active := active[length(active, gradient) > _SINGLE_PRECISION_GOAL]):
                break

        search.forget_last_step()  # a difference between the two precisions is noise, not curvature
        active = np.arange(replicates)
        for _ in range(_STEPS_PER_PRECISION):
            kept = (
                probabilities if len(active) == replicates else np.empty_like(probabilities[:, : len(active)])
            )
            raw = gradient_at(active, double, totals, kept)
            gradient = raw @ root
            done = np.abs(raw).max(axis=1, initial=0) < tolerance * size[active]
            done &= length(active, gradient) < 10 * tolerance
            if kept is not probabilities:
                probabilities[:, active[done]] = kept[:, done]
            solved[active[done]] = True
            if not len(active := active[~done]):
                break
            search.advance(active, gradient[~done])
    return probabilities, solved
