"""A sheet of an xlsx workbook as the text that its cells show."""

import csv
import datetime
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from openpyxl import load_workbook

from ddi_lib.config.expressions import column_key
from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.formats.delimited import find_header, no_header
from ddi_lib.sources.formats.opened import FIRST_ROWS, Head, Reading, clean_names
from ddi_lib.sources.formats.places import Place
from ddi_lib.sources.formats.text import copy_plain

_Row = list[tuple[str, bool]]  # each cell's text, and whether it is a bare number


def head(reading: Reading, place: Place) -> Head:
    names, rows = _table(reading, place)
    first = list(islice(rows, FIRST_ROWS))
    reading.facts.is_cut_short |= len(first) == FIRST_ROWS
    return Head(dict.fromkeys(names, "VARCHAR"), first)


def stage(reading: Reading, place: Place) -> list[Path]:
    names, rows = _table(reading, place)
    plain = reading.db.temporary(".csv")
    with plain.open("w", encoding="utf-8", newline="") as out:
        csv.writer(out, quoting=csv.QUOTE_ALL).writerows(rows)
    return [copy_plain(reading.db, place, plain, names)]


def _table(reading: Reading, place: Place) -> tuple[list[str], Iterator[list[str]]]:
    """Return the column names, and the rows below them as they are read."""
    rows = _sheet_rows(place, reading.options.sheet)
    first = list(islice(rows, FIRST_ROWS))
    width = max(map(len, first))

    def texts(row: _Row) -> list[str]:
        return ([text for text, _ in row] + [""] * width)[:width]

    if (start := find_header(list(map(texts, first)), reading.expected)) is None:
        raise no_header(place)
    names = clean_names(place, texts(first[start]))
    keys = list(map(column_key, names))

    def data() -> Iterator[list[str]]:
        for row in chain(first[start + 1 :], rows):
            for key, (_, is_number) in zip(keys, row, strict=False):
                if is_number:
                    reading.facts.number_cells.add(key)
            yield texts(row)

    return names, data()


def _load(place: Place, content: bytes, data_only: bool) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
    except (BadZipFile, KeyError, ValueError):
        raise InputError(f"{place}: is not an xlsx workbook. Save it as one, or as CSV.") from None
    for page in book.worksheets:
        page.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    return book


def _sheet_rows(place: Place, sheet: str | None) -> Iterator[_Row]:
    with place.open() as file:
        content = file.read()
    # A workbook's parts are unpacked and parsed only as its rows are read, so damage can show at any row.
    try:
        page = _choose_sheet(place, _load(place, content, data_only=True), sheet)
        _require_stored_values(place, content, page)
        for row in page.iter_rows():
            yield [_shown(cell) for cell in row]
    except (BadZipFile, zlib.error, EOFError, SyntaxError, NotImplementedError):
        raise InputError(f"{place}: the workbook is damaged. Copy or save it again.") from None


def _choose_sheet(place: Place, book: Any, sheet: str | None) -> Any:
    used = [page.title for page in book.worksheets if _has_data(page)]
    if sheet is None and len(used) != 1:
        raise InputError(
            f"{place}: has {len(used)} sheets with data ({', '.join(used)}). Set `sheet` to the one to read."
        )
    if sheet is not None and sheet not in used:
        raise InputError(f"{place}: has no sheet '{sheet}' with data. {suggestion(sheet, used)}")
    return book[sheet or used[0]]


def _has_data(page: Any) -> bool:
    return any(value is not None for value in chain.from_iterable(page.values))


def _require_stored_values(place: Place, content: bytes, page: Any) -> None:
    """A script that writes a formula leaves its value empty, or zero, for a spreadsheet to work out."""
    with ZipFile(io.BytesIO(content)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if re.match(r"xl/work.*\.xml$", name)]
    has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts)
    if not has_formulas:
        return
    unset = (None, 0) if any(b'fullCalcOnLoad="1"' in part for part in parts) else (None,)
    written = _load(place, content, data_only=False)[page.title]
    for cell, formula in zip(chain.from_iterable(page.rows), chain.from_iterable(written.rows), strict=True):
        if formula.data_type == "f" and cell.data_type == "n" and cell.value in unset:
            raise InputError(
                f"{place}: the formula in {formula.coordinate} has no stored value. "
                "Open the workbook in a spreadsheet and save it, or export the values."
            )


def _shown(cell: Any) -> tuple[str, bool]:
    """Return a cell's text, and whether it is a bare number, which cannot have kept a code's zeros."""
    value = cell.value
    if value is None:
        return "", False
    is_midnight = isinstance(value, datetime.datetime) and value.time() == datetime.time()
    if is_midnight and "h" not in cell.number_format.lower():
        return value.date().isoformat(), False
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value), False
    if padded := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format):
        decimals = len(padded[2] or "")
        text = f"{value:0{len(cell.number_format)}.{decimals}f}"
        if float(text) == value:
            return text, False
    return str(int(value) if value == int(value) else value), True
