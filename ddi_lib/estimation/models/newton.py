"""Maximum likelihood for the multinomial logit, by damped Newton.

The basis has orthonormal columns of unit variance, so the gradient per entry is in standard deviations.
Class 0 is the reference. Coefficients have a row for each other class.
"""

from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.sample import Bools, Floats

GRADIENT_TOLERANCE = 1e-8
EXACT_TOLERANCE = 1e-12
_NEWTON_STEPS = 200


def log_probabilities(basis: Floats, coefficients: Floats) -> Floats:
    logits = np.vstack([np.zeros(len(basis)), coefficients @ basis.T])
    logits -= logits.max(axis=0)
    return logits - np.log(np.exp(logits).sum(axis=0))


def information(basis: Floats, totals: Floats, probabilities: Floats) -> Floats:
    classes, columns = len(probabilities) - 1, basis.shape[1]
    matrix = np.zeros((classes, columns, classes, columns))
    for rows in blocks(len(basis), 2048):
        x, p = basis[rows], probabilities[1:, rows]
        for j in range(classes):
            for k in range(j + 1):
                # A matrix times its own transpose costs half. Off the diagonal, every row's term is negative.
                scaled = x * np.sqrt(totals[rows] * p[j] * np.abs((j == k) - p[k]))[:, None]
                matrix[j, :, k] += scaled.T @ scaled if j == k else -(scaled.T @ scaled)
    for j in range(classes):
        for k in range(j):
            matrix[k, :, j] = matrix[j, :, k].T
    return matrix.reshape(classes * columns, -1)


def inverse_root(matrix: Floats, smallest: float) -> Floats:
    """R with RR' the inverse, leaving out the directions that separation or an absent level has flattened."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > max(smallest * values.max(initial=0), 1e-300)
    return vectors[:, kept] / np.sqrt(values[kept])


@dataclass(frozen=True)
class NewtonFit:
    coefficients: Floats
    probabilities: Floats
    gradient: float  # its largest element, per entry
    vanishing: Bools  # class by row: the probabilities that separation drives to zero


def ridge_matrix(ridge: Floats, classes: int) -> Floats:
    """P of equation S23 in docs/methods.md. It is the same whichever class is the reference."""
    return np.kron(np.eye(classes - 1) - 1 / classes, np.diag(ridge))


def pull(coefficients: Floats, ridge: Floats | None) -> Floats | float:
    """P times the coefficients, whose last axes are class and column."""
    if ridge is None:
        return 0.0
    return ridge * (coefficients - coefficients.sum(axis=-2, keepdims=True) / (coefficients.shape[-2] + 1))


def curvature(basis: Floats, totals: Floats, probabilities: Floats, ridge: Floats | None) -> Floats:
    matrix = information(basis, totals, probabilities)
    return matrix if ridge is None else matrix + ridge_matrix(ridge, len(probabilities))


def newton(basis: Floats, counts: Floats, start: Floats, ridge: Floats | None = None) -> NewtonFit:
    """Fit `counts` (class by row). Under separation, with no ridge, only the probabilities converge."""

    def objective(logs: Floats, coefficients: Floats) -> float:
        return float(np.vdot(counts, logs) - (coefficients * pull(coefficients, ridge)).sum() / 2)

    totals = counts.sum(axis=0)
    coefficients = start
    logs = previous = log_probabilities(basis, coefficients)
    for remaining in reversed(range(_NEWTON_STEPS)):
        probabilities = np.exp(logs)
        gradient = (counts[1:] - totals * probabilities[1:]) @ basis - pull(coefficients, ridge)
        largest = float(np.abs(gradient).max(initial=0) / totals.sum())
        if largest < EXACT_TOLERANCE or not remaining:
            break
        root = inverse_root(curvature(basis, totals, probabilities, ridge), 1e-14)
        step = (root @ (gradient.ravel() @ root)).reshape(gradient.shape)
        likelihood = objective(logs, coefficients)
        for _ in range(60):
            trial = log_probabilities(basis, coefficients + step)
            if objective(trial, coefficients + step) >= likelihood - 1e-13 * (abs(likelihood) + totals.sum()):
                break
            step /= 2
        else:
            break
        coefficients, previous, logs = coefficients + step, logs, trial
    # At a true maximum Newton's last step is tiny. Under separation it still divides some probabilities by e.
    return NewtonFit(coefficients, probabilities, largest, (logs < previous - 0.5) & (probabilities < 1e-6))
