"""A sheet of an xlsx workbook as the text that its cells show."""

import csv
import datetime
import io
import re
import warnings
import zlib
from collections.abc import Collection, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from ddi_lib.config.expressions import column_key
from ddi_lib.config.sources import FileOptions
from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.database import Database
from ddi_lib.sources.formats.delimited import find_header
from ddi_lib.sources.formats.opened import FIRST_ROWS, Facts, Head, clean_names
from ddi_lib.sources.formats.places import Place
from ddi_lib.sources.formats.text import copy_plain


def head(db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts) -> Head:
    names, rows = _table(place, options, expected, facts)
    first = list(islice(rows, FIRST_ROWS))
    facts.is_cut_short |= len(first) == FIRST_ROWS
    return Head(dict.fromkeys(names, "VARCHAR"), first)


def stage(
    db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts
) -> list[Path]:
    names, rows = _table(place, options, expected, facts)
    with (plain := db.temporary(".csv")).open("w", encoding="utf-8", newline="") as out:
        csv.writer(out, quoting=csv.QUOTE_ALL).writerows(rows)
    return [copy_plain(db, place, plain, names)]


def _table(
    place: Place, options: FileOptions, expected: Collection[str], facts: Facts
) -> tuple[list[str], Iterator[list[str]]]:
    rows = _undamaged(place, _sheet_rows(place, options.sheet))
    first = list(islice(rows, FIRST_ROWS))
    width = max(map(len, first))
    texts = [[text for text, _ in row] + [""] * (width - len(row)) for row in first]
    if (start := find_header(texts, expected)) is None:
        raise InputError(f"{place}: has no header row. It needs a row of column names.")
    names = clean_names(place, texts[start])
    keys = list(map(column_key, names))

    def data() -> Iterator[list[str]]:
        for row in chain(first[start + 1 :], rows):
            facts.number_cells.update(
                key for key, (_, is_number) in zip(keys, row, strict=False) if is_number
            )
            yield ([text for text, _ in row] + [""] * width)[:width]

    return names, data()


def _undamaged(place: Place, rows: Iterator[Any]) -> Iterator[Any]:
    """A workbook's parts are unpacked and parsed only as its rows are read."""
    try:
        yield from rows
    except (BadZipFile, zlib.error, EOFError, SyntaxError, NotImplementedError):
        raise InputError(f"{place}: the workbook is damaged. Copy or save it again.") from None


def _load(place: Place, content: bytes, data_only: bool) -> Any:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
    except (BadZipFile, KeyError, ValueError):
        raise InputError(f"{place}: is not an xlsx workbook. Save it as one, or as CSV.") from None
    for page in book.worksheets:
        page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return book


def _sheet_rows(place: Place, sheet: str | None) -> Iterator[list[tuple[str, bool]]]:
    """Each cell's text, and whether it is a bare number, which cannot have kept a code's zeros."""
    with place.open() as file:
        content = file.read()
    book = _load(place, content, data_only=True)
    used = [p.title for p in book.worksheets if any(any(v is not None for v in row) for row in p.values)]
    if sheet is None and len(used) != 1:
        raise InputError(
            f"{place}: has {len(used)} sheets with data ({', '.join(used)}). Set `sheet` to the one to read."
        )
    if sheet is not None and sheet not in used:
        raise InputError(f"{place}: has no sheet '{sheet}' with data. {suggestion(sheet, used)}")
    page = book[sheet or used[0]]
    _require_stored_values(place, content, page)
    for row in page.iter_rows():
        yield [_shown(cell) for cell in row]


def _require_stored_values(place: Place, content: bytes, page: Any) -> None:
    """A script that writes a formula leaves its value empty, or zero, for a spreadsheet to work out."""
    with ZipFile(io.BytesIO(content)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if re.match(r"xl/work.*\.xml$", name)]
    if not any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts):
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
