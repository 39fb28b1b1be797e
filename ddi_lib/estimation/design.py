"""From a formula to a design whose columns are orthonormal and whose rows are distinct."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddi_lib import limits
from ddi_lib.config.formulas import parse, with_aliases
from ddi_lib.errors import InputError
from ddi_lib.estimation.covariates import Covariates, is_category
from ddi_lib.estimation.multinomial import blocks
from ddi_lib.estimation.sample import Floats, Ints

_COLLINEAR = 1e-7  # a column's share that the earlier ones leave unexplained; R's lm uses the same


@dataclass(frozen=True)
class Design:
    matrix: Floats
    row: Ints  # each entry's row of the matrix
    redundant: list[str]  # constant or collinear columns, which add nothing and are left out


def build_design(model: str, formula: str, covariates: Covariates) -> Design:
    # Not at the top: most jobs that import this module build no design.
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning

    aliased, aliases = with_aliases(formula)
    frame = covariates.frame[list(aliases)].rename(columns=aliases)
    indicators = {name: covariates.missing[name] for name in aliases if name in covariates.missing}
    for name, missing in indicators.items():
        frame[f"missing_{aliases[name]}"] = missing.astype(float)
        aliased = f"{aliased} + missing_{aliases[name]}"
    names = {alias: name for name, alias in aliases.items()}

    def in_users_names(text: str) -> str:
        return re.sub(r"v\d+_", lambda alias: names.get(alias[0], alias[0]), text)

    _refuse_wide(model, aliased, frame, covariates, names)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", DataMismatchWarning)
            result = model_matrix(parse(aliased), frame, na_action="ignore", output="numpy", context={})
    except DataMismatchWarning:
        raise InputError(
            f"Model '{model}': the data have levels that '{formula}' does not list. Add them."
        ) from None
    except Exception as error:  # formulas run arbitrary functions, whose messages may quote the data
        reason = in_users_names(
            re.sub(r"(?<=: )'.*'|(?<=: )\[.*\]|\{.*\}", "...", str(error).splitlines()[0])
        )
        raise InputError(f"Model '{model}': '{formula}' cannot be evaluated. {reason}") from None
    columns = [in_users_names(name) for name in result.model_spec.column_names]
    matrix = np.asarray(result, dtype=float).reshape(len(frame), len(columns))
    if invalid := [
        name for name, column in zip(columns, matrix.T, strict=True) if not np.isfinite(column).all()
    ]:
        raise InputError(
            f"Model '{model}': '{invalid[0]}' is not a finite number for every entry, "
            "as with the log of zero. Change the term, or exclude those entries."
        )
    # Rows are compared on the model's columns: a transform may merge values, or depend on a row's position.
    row = _distinct_rows(matrix)
    first = np.unique(row, return_index=True)[1]
    basis, kept = orthonormal(matrix[first], np.bincount(row).astype(float))
    return Design(basis, row, [name for index, name in enumerate(columns) if index not in kept])


def _distinct_rows(matrix: Floats) -> Ints:
    row = np.zeros(len(matrix), np.intp)
    for column in matrix.T:
        codes, levels = pd.factorize(column)
        row, distinct = pd.factorize(row * len(levels) + codes)
        if len(distinct) == len(row):
            break
    return row


def _refuse_wide(
    model: str, aliased: str, frame: pd.DataFrame, covariates: Covariates, names: dict[str, str]
) -> None:
    """Count the columns before any is built: an id used as a category would fill the memory."""
    width = 0
    for term in parse(aliased):
        columns = 1
        for factor in map(str, term.factors):
            plain = re.fullmatch(r"(C\(\s*)?(v\d+_)(?(1)\s*[,)].*)", factor)
            if plain and (plain[1] or is_category(frame[plain[2]])):
                columns *= max(1, len(covariates.levels(names[plain[2]])) - 1)
            elif factor.startswith("C("):
                columns *= _levels_of_expression(factor, frame)
            elif size := re.search(r"\b(?:df|degree)\s*=\s*(\d+)", factor):
                columns *= int(size[1])
        width += columns
    if width > limits.DESIGN_COLUMNS:
        raise InputError(
            f"Model '{model}' has about {width:,} columns, and the limit is {limits.DESIGN_COLUMNS:,}. "
            "Group rare levels, or leave out interactions of categories."
        )


def _levels_of_expression(factor: str, frame: pd.DataFrame) -> int:
    from formulaic.transforms import TRANSFORMS

    try:
        return int(eval(factor, {**TRANSFORMS, **frame, "C": lambda x, *_, **__: pd.Series(x).nunique()}))
    except Exception:  # building the matrix meets the same fault, and explains it
        return 1


def orthonormal(matrix: Floats, counts: Floats) -> tuple[Floats, list[int]]:
    """A basis of the columns' span with unit mean square under `counts`, and the columns that it needed.

    Overwrites `matrix`.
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
    kept: list[int] = []
    basis = np.zeros((len(triangle), 0))
    for index, column in enumerate(triangle.T):
        residual = column - basis @ (column @ basis)
        residual -= basis @ (residual @ basis)
        if (length := np.linalg.norm(residual)) > _COLLINEAR * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, residual / length])
    transform = np.zeros((matrix.shape[1], len(kept)))
    scales = np.linalg.norm(triangle[:, kept], axis=0)
    transform[kept] = np.linalg.inv(basis.T @ (triangle[:, kept] / scales)) / scales[:, None]
    return matrix @ transform, kept
