"""Delimited text as people save it: any encoding and separator, titles, empty rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ddi_lib.config.expressions import column_key
from ddi_lib.errors import InputError
from ddi_lib.sources.formats.opened import FIRST_ROWS, UNKNOWN_LETTER
from ddi_lib.sources.formats.places import Place

_DELIMITERS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_LE: "utf-16",
    codecs.BOM_BE: "utf-16",
}
_FILLER = " \t\xa0\x1a\ufeff"


@dataclass(frozen=True)
class TextLayout:
    encoding: str
    delimiter: str
    header_row: int  # the rows before the header
    header: list[str]
    first_rows: list[list[str]]
    is_cut_short: bool
    bare_quotes: bool  # quotation marks within values may be neither doubled nor closed


def _mark_unknown(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return f"{UNKNOWN_LETTER}{error.object[error.start]:02x}", error.start + 1


codecs.register_error("ddi_unknown_letter", _mark_unknown)


@contextmanager
def _open_text(place: Place, encoding: str | None) -> Iterator[io.TextIOWrapper]:
    with place.open() as file:
        start = file.read(64)
        file.seek(0)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")):
            raise InputError(
                f"{place}: is not text, but a workbook, archive or Parquet file. Give it its own ending."
            )
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        if not marked and not encoding and start.count(b"\0") > len(start) / 4:
            marked = "utf-16-le" if start.index(b"\0") % 2 else "utf-16-be"
        errors = "strict" if marked or encoding else "ddi_unknown_letter"
        try:
            yield io.TextIOWrapper(file, marked or encoding or "utf-8", errors, newline="")
        except UnicodeError:
            raise InputError(
                f"{place}: is not {marked or encoding} text throughout. "
                "Save it as UTF-8, or correct `encoding`."
            ) from None


def find_header(rows: list[list[str]], expected: Collection[str]) -> int | None:
    """The first row that is about as full as the table and, if any row does, has an expected name."""
    filled = [sum(bool(cell.strip(_FILLER)) for cell in row) for row in rows]
    if not any(filled):
        return None
    usual = Counter(len(row) for row, count in zip(rows, filled, strict=True) if count).most_common()
    width = max(usual, key=lambda item: (item[1], item[0]))[0]
    full = [index for index, count in enumerate(filled) if count > min(width, max(filled)) / 2]
    keys = set(map(column_key, expected))
    named = (index for index in full if keys & set(map(column_key, rows[index])))
    return next(named, next((index for index in full if len(rows[index]) >= width - 1), full[0]))


def sniff(place: Place, encoding: str | None, expected: Collection[str]) -> TextLayout:
    with _open_text(place, encoding) as file:
        lines, encoding = list(islice(file, FIRST_ROWS)), file.encoding
    # Titles and comments are free text, which may have any separator in it.
    comments = next((i for i, line in enumerate(lines) if not re.match(r"#\s|sep=.\s*$|\s*$", line)), 0)
    candidates = []
    for delimiter in _DELIMITERS:
        try:
            rows = list(csv.reader(lines[comments:], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
        except csv.Error:
            continue
        if (start := find_header(rows, expected)) is not None:
            width = len(rows[start])
            fitting = sum(len(row) == width for row in rows[start:])
            has_name = bool(set(map(column_key, expected)) & set(map(column_key, rows[start])))
            candidates.append(((has_name, width > 1, fitting, width), delimiter, start, rows[start:]))
    if not candidates:
        raise InputError(f"{place}: has no header row. It needs a row of column names.")
    _, delimiter, start, rows = max(candidates, key=lambda candidate: candidate[0])
    bare_quotes = delimiter in "\t|" and '"' not in lines[comments + start]
    return TextLayout(
        encoding, delimiter, comments + start, rows[0], rows[1:], len(lines) == FIRST_ROWS, bare_quotes
    )


def rewrite(place: Place, layout: TextLayout, encoding: str | None, target: Path, quoted: bool) -> bool:
    """Write the data rows as plain UTF-8 CSV, and tell whether any letter is unknown.

    This is the slow way, for files that DuckDB refuses.
    """
    width, unknown = len(layout.header), False
    named = max(index for index, name in enumerate(layout.header, 1) if name.strip())
    with _open_text(place, encoding) as file, target.open("w", encoding="utf-8", newline="") as out:
        reader = csv.reader(
            file,
            delimiter=layout.delimiter,
            skipinitialspace=layout.delimiter != "\t",
            strict=True,
            quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        )
        writer = csv.writer(out, quoting=csv.QUOTE_ALL)
        try:
            for row in islice(reader, layout.header_row + 1, None):
                if not (whole := "".join(row)).strip(_FILLER):
                    continue
                if len(row) < named or any(cell.strip() for cell in row[width:]):
                    raise InputError(
                        f"{place}, line {reader.line_num}: has {len(row)} values, and the header "
                        f"has {width}. "
                        "Remove notes and totals, and put quotes around values that hold the separator."
                    )
                unknown = unknown or UNKNOWN_LETTER in whole
                writer.writerow((row + [""] * width)[:width])
        except csv.Error:
            raise InputError(
                f"{place}, line {reader.line_num}: a quotation mark is not closed, or text follows it. "
                "Double any quotation mark within a value."
            ) from None
        return unknown and file.errors != "strict"
