"""From a formula to a basis whose columns are orthonormal and whose rows are distinct."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ddi_lib.config.formulas import variables
from ddi_lib.errors import InputError
from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.covariates import Covariates, is_category
from ddi_lib.estimation.data.formula_matrix import evaluate
from ddi_lib.estimation.data.sample import Floats, Ints

_COLLINEAR = 1e-7  # a column's share that the earlier ones leave unexplained; R's lm uses the same
_ILL_CONDITIONED = 1e-4  # and under which a column has lost digits
_FAR_FROM_ZERO = 100  # standard deviations
_OUTLYING = 1e4  # interquartile ranges


@dataclass(frozen=True)
class Basis:
    matrix: Floats
    row: Ints  # each entry's row of the matrix
    redundant: list[str]  # constant or collinear columns, which add nothing and are left out
    outlying: dict[str, float]  # columns with a value this many interquartile ranges from the others
    is_well_conditioned: bool

    def spans(self, other: "Basis", tolerance: float) -> bool:
        ours, theirs = self.matrix[self.row], other.matrix[other.row]
        return bool((theirs - ours @ (ours.T @ theirs / len(ours))).std(axis=0).max() < tolerance)


def build_basis(model: str, formula: str, covariates: Covariates) -> Basis:
    basis = _basis(model, formula, covariates)
    if basis.is_well_conditioned:
        return basis
    # The square or product of a covariate near 1e9 is collinear with it, to rounding. Most formulas span
    # the same space wherever the covariate's zero lies, and then it can be moved.
    frame = covariates.frame
    numbers = [name for name in variables([formula]) if not is_category(frame[name])]
    if not (
        far := [name for name in numbers if 0 < _FAR_FROM_ZERO * frame[name].std() < abs(frame[name].mean())]
    ):
        return basis

    def moved(origin: float) -> Basis:
        columns = {name: frame[name] - frame[name].min() + origin * frame[name].std() for name in far}
        return _basis(model, formula, replace(covariates, frame=pd.DataFrame({**frame, **columns})))

    near = moved(1)
    # The first basis is known only to its rounding noise.
    if near.spans(basis, 1e-2) and near.spans(moved(2), 1e-6):
        return near
    if near.matrix.shape[1] > basis.matrix.shape[1]:
        raise InputError(
            f"Model '{model}': '{far[0]}' varies so little around a large value that some terms are lost to "
            "rounding. Subtract a constant from it."
        )
    return basis


def standardised_basis(model: str, formula: str, covariates: Covariates) -> Basis:
    """An intercept, then each column that varies at unit variance: for a ridge or for trees, which need no
    independent columns.
    """
    matrix, columns = evaluate(model, formula, covariates)
    distances = {name: _farthest(column) for name, column in zip(columns, matrix.T, strict=True)}
    row = _distinct_rows(matrix)
    varies = np.ptp(matrix, axis=0) > 1e-14 * np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
    first, shares = np.unique(row, return_index=True)[1], np.bincount(row) / len(row)
    vectors = np.ones((len(first), 1 + varies.sum()))
    for position, index in enumerate(np.flatnonzero(varies), 1):
        centred = matrix[first, index] - shares @ matrix[first, index]
        vectors[:, position] = centred / np.sqrt(shares @ centred**2)
    constant = [name for name, kept in zip(columns, varies, strict=True) if not kept and name != "Intercept"]
    return Basis(vectors, row, constant, {n: far for n, far in distances.items() if far > _OUTLYING}, True)


def _basis(model: str, formula: str, covariates: Covariates) -> Basis:
    matrix, columns = evaluate(model, formula, covariates)
    if not matrix.any():
        raise InputError(
            f"Model '{model}': '{formula}' has no terms. Write 1 for a model with no covariates."
        )
    distances = {name: _farthest(column) for name, column in zip(columns, matrix.T, strict=True)}
    # Rows are compared on the model's columns: a transform may merge values, or depend on a row's position.
    row = _distinct_rows(matrix)
    matrix = matrix[np.unique(row, return_index=True)[1]]
    vectors, new = orthonormal(matrix, np.bincount(row).astype(float))
    redundant = [name for index, name in enumerate(columns) if index not in new]
    outlying = {name: distance for name, distance in distances.items() if distance > _OUTLYING}
    return Basis(vectors, row, redundant, outlying, not redundant and min(new.values()) > _ILL_CONDITIONED)


def _farthest(column: Floats) -> float:
    """The column's range, in interquartile ranges of its distinct values."""
    distinct = np.unique(column[:: max(1, len(column) // 2000)])
    if len(distinct) < 20:
        return 0.0
    return float(np.ptp(column) / (distinct[3 * len(distinct) // 4] - distinct[len(distinct) // 4]))


def _distinct_rows(matrix: Floats) -> Ints:
    row = np.zeros(len(matrix), np.intp)
    for column in matrix.T:
        codes, levels = pd.factorize(column)
        row, distinct = pd.factorize(row * len(levels) + codes)
        if len(distinct) == len(row):
            break
    return row


def orthonormal(matrix: Floats, counts: Floats) -> tuple[Floats, dict[int, float]]:
    """A basis of the columns' span with unit mean square under `counts`, and the columns that it needed,
    each with the share of it that was new. Overwrites `matrix`.
    """
    shares = counts / counts.sum()
    high, low = matrix.max(axis=0), matrix.min(axis=0)
    constant = high - low <= 1e-14 * np.maximum(high, -low)
    if (intercepts := np.flatnonzero(constant & (high != 0))).size:
        # Centring first keeps the digits of a covariate that varies little around a large value.
        matrix -= shares @ matrix
        matrix[:, constant] = 0
        matrix[:, intercepts[0]] = 1
    triangle = np.zeros((0, matrix.shape[1]))
    for rows in blocks(len(matrix), 8192):
        stacked = np.vstack([triangle, matrix[rows] * np.sqrt(shares[rows, None])])
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    new: dict[int, float] = {}
    basis = np.zeros((len(triangle), 0))
    for index, column in enumerate(triangle.T):
        residual = column - basis @ (column @ basis)
        residual -= basis @ (residual @ basis)
        if (length := np.linalg.norm(residual)) > _COLLINEAR * np.linalg.norm(column):
            new[index] = float(length / np.linalg.norm(column))
            basis = np.column_stack([basis, residual / length])
    kept = list(new)
    transform = np.zeros((matrix.shape[1], len(kept)))
    scales = np.linalg.norm(triangle[:, kept], axis=0)
    transform[kept] = np.linalg.inv(basis.T @ (triangle[:, kept] / scales)) / scales[:, None]
    return matrix @ transform, new
