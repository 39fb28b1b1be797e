"""Empirical-likelihood weights for one arm (the paper's equations 6, 7, 9 and 10), in a batch.

The constraints g are (replicates, constraints, members), centred on the whole sample's mean and in its
standard deviations. The case weights c, or `counts`, are (replicates, members) and sum to N. The multipliers
rho are (replicates, constraints). A member's weight is c / (N z), with z = 1 + rho'g.

A member with a count of zero is padding, and must repeat the constraints of one that counts.
"""

from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.estimation.findings import Status

RESIDUAL_TOLERANCE = 1e-8
RELAXATION = 0.01  # An imbalance of d standard deviations costs d^2 / (2 * this) in mean log weight.
_STEPS = 200
_DEPENDENT = 1e-7  # Under this root mean square, a combination of constraints is rounding noise.
_ILL_CONDITIONED = 1e-2  # Under this one, it magnifies the error in the scores.
_DIVERGED = 1e7  # If z passes this, the constraints hold only in the limit where some weights are zero.


@dataclass(frozen=True)
class Solution:
    weights: Floats  # (replicates, members), with each row summing to one, or NaN without a solution
    multipliers: Floats  # (replicates, constraints)
    residual: Floats  # (replicates,): the largest imbalance left, in standard deviations
    status: Ints  # (replicates,)
    ill_conditioned: Bools  # (replicates,): whether the constraints are close to dependent


def _gram(vectors: Floats) -> Floats:
    """Return the inner products (replicates, size, size) of `vectors` (replicates, size, members)."""
    size = vectors.shape[1]
    if size > 12:
        return vectors @ vectors.mT
    # For so few rows, this is faster than a matrix product.
    gram = np.empty((len(vectors), size, size))
    for row in range(size):
        gram[:, row, row:] = gram[:, row:, row] = np.vecdot(vectors[:, row, None], vectors[:, row:])
    return gram


def _combine(multipliers: Floats, constraints: Floats) -> Floats:
    """Return rho'g, as (replicates, members)."""
    return (multipliers[:, None] @ constraints)[:, 0]


def independent_basis(weighted: Floats) -> Floats:
    """Return a square matrix B that makes the rows of B @ `weighted` (constraints, members) orthonormal.

    B ends in a row of zeros for each combination of the constraints that vanishes.
    """
    _, singular, directions = np.linalg.svd(weighted.T, full_matrices=False)
    kept = singular > _DEPENDENT
    basis = np.zeros((len(weighted), len(weighted)))
    basis[: kept.sum()] = directions[kept] / singular[kept, None]
    return basis


def _ascend(
    constraints: Floats, counts: Floats, multipliers: Floats, z: Floats, ridge: Floats, target: Floats
) -> Ints:
    """Maximise sum(c log z) / N - target'rho - rho' diag(ridge) rho / 2 by Newton's method.

    `multipliers` and `z` (replicates, members) hold the start, and are updated in place. `ridge` has the
    shape of the multipliers, and `target` is (constraints,). Both are zero for equation S4 of
    docs/methods.md, and are Lambda and t for S5. Return each replicate's status.
    """
    status = np.full(len(counts), Status.NOT_CONVERGED)
    active = np.arange(len(counts))
    total = counts.sum(axis=1)
    roots = np.sqrt(counts / total[:, None])
    diagonal = np.arange(constraints.shape[1])
    is_fractional = bool((counts[0] % 1).any())
    for iteration in range(_STEPS):
        current = z[active]
        scaled = constraints * (roots / current)[:, None]
        gradient = np.vecdot(scaled, roots[:, None]) - target - ridge[active] * multipliers[active]
        hessian = _gram(scaled)
        hessian[:, diagonal, diagonal] = hessian[:, diagonal, diagonal] * (1 + 1e-14) + ridge[active] + 1e-300
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        change = _combine(step, constraints)
        # As log(1 + x) >= x - x^2 / (2 (1 - m)) for x >= -m, this length ascends with no line search.
        shrinkage = -(change / current).min(axis=1)
        length = (1 / np.maximum(1, 0.6 + shrinkage))[:, None]
        current += length * change
        z[active] = current
        multipliers[active] += length * step
        # The objective is self-concordant, so the step just taken has squared this decrement.
        finished = np.vecdot(step, gradient) * total[active] < 1e-9
        if is_fractional:  # The decrement says little of a member whose count is near zero.
            finished &= np.abs(change / current).max(axis=1) < 3e-5
        status[active[finished]] = Status.OK
        if iteration >= 4 and not target.any():
            # If rho'g > 0 for every member, no weights give it a mean of zero.
            separated = current.min(axis=1) > 1 + 1e-6
            unbounded = ~finished & (separated | (current.max(axis=1) > _DIVERGED))
            status[active[unbounded]] = Status.INFEASIBLE
            finished |= unbounded
        if finished.all():
            break
        if finished.any():
            active = active[~finished]
            constraints = constraints[~finished]
            roots = roots[~finished]
    return status


