"""Write a result table as CSV."""

import csv
from pathlib import Path
from typing import Any

import pandas as pd


def _as_text(value: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, which a spreadsheet would run."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def _cells(column: pd.Series, float_format: str | None) -> list[Any]:
    cells = column.tolist()
    if not pd.api.types.is_numeric_dtype(column):
        cells = list(map(_as_text, cells))
    elif float_format and pd.api.types.is_float_dtype(column):
        cells = [float_format % cell for cell in cells]
    return ["" if missing else cell for cell, missing in zip(cells, pd.isna(column.array), strict=True)]


def write_csv(table: pd.DataFrame, study: str | None, path: Path, float_format: str | None = None) -> None:
    """Write a table that is safe to open in a spreadsheet, with any `study` as its first column."""
    header = list(map(_as_text, table.columns))
    columns = [_cells(column, float_format) for _, column in table.items()]
    if study is not None:
        header.insert(0, "study")
        columns.insert(0, [study] * len(table))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *zip(*columns, strict=True)])
