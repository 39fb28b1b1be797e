"""Write a result table as CSV, by its declaration."""

import csv
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.by_class import with_counts_masked
from ddi_lib.report.disclosure.declared_tables import STUDY
from ddi_lib.report.disclosure.schema import Table
from ddi_lib.report.disclosure.shown import Shown


def write_csv(table: Table, frame: pd.DataFrame, path: Path, shown: Shown | None = None) -> None:
    """Write a frame that has just the declared columns, so that it is safe to share and to open.

    A study's own table comes with `shown`, which gives the first column and the mask for the counts.
    """
    if shown:
        frame = with_counts_masked(table, frame, shown.mask)
    elif table.counts:
        raise ValueError(f"{table.file} has counts, so it cannot be written without a study's mask.")
    named = [(STUDY.name, [shown.study] * len(frame))] if shown else []
    named += [(str(name), _cells(values, table.float_format)) for name, values in frame.items()]
    places = _places(table, tuple(name for name, _ in named))
    header = [_as_text(named[place][0]) for place in places]
    rows = zip(*(named[place][1] for place in places), strict=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


@cache
def _places(table: Table, names: tuple[str, ...]) -> list[int]:
    """Return the order in which to write these columns, and refuse an undeclared or a missing one."""
    declared = [table.column(name) for name in names]
    for column in table.columns:
        if not column.is_optional and not any(map(column.covers, names)):
            raise LookupError(f"{table.file} lacks its declared column '{column.name}'.")
    places = list(range(len(names)))
    # A column that a user names, such as an arm, may have the name of another. So such a table is not sorted.
    if any(column.pattern for column in table.columns):
        return places
    return sorted(places, key=lambda place: table.columns.index(declared[place]))


def _as_text(value: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, which a spreadsheet would run."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def _cells(values: pd.Series, float_format: str) -> list[Any]:
    cells = values.tolist()
    if not pd.api.types.is_numeric_dtype(values):
        cells = list(map(_as_text, cells))
    elif float_format and pd.api.types.is_float_dtype(values):
        cells = [float_format % cell for cell in cells]
    return ["" if missing else cell for cell, missing in zip(cells, pd.isna(values.array), strict=True)]
