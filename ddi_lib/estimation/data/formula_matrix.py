"""Evaluate a formula on the covariates."""

import re
import warnings

import numpy as np
import pandas as pd

from ddi_lib import limits
from ddi_lib.config.formula_terms import counting_conditions
from ddi_lib.config.formulas import parse, with_aliases
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.covariates import Covariates, is_category
from ddi_lib.estimation.data.sample import Floats


def evaluate(model: str, formula: str, covariates: Covariates) -> tuple[Floats, list[str]]:
    """Return the formula's matrix (entries, columns), and the columns' names.

    A number that was filled in gains an indicator. `model` is the name to use in an error.
    """
    # Importing formulaic takes 0.25 s, and most jobs that import this module evaluate no formula.
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning

    aliased, aliases = with_aliases(formula)
    frame = covariates.frame[list(aliases)].rename(columns=aliases)
    for name, alias in aliases.items():
        if name in covariates.missing:
            frame[f"missing_{alias}"] = covariates.missing[name].astype(float)
            aliased += f" + missing_{alias}"
    names = {alias: name for name, alias in aliases.items()}

    def in_users_names(text: str) -> str:
        return re.sub(r"v\d+_", lambda alias: names.get(alias[0], alias[0]), text)

    _refuse_wide(model, aliased, frame, covariates, names)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", DataMismatchWarning)
            result = model_matrix(
                parse(counting_conditions(aliased)), frame, na_action="ignore", output="numpy", context={}
            )
    except DataMismatchWarning:
        raise InputError(
            f"Model '{model}': the data have levels that '{formula}' does not list. Add them."
        ) from None
    except Exception as error:
        # Formulas run arbitrary functions, whose messages may quote the data.
        redacted = re.sub(r"(?<=: )'.*'|(?<=: )\[.*\]|\{.*\}", "...", str(error).splitlines()[0])
        raise InputError(
            f"Model '{model}': '{formula}' cannot be evaluated. {in_users_names(redacted)}"
        ) from None
    columns = [in_users_names(name) for name in result.model_spec.column_names]
    matrix = np.asarray(result, dtype=float).reshape(len(frame), len(columns))
    for name, column in zip(columns, matrix.T, strict=True):
        if not np.isfinite(column).all():
            raise InputError(
                f"Model '{model}': '{name}' is not a finite number for every entry, "
                "as with the log of zero. Change the term, or exclude those entries."
            )
    return matrix, columns


def _refuse_wide(
    model: str, aliased: str, frame: pd.DataFrame, covariates: Covariates, names: dict[str, str]
) -> None:
    """Count the columns before any is built: an id used as a category would fill the memory."""
    width = 0
    for term in parse(aliased):
        columns = 1
        for factor in map(str, term.factors):
            # This matches a covariate's alias, either alone or as the first argument of C().
            plain = re.fullmatch(r"(?P<C>C\(\s*)?(?P<alias>v\d+_)(?(C)\s*[,)].*)", factor)
            if plain and (plain["C"] or is_category(frame[plain["alias"]])):
                columns *= max(1, len(covariates.levels(names[plain["alias"]])) - 1)
            elif factor.startswith("C("):
                columns *= _levels_of_expression(factor, frame)
            elif size := re.search(r"\b(?:df|degree)\s*=\s*(\d+)", factor):
                columns *= int(size[1])
        width += columns
    if width > limits.MODEL_COLUMNS:
        raise InputError(
            f"Model '{model}' has about {width:,} columns, and the limit is {limits.MODEL_COLUMNS:,}. "
            "Group rare levels, or leave out interactions of categories."
        )


def _levels_of_expression(factor: str, frame: pd.DataFrame) -> int:
    """Count the levels of a factor such as `C(x > 1)`, by evaluating it with a `C` that only counts."""
    from formulaic.transforms import TRANSFORMS  # It is slow to import, as `evaluate` says.

    try:
        return int(eval(factor, {**TRANSFORMS, **frame, "C": lambda x, *_, **__: pd.Series(x).nunique()}))
    except Exception:  # Building the matrix meets the same fault, and explains it.
        return 1