def _solution(
    constraints: Floats, counts: Floats, z: Floats, multipliers: Floats, status: Ints, ill_conditioned: Bools
) -> Solution:
    """Form the weights from z, and withdraw any solution that does not meet the constraints."""
    weights = counts / z
    weights /= weights.sum(axis=1, keepdims=True)
    residual = np.abs(np.vecdot(constraints, weights[:, None])).max(axis=1, initial=0)
    status[(status == Status.OK) & ~(residual < RESIDUAL_TOLERANCE)] = Status.NOT_CONVERGED
    weights[status > Status.RELAXED] = np.nan
    return Solution(weights, multipliers, residual, status, ill_conditioned)


def solve(constraints: Floats, counts: Floats, start: Floats | None = None) -> Solution:
    """Find the weights that maximise sum(c log w) while sum(w g) = 0, by equation S4 of docs/methods.md.

    The search begins at the multipliers `start` (constraints,), if given. Nearly dependent constraints are
    replaced by a basis, but the residual is checked on the constraints as given.
    """
    weighted = constraints * np.sqrt(counts / counts.sum(axis=1, keepdims=True))[:, None]
    ill_conditioned = np.linalg.eigvalsh(_gram(weighted)).min(axis=1, initial=np.inf) < _ILL_CONDITIONED**2
    multipliers = np.zeros(constraints.shape[:2])
    if start is not None:
        multipliers[~ill_conditioned] = start
    working = constraints.copy() if ill_conditioned.any() else constraints
    ridge = np.zeros_like(multipliers)
    bases = {
        replicate: independent_basis(weighted[replicate]) for replicate in np.flatnonzero(ill_conditioned)
    }
    for replicate, basis in bases.items():
        working[replicate] = basis @ constraints[replicate]
        ridge[replicate] = ~basis.any(axis=1)

    # Another sample's multipliers may make some z negative: draw them toward zero until none is.
    change = _combine(multipliers, working)
    shrink = 1 / np.maximum(1, -change.min(axis=1, keepdims=True) / 0.97)
    multipliers *= shrink
    z = 1 + shrink * change
    status = _ascend(working, counts, multipliers, z, ridge, np.zeros(constraints.shape[1]))
    for replicate, basis in bases.items():
        multipliers[replicate] = multipliers[replicate] @ basis
    return _solution(constraints, counts, z, multipliers, status, ill_conditioned)


def relaxed_problem(constraints: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the constraints g, the diagonal of Lambda and the target t of equation S5.

    The weights' sum to one is no longer implied, so it becomes the first constraint: a row of ones.
    """
    with_total = np.concatenate([np.ones_like(constraints[:, :1]), constraints], axis=1)
    target = np.eye(with_total.shape[1])[0]
    return with_total, RELAXATION * (1 - target), target


def solve_relaxed(constraints: Floats, counts: Floats) -> Solution:
    """Maximise the mean log weight less |imbalance|^2 / (2 RELAXATION), which always has a solution."""
    with_total, ridge, target = relaxed_problem(constraints)
    multipliers = np.tile(target, (len(counts), 1))
    z = np.ones_like(counts)
    status = _ascend(with_total, counts, multipliers, z, np.tile(ridge, (len(counts), 1)), target)
    status[status == Status.OK] = Status.RELAXED
    return _solution(constraints, counts, z, multipliers, status, np.zeros(len(counts), bool))


def conflicting(constraints: Floats) -> list[int]:
    """Find rows of `constraints` (constraints, members) that cannot be met together.

    They can be met once any one of them is left out.
    """

    def infeasible(rows: list[int]) -> bool:
        solution = solve(constraints[None, rows], np.ones((1, constraints.shape[1])))
        return bool(solution.status[0] == Status.INFEASIBLE)

    kept = list(range(len(constraints)))
    for row in reversed(kept):
        if constraints[row].min() > _DEPENDENT or constraints[row].max() < -_DEPENDENT:
            return [row]
    for row in list(kept):
        rest = [other for other in kept if other != row]
        if infeasible(rest):
            kept = rest
    return kept
