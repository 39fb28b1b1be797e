"""From a formula to a basis whose columns are orthonormal and whose rows are distinct."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from ddi_lib.config.formulas import variables
from ddi_lib.errors import InputError
from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.covariates import Covariates, is_category
from ddi_lib.estimation.data.formula_matrix import evaluate
from ddi_lib.estimation.data.sample import Bools, Floats, Ints

# A column is collinear if the earlier ones leave under this share of it unexplained, as in R's lm.
_COLLINEAR = 1e-7
_ILL_CONDITIONED = 1e-4  # Under this share, a column has lost digits.
_FAR_FROM_ZERO = 100  # standard deviations
_OUTLYING = 1e4  # interquartile ranges


@dataclass(frozen=True)
class Basis:
    """A model's matrix, in which entries with the same covariates share a row."""

    matrix: Floats  # (rows, columns)
    row: Ints  # (entries,): each entry's row of the matrix
    redundant: list[str]  # constant or collinear columns, which add nothing and are left out
    outlying: dict[str, float]  # columns with a value this many interquartile ranges from the others
    is_well_conditioned: bool

    def spans(self, other: "Basis", tolerance: float) -> bool:
        """Say whether each column of `other` is a combination of ours, which must be orthonormal."""
        ours = self.matrix[self.row]
        theirs = other.matrix[other.row]
        residuals = theirs - ours @ (ours.T @ theirs / len(ours))
        return bool(residuals.std(axis=0).max() < tolerance)


def build_basis(model: str, formula: str, covariates: Covariates) -> Basis:
    """Return an orthonormal basis of the formula's columns. `model` is the name to use in an error."""
    basis = _basis(model, formula, covariates)
    if basis.is_well_conditioned:
        return basis
    # The square or product of a covariate near 1e9 is collinear with it, to rounding. Most formulas span
    # the same space wherever the covariate's zero lies, and then it can be moved.
    frame = covariates.frame
    numbers = [name for name in variables([formula]) if not is_category(frame[name])]
    far = [name for name in numbers if 0 < _FAR_FROM_ZERO * frame[name].std() < abs(frame[name].mean())]
    if not far:
        return basis

    def moved(origin: float) -> Basis:
        """Build the basis with each far covariate's minimum moved to `origin` standard deviations."""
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
    """Return an intercept, then each of the formula's columns that varies, at mean 0 and variance 1.

    This is for a ridge model, whose penalty is on the columns themselves. They need not be independent.
    """
    matrix, columns = evaluate(model, formula, covariates)
    outlying = _outlying(matrix, columns)
    row = _distinct_rows(matrix)
    varies = ~_is_constant(matrix)
    first = np.unique(row, return_index=True)[1]
    shares = np.bincount(row) / len(row)
    vectors = np.ones((len(first), 1 + varies.sum()))
    for position, index in enumerate(np.flatnonzero(varies), 1):
        centred = matrix[first, index] - shares @ matrix[first, index]
        vectors[:, position] = centred / np.sqrt(shares @ centred**2)
    constant = [name for name in compress(columns, ~varies) if name != "Intercept"]
    return Basis(vectors, row, constant, outlying, is_well_conditioned=True)


def _basis(model: str, formula: str, covariates: Covariates) -> Basis:
    matrix, columns = evaluate(model, formula, covariates)
    if not matrix.any():
        raise InputError(
            f"Model '{model}': '{formula}' has no terms. Write 1 for a model with no covariates."
        )
    outlying = _outlying(matrix, columns)
    # Rows are compared on the model's columns: a transform may merge values, or depend on a row's position.
    row = _distinct_rows(matrix)
    matrix = matrix[np.unique(row, return_index=True)[1]]
    vectors, unexplained = orthonormal(matrix, np.bincount(row).astype(float))
    redundant = [name for index, name in enumerate(columns) if index not in unexplained]
    is_well_conditioned = not redundant and min(unexplained.values()) > _ILL_CONDITIONED
    return Basis(vectors, row, redundant, outlying, is_well_conditioned)


def _outlying(matrix: Floats, columns: list[str]) -> dict[str, float]:
    """Find the columns of extreme range, and give it in interquartile ranges of their distinct values."""
    result = {}
    for name, column in zip(columns, matrix.T, strict=True):
        distinct = np.unique(column[:: max(1, len(column) // 2000)])
        if len(distinct) >= 20:
            interquartile = distinct[3 * len(distinct) // 4] - distinct[len(distinct) // 4]
            distance = float(np.ptp(column) / interquartile)
            if distance > _OUTLYING:
                result[name] = distance
    return result


def _is_constant(matrix: Floats) -> Bools:
    """Mark the columns that vary by no more than rounding."""
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    return high - low <= 1e-14 * np.maximum(high, -low)


def _distinct_rows(matrix: Floats) -> Ints:
    """Number the rows from 0 in order of first appearance, so that equal rows share a number."""
    row = np.zeros(len(matrix), np.intp)
    for column in matrix.T:
        codes, levels = pd.factorize(column)
        row, distinct = pd.factorize(row * len(levels) + codes)
        if len(distinct) == len(row):
            break
    return row


def orthonormal(matrix: Floats, counts: Floats) -> tuple[Floats, dict[int, float]]:
    """Find a basis of the span of `matrix` (rows, columns), which is overwritten.

    `counts` (rows,) has the entries in each row. Return B (rows, rank), with B' diag(counts) B equal to
    sum(counts) times the identity. Also return the index of each column that was kept, with the share of
    its length that the earlier columns left unexplained.
    """
    shares = counts / counts.sum()
    constant = _is_constant(matrix)
    intercepts = np.flatnonzero(constant & (matrix[0] != 0))
    if intercepts.size:
        # Centring first keeps the digits of a covariate that varies little around a large value.
        matrix -= shares @ matrix
        matrix[:, constant] = 0
        matrix[:, intercepts[0]] = 1

    # R of the QR decomposition has the columns' inner products, and far fewer rows.
    triangle = np.zeros((0, matrix.shape[1]))
    for rows in blocks(len(matrix), 8192):
        stacked = np.vstack([triangle, matrix[rows] * np.sqrt(shares[rows, None])])
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))

    # Gram-Schmidt keeps the earlier of two collinear columns. Its second pass removes rounding error.
    unexplained = {}
    basis = np.zeros((len(triangle), 0))
    for index, column in enumerate(triangle.T):
        residual = column - basis @ (column @ basis)
        residual -= basis @ (residual @ basis)
        length = np.linalg.norm(residual)
        if length > _COLLINEAR * np.linalg.norm(column):
            unexplained[index] = float(length / np.linalg.norm(column))
            basis = np.column_stack([basis, residual / length])

    kept = list(unexplained)
    transform = np.zeros((matrix.shape[1], len(kept)))
    scales = np.linalg.norm(triangle[:, kept], axis=0)
    transform[kept] = np.linalg.inv(basis.T @ (triangle[:, kept] / scales)) / scales[:, None]
    return matrix @ transform, unexplained
