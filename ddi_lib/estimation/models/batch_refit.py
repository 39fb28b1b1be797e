"""Refit one multinomial logit under many vectors of case weights at once.

Each step is two large matrix products for the whole batch, and no replicate forms its own Hessian:
BFGS starts from the full fit's. Early steps run in float32, and only a float64 gradient ends a replicate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.estimation.models.newton import NewtonFit, penalty_gradient

_STEPS_PER_PRECISION = 30
# From a preconditioned gradient of this length per entry, one more step meets the tolerance.
_SINGLE_PRECISION_GOAL = 8e-8
_LONGEST_STEP = 30.0  # in standard errors, beyond the length that resampling alone explains
_BLOCK_VALUES = 1 << 16  # so that a block's linear predictors stay in the processor's cache


@dataclass(frozen=True)
class _Anchor:
    """The full fit in one precision. Replicates are departures from it, which float32 holds accurately."""

    basis: Floats  # (rows, columns)
    logits: Floats  # (classes - 1, 1, rows)
    probabilities: Floats  # (classes - 1, 1, rows)

    def single(self) -> "_Anchor":
        return _Anchor(*(array.astype(np.float32) for array in (self.basis, self.logits, self.probabilities)))

    def gradient_lost(self, totals: Floats, departures: Floats, keep: Floats | None) -> Floats:
        """Return how far each replicate's gradient has fallen since the full fit's coefficients.

        That is the sum over the rows x of totals * (p - p_full) x, as (replicates, parameters). `totals` is
        (replicates, rows), and `departures` (replicates, parameters) is the change in the coefficients. If
        `keep` (classes, replicates, rows) is given, the probabilities p are written to it.
        """
        classes = len(self.logits)
        replicates = len(totals)
        columns = self.basis.shape[1]
        by_class = departures.reshape(replicates, classes, columns).transpose(1, 0, 2)
        stacked = np.ascontiguousarray(by_class, self.basis.dtype).reshape(classes * replicates, columns)
        sums = np.zeros(stacked.shape)
        for rows in blocks(len(self.basis), min(2048, max(256, _BLOCK_VALUES // len(stacked)))):
            x = self.basis[rows]
            # For speed one array holds in turn the logits, the odds, p, and the weighted change in p.
            odds = (stacked @ x.T).reshape(classes, replicates, -1)
            odds += self.logits[..., rows]
            reference: Any = 1
            if odds.max() > 60:  # The exponential could overflow in float32.
                shift = np.maximum(odds.max(axis=0), 0)
                odds -= shift
                reference = np.exp(-shift)
            np.exp(odds, out=odds)
            scale = odds[0] + reference
            for other in odds[1:]:
                scale += other
            odds *= np.reciprocal(scale, out=scale)
            if keep is not None:
                keep[0, :, rows] = reference * scale
                keep[1:, :, rows] = odds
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
        """Take a step in the `active` replicates, from their `gradient` (active, dimension) at `position`.

        Let s be the last step, y the fall in the gradient over it, and H the inverse Hessian. BFGS adds s v'
        + v s' to H, where the partner v is ((1 + y'Hy / s'y) s / 2 - Hy) / s'y. The new step is H times the
        gradient, shortened if it is very long.
        """
        if self._used == self._updates.shape[1]:
            self._updates = np.concatenate([self._updates, np.zeros_like(self._updates)], axis=1)
        updates = self._updates[active, : self._used]
        # XOR with 1 swaps neighbours, so that each s is multiplied by v'gradient, and each v by s'gradient.
        shares = np.matvec(updates, gradient)[:, np.arange(self._used) ^ 1]
        direction = gradient + np.vecmat(shares, updates)

        step = self._step[active]
        change = self._gradient[active] - gradient
        solved_change = self._direction[active] - direction
        curvature = np.vecdot(step, change)[:, None]
        inverse = np.divide(1, curvature, out=np.zeros_like(curvature), where=curvature > 1e-300)
        stretch = (1 + inverse * np.vecdot(change, solved_change)[:, None]) / 2
        partner = inverse * (stretch * step - solved_change)
        self._updates[active, self._used] = step
        self._updates[active, self._used + 1] = partner
        self._used += 2
        direction += np.vecdot(partner, gradient)[:, None] * step
        direction += np.vecdot(step, gradient)[:, None] * partner

        longest = _LONGEST_STEP + np.sqrt(direction.shape[1])
        step = direction / np.maximum(1, np.linalg.norm(direction, axis=1, keepdims=True) / longest)
        self._gradient[active] = gradient
        self._direction[active] = direction
        self._step[active] = step
        self.position[active] += step


def refit(
    basis: Floats,
    full: NewtonFit,
    root: Floats,
    totals: Floats,
    gradients: Floats,
    tolerance: float,
    ridge: Floats | None,
) -> tuple[Floats, Bools]:
    """Return the probabilities (classes, replicates, rows), and which replicates reached the tolerance.

    `root` (parameters, rank) is a square root of the full fit's inverse Hessian. `totals` (replicates, rows)
    has the entries in each row of `basis` (rows, columns), and `gradients` (replicates, parameters) has the
    likelihood's gradient at the full fit's coefficients.
    """
    replicates = len(totals)
    size = totals.sum(axis=1)
    search = _Search(replicates, root.shape[1])

    def gradient_at(active: Ints, anchor: _Anchor, weights: Floats, keep: Floats | None = None) -> Floats:
        if len(active) < replicates:
            weights = weights[active]
        departures = search.position[active] @ root.T
        return penalised(gradients[active] - anchor.gradient_lost(weights, departures, keep), departures)

    def penalised(gradient: Floats, departures: Floats) -> Floats:
        if ridge is None:
            return gradient
        coefficients = full.coefficients + departures.reshape(-1, *full.coefficients.shape)
        return gradient - np.reshape(penalty_gradient(coefficients, ridge), gradient.shape)

    def length(active: Ints, gradient: Floats) -> Floats:
        return np.sqrt(np.vecdot(gradient, gradient) / size[active])

    double = _Anchor(basis, (full.coefficients @ basis.T)[:, None], full.probabilities[1:, None])
    probabilities = np.empty((len(full.probabilities), replicates, len(basis)))
    solved = np.zeros(replicates, bool)
    with np.errstate(all="ignore"):  # A replicate that overflows stays unsolved, and goes to Newton.
        single = double.single()
        single_totals = totals.astype(np.float32)
        active: Ints = np.arange(replicates)
        search.advance(active, penalised(gradients, np.zeros_like(gradients)) @ root)
        for _ in range(_STEPS_PER_PRECISION):
            gradient = gradient_at(active, single, single_totals) @ root
            search.advance(active, gradient)
            active = active[length(active, gradient) > _SINGLE_PRECISION_GOAL]
            if not len(active):
                break

        search.forget_last_step()  # A difference between the two precisions is noise, not curvature.
        active = np.arange(replicates)
        for _ in range(_STEPS_PER_PRECISION):
            all_active = len(active) == replicates
            latest = probabilities if all_active else np.empty_like(probabilities[:, : len(active)])
            raw = gradient_at(active, double, totals, latest)
            gradient = raw @ root
            done = np.abs(raw).max(axis=1, initial=0) < tolerance * size[active]
            done &= length(active, gradient) < 10 * tolerance
            if not all_active:
                probabilities[:, active[done]] = latest[:, done]
            solved[active[done]] = True
            if done.all():
                break
            active = active[~done]
            search.advance(active, gradient[~done])
    return probabilities, solved
