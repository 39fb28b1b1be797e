"""Covariates with their missing values filled, and the columns on which balance is judged."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib import limits
from ddi_lib.checks.declared.models import AllMissing, LevelSpelling, MissingValues
from ddi_lib.checks.finding import Finding
from ddi_lib.errors import InputError, has_two_spellings, suggestion
from ddi_lib.estimation.data.sample import Bools, Floats

MISSING_LEVEL = "(missing)"
DAY = timedelta(days=1)
_TOLERATED_MISSING = 0.1  # This share of a covariate can be filled in without a warning.
_NUMBER = r"[-+]?(0|[1-9][0-9]*)([.,][0-9]+)?([eE][-+]?[0-9]+)?"
_FAILED_CELL = r"#(DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"  # A spreadsheet's formula has left it.
_NUMERIC_KINDS = {"boolean", "integer", "floating", "mixed-integer-float", "decimal", "empty"}


def require_columns(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Raise InputError unless the frame has exactly one column of each name."""
    present = Counter(frame.columns)
    for name in names:
        if not present[name]:
            raise InputError(f"There is no column '{name}'. {suggestion(name, map(str, frame.columns))}")
        if present[name] > 1:
            raise InputError(f"Two columns are named '{name}'. Rename one.")


def is_category(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def as_numbers(column: pd.Series) -> Floats | None:
    """Return the column as floats with NaN for missing values, or None if it does not hold numbers.

    Durations become days.
    """
    if column.dtype in (np.bool_, np.int64):
        return column.to_numpy(dtype=float)
    if is_category(column):
        return None
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if column.dtype.kind == "m" or kind == "timedelta":
        return (column.astype("timedelta64[us]") / DAY).to_numpy(dtype=float)
    if kind not in _NUMERIC_KINDS:
        return None
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise InputError(f"Column '{column.name}' holds an infinite value. Correct it, or make it missing.")
    return values


def level_name(level: Any) -> str:
    """Write a category's level as text, so that 1 and 1.0 have the same name."""
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)


@dataclass(frozen=True)
class BalanceColumn:
    """A number, or the 0/1 indicator of one level, with a value for every entry."""

    name: str  # `age`, or `race=Asian` for a level
    covariate: str
    values: Floats


@dataclass(frozen=True)
class Covariates:
    """Covariates that are ready for a model: complete, and each either a number or a category."""

    frame: pd.DataFrame  # floats and categoricals, with nothing missing
    missing: dict[str, Bools]  # where a number was filled in
    findings: list[Finding]

    @classmethod
    def fill(cls, frame: pd.DataFrame, names: Collection[str], adjusted_for: bool = True) -> "Covariates":
        """Read the named columns. A missing category becomes a level, and a missing number the median.

        Much filling gets a warning only if the analysis is `adjusted_for` these covariates.
        """
        require_columns(frame, names)
        columns = {}
        missing = {}
        findings: list[Finding] = []
        for name in names:
            absent = frame[name].isna().to_numpy()
            numbers = as_numbers(frame[name])
            if numbers is None:
                columns[name] = _category(frame[name], absent)
                if has_two_spellings(columns[name].categories):
                    findings.append(LevelSpelling(covariate=name))
            elif absent.any():
                median = 0.0 if absent.all() else np.median(numbers[~absent])
                columns[name] = np.where(absent, median, numbers)
                missing[name] = absent
            else:
                columns[name] = numbers
            if absent.any():
                findings.append(_missing_finding(name, absent, numbers is not None, adjusted_for))
        return cls(pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False), missing, findings)

    def only(self, names: list[str]) -> "Covariates":
        return Covariates(self.frame[names], self.missing, [])

    def levels(self, name: str) -> list[Any]:
        """List a covariate's distinct values, and refuse it if they are too many for a category."""
        column = self.frame[name]
        levels = list(column.cat.categories if is_category(column) else np.unique(column))
        _refuse_many_levels(name, len(levels), len(column))
        return levels

    def balance_columns(self, categories: Collection[str]) -> list[BalanceColumn]:
        """Make a column for each number, level and missing-value indicator.

        The numbers named in `categories` are read as levels.
        """
        result = []
        for name, column in self.frame.items():
            absent = self.missing.get(name, np.False_)
            if is_category(column) or name in categories:
                for level in self.levels(name):
                    has_level = (column == level).to_numpy() & ~absent
                    if has_level.any():
                        label = f"{name}={level_name(level)}"
                        result.append(BalanceColumn(label, name, has_level.astype(float)))
            else:
                result.append(BalanceColumn(name, name, column.to_numpy()))
            if name in self.missing:
                label = f"{name}={MISSING_LEVEL}"
                covariate = name if name in categories else label
                result.append(BalanceColumn(label, covariate, np.asarray(absent, float)))
        return result


def _missing_finding(name: str, absent: Bools, is_number: bool, adjusted_for: bool) -> Finding:
    if absent.all():
        return AllMissing(covariate=name)
    count = int(absent.sum())
    if is_number:
        filling = "a number takes the median, with an indicator in each model that uses it"
    else:
        filling = "a category gains a level for them"
    matters = adjusted_for and count > _TOLERATED_MISSING * len(absent)
    return MissingValues(covariate=name, filling=filling, count=count, is_minor=not matters)


def _refuse_many_levels(name: str, levels: int, entries: int) -> None:
    # In a small cohort an id has few levels, and their names would be published with the balance.
    limit = min(limits.CATEGORY_LEVELS, max(20, entries // 3))
    if levels > limit:
        raise InputError(
            f"'{name}' is a category with {levels:,} levels, and the limit for this cohort is {limit}. "
            "Is it an id, or a number stored as text? Group its levels, cast it, or leave it out."
        )


def _category(column: pd.Series, absent: Bools) -> pd.Categorical:
    """Turn a column into a category whose levels are text, with a level for the `absent` entries."""
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind.startswith(("date", "time", "period")):
        raise InputError(f"'{column.name}' holds dates or times. Derive a number from it, such as the year.")
    codes, levels = pd.factorize(column)
    if not is_category(column):
        refuse_numbers_as_text(column)
    _refuse_many_levels(str(column.name), len(levels), len(column))
    names = np.array([*map(level_name, levels), MISSING_LEVEL], dtype=object)
    # Two values can have one name, and a level that no entry has is left out.
    named = pd.Categorical(names if absent.any() else names[:-1])
    return named.take(np.where(absent, -1, codes))


def refuse_numbers_as_text(column: pd.Series) -> None:
    """One stray word makes a column of numbers text, and a model would quietly give each number a level."""
    codes, levels = pd.factorize(column)
    texts = pd.Series([level_name(level) for level in levels], dtype=str)
    numeric = texts.str.fullmatch(_NUMBER).to_numpy(dtype=bool)
    if not numeric.any():
        return
    is_word = (codes >= 0) & ~numeric[codes]
    words = int(is_word.sum())
    are_few = texts.str.match(rf"{_NUMBER}( |$)").mean() > 0.8  # 72 kg is no code of a category.
    if not ((numeric.sum() > 20 and are_few) or texts[~numeric].str.fullmatch(_FAILED_CELL).any()):
        return
    message = f"'{column.name}' is text, but {'nearly all' if are_few else 'some of'} its values are numbers."
    if words:  # The cell is not quoted, as it may hold anything about a patient.
        message += (
            f" Cells that are not: {words:,}, the first in row {is_word.argmax() + 1:,} of those analysed."
        )
    raise InputError(
        f"{message} To use it as a number, correct its other values, list them under `na_values`, "
        "or cast it. To use it as a category, group its levels."
    )
