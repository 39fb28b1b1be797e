"""Maximum likelihood for the multinomial logit, by damped Newton.

The basis is (rows, columns). Its columns have unit variance, so the gradient per entry is in standard
deviations. Probabilities are (classes, rows), and `totals` (rows,) counts the entries in each row. Class 0 is
the reference, so coefficients are (classes - 1, columns). Flattened, class by class, they are the
*parameters*. A `ridge` (columns,) has each column's penalty.
"""

from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.sample import Bools, Floats

GRADIENT_TOLERANCE = 1e-8
EXACT_TOLERANCE = 1e-12
_NEWTON_STEPS = 200


def log_probabilities(basis: Floats, coefficients: Floats) -> Floats:
    """Return the log softmax of the linear predictors, as (classes, rows)."""
    logits = np.vstack([np.zeros(len(basis)), coefficients @ basis.T])
    logits -= logits.max(axis=0)
    return logits - np.log(np.exp(logits).sum(axis=0))


def information(basis: Floats, totals: Floats, probabilities: Floats) -> Floats:
    """Return Fisher's information, as (parameters, parameters).

    Its block for classes j and k sums totals * p_j (1[j = k] - p_k) x x' over the rows x of the basis.
    """
    classes = len(probabilities) - 1
    columns = basis.shape[1]
    matrix = np.zeros((classes, columns, classes, columns))
    for rows in blocks(len(basis), 2048):
        x = basis[rows]
        p = probabilities[1:, rows]
        for j in range(classes):
            for k in range(j + 1):
                # A matrix times its own transpose costs half. Off the diagonal, every row's term is negative.
                scaled = x * np.sqrt(totals[rows] * p[j] * np.abs((j == k) - p[k]))[:, None]
                sign = 1 if j == k else -1
                matrix[j, :, k] += sign * (scaled.T @ scaled)
    for j in range(classes):
        for k in range(j):
            matrix[k, :, j] = matrix[j, :, k].T
    return matrix.reshape(classes * columns, -1)


def inverse_root(matrix: Floats, smallest: float) -> Floats:
    """Return R (size, rank) such that R R' is the pseudo-inverse of a symmetric matrix (size, size).

    Eigenvalues under `smallest` times the largest are left out: separation or an absent level has flattened
    those directions.
    """
    values, vectors = np.linalg.eigh(matrix)
    kept = values > max(smallest * values.max(initial=0), 1e-300)
    return vectors[:, kept] / np.sqrt(values[kept])


@dataclass(frozen=True)
class NewtonFit:
    coefficients: Floats  # (classes - 1, columns)
    probabilities: Floats  # (classes, rows)
    gradient: float  # its largest element, per entry
    vanishing: Bools  # (classes, rows): the probabilities that separation drives to zero

    @property
    def converged(self) -> bool:
        return self.gradient < GRADIENT_TOLERANCE


def penalty_gradient(coefficients: Floats, ridge: Floats | None) -> Floats | float:
    """Return P beta of equation S23 in docs/methods.md, for coefficients (..., classes - 1, columns)."""
    if ridge is None:
        return 0.0
    return ridge * (coefficients - coefficients.sum(axis=-2, keepdims=True) / (coefficients.shape[-2] + 1))


def curvature(basis: Floats, totals: Floats, probabilities: Floats, ridge: Floats | None) -> Floats:
    """Return the negative Hessian, I + P of equation S23, as (parameters, parameters)."""
    matrix = information(basis, totals, probabilities)
    if ridge is None:
        return matrix
    # This P is the same whichever class is the reference.
    classes = len(probabilities)
    return matrix + np.kron(np.eye(classes - 1) - 1 / classes, np.diag(ridge))


def newton(basis: Floats, counts: Floats, ridge: Floats | None) -> NewtonFit:
    """Maximise sum(counts log p) - beta' P beta / 2 from zero, which solves equation S1 or S23.

    `counts` (classes, rows) has the entries of each class in each row. Under separation, with no ridge,
    only the probabilities converge.
    """

    def objective(logs: Floats, coefficients: Floats) -> float:
        penalty = (coefficients * penalty_gradient(coefficients, ridge)).sum() / 2
        return float(np.vdot(counts, logs) - penalty)

    totals = counts.sum(axis=0)
    coefficients: Floats = np.zeros((len(counts) - 1, basis.shape[1]))
    logs = previous = log_probabilities(basis, coefficients)
    for remaining in reversed(range(_NEWTON_STEPS)):
        probabilities = np.exp(logs)
        gradient = (counts[1:] - totals * probabilities[1:]) @ basis - penalty_gradient(coefficients, ridge)
        largest = float(np.abs(gradient).max(initial=0) / totals.sum())
        if largest < EXACT_TOLERANCE or not remaining:
            break
        root = inverse_root(curvature(basis, totals, probabilities, ridge), 1e-14)
        step = (root @ (gradient.ravel() @ root)).reshape(gradient.shape)
        # Halve the step until the objective falls by no more than rounding, or else give up.
        likelihood = objective(logs, coefficients)
        for _ in range(60):
            trial = log_probabilities(basis, coefficients + step)
            if objective(trial, coefficients + step) >= likelihood - 1e-13 * (abs(likelihood) + totals.sum()):
                break
            step /= 2
        else:
            break
        coefficients += step
        previous = logs
        logs = trial
    # At a true maximum Newton's last step is tiny. Under separation it still divides some probabilities by e.
    vanishing = (logs < previous - 0.5) & (probabilities < 1e-6)
    return NewtonFit(coefficients, probabilities, largest, vanishing)
