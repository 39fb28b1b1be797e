"""A sheet of an xlsx workbook as the text that its cells show."""

import datetime
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from ddi_lib.errors import InputError, suggestion


def sheet_rows(path: Path, sheet: str | None) -> Iterator[list[tuple[str, bool]]]:
    """Each cell's text, and whether it is a bare number, which cannot have kept a code's zeros."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = load_workbook(path, read_only=True, data_only=True)
    except (BadZipFile, KeyError, ValueError):
        raise InputError(f"{path}: is not an xlsx workbook. Save it as one, or as CSV.") from None
    try:
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
        used = [p.title for p in book.worksheets if any(any(v is not None for v in row) for row in p.values)]
        if sheet is None and len(used) != 1:
            raise InputError(
                f"{path}: has {len(used)} sheets with data ({', '.join(used)}). "
                "Set `sheet` to the one to read."
            )
        if sheet is not None and sheet not in used:
            raise InputError(f"{path}: has no sheet '{sheet}' with data. {suggestion(sheet, used)}")
        for row in book[sheet or used[0]].iter_rows():
            yield [_shown(cell) for cell in row]
    finally:
        book.close()


def _shown(cell: Any) -> tuple[str, bool]:
    value = cell.value
    if value is None:
        return "", False
    if (
        isinstance(value, datetime.datetime)
        and value.time() == datetime.time()
        and "h" not in cell.number_format.lower()
    ):
        return value.date().isoformat(), False
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value), False
    if padded := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format):
        text = f"{value:0{len(cell.number_format)}.{len(padded[2] or '')}f}"
        if float(text) == value:
            return text, False
    return str(int(value) if value == int(value) else value), True
