"""Delimited text as people save it: any encoding and separator, titles, empty rows."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress, islice
from pathlib import Path
from statistics import multimode

from ddi_lib.config.expressions import column_key
from ddi_lib.errors import InputError
from ddi_lib.sources.formats.opened import FIRST_ROWS, UNKNOWN_LETTER, Reading
from ddi_lib.sources.formats.places import Place

_DELIMITERS = ",;\t|"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_LE: "utf-16",
    codecs.BOM_BE: "utf-16",
}
_BLANKS = " \t\xa0\x1a\ufeff"
_PREAMBLE = re.compile(r"#\s|sep=.\s*$|\s*$")  # a comment, Excel's note of the separator, or an empty line
_SPACED_NAMES = re.compile(r'"[^"]*"( "[^"]*")+\s*')  # the header that R's write.table gives by default


@dataclass(frozen=True)
class TextLayout:
    encoding: str
    delimiter: str
    header_row: int  # the rows before the header
    header: list[str]
    first_rows: list[list[str]]
    is_cut_short: bool
    bare_quotes: bool  # quotation marks within values may be neither doubled nor closed


def no_header(place: Place) -> InputError:
    return InputError(f"{place}: has no header row. It needs a row of column names.")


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
        known = _evident_encoding(start, encoding)
        errors = "strict" if known else "ddi_unknown_letter"
        try:
            yield io.TextIOWrapper(file, known or "utf-8", errors, newline="")
        except UnicodeError:
            raise InputError(
                f"{place}: is not {known} text throughout. Save it as UTF-8, or correct `encoding`."
            ) from None


def _evident_encoding(start: bytes, given: str | None) -> str | None:
    """Go by a byte order mark, then by what the user has given, then by the zero bytes of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if not given and start.count(b"\0") > len(start) / 4:
        return "utf-16-le" if start.index(b"\0") % 2 else "utf-16-be"
    return given


def _has_expected_name(row: list[str], expected: Collection[str]) -> bool:
    return not set(map(column_key, expected)).isdisjoint(map(column_key, row))


def find_header(rows: list[list[str]], expected: Collection[str]) -> int | None:
    """Find the first row that is about as full as the table and, if any row does, has an expected name."""
    filled = [sum(bool(cell.strip(_BLANKS)) for cell in row) for row in rows]
    if not any(filled):
        return None
    width = max(multimode(map(len, compress(rows, filled))))
    full = [index for index, count in enumerate(filled) if count > min(width, max(filled)) / 2]
    named = [index for index in full if _has_expected_name(rows[index], expected)]
    wide = [index for index in full if len(rows[index]) >= width - 1]
    return (named or wide or full)[0]


def _has_row_names(lines: list[str], header: list[str], rows: list[list[str]]) -> bool:
    """Tell R's write.table, which puts a quoted name before each row, and nothing above those in the header.

    A separator at the end of each row also makes one more value, but leaves the last one empty.
    """
    whole = [row for row in rows[: FIRST_ROWS - 2] if row]
    are_longer = all(len(row) == len(header) + 1 for row in whole)
    are_quoted = all(line.startswith('"') for line in lines[:2])
    are_distinct = len({row[0] for row in whole}) == len(whole)
    return are_longer and are_quoted and are_distinct and any(row[-1].strip() for row in whole)


def sniff(place: Place, reading: Reading) -> TextLayout:
    """Work out a file's layout from its first lines, and note in the facts whether it uses semicolons."""
    with _open_text(place, reading.options.encoding) as file:
        lines = list(islice(file, FIRST_ROWS))
    # Titles and comments are free text, which may have any separator in it.
    skipped = next((index for index, line in enumerate(lines) if not _PREAMBLE.match(line)), 0)
    candidates = []
    is_spaced = any(_SPACED_NAMES.fullmatch(line) for line in lines[skipped : skipped + 1])
    for delimiter in " " if is_spaced else _DELIMITERS:
        try:
            rows = list(csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
        except csv.Error:
            continue
        if (start := find_header(rows, reading.expected)) is None:
            continue
        header, *first_rows = rows[start:]
        header_row = skipped + start
        if _has_row_names(lines[header_row:], header, first_rows):
            header = ["", *header]
        is_cut_short = len(lines) == FIRST_ROWS
        bare_quotes = delimiter in "\t|" and '"' not in lines[header_row]
        candidates.append(
            TextLayout(file.encoding, delimiter, header_row, header, first_rows, is_cut_short, bare_quotes)
        )
    if not candidates:
        raise no_header(place)

    def merit(layout: TextLayout) -> tuple[int, ...]:
        width = len(layout.header)
        fitting = sum(len(row) == width for row in layout.first_rows)
        return _has_expected_name(layout.header, reading.expected), width > 1, fitting, width

    best = max(candidates, key=merit)
    reading.facts.semicolons |= best.delimiter == ";"
    return best


def rewrite(place: Place, layout: TextLayout, encoding: str | None, target: Path, quoted: bool) -> bool:
    """Write the data rows as plain UTF-8 CSV, and tell whether any letter is unknown.

    This is the slow way, for files that DuckDB refuses.
    """
    has_unknown = False
    width = len(layout.header)
    last_named = max(index for index, name in enumerate(layout.header, 1) if name.strip())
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
                text = "".join(row)
                if not text.strip(_BLANKS):
                    continue
                if len(row) < last_named or any(cell.strip() for cell in row[width:]):
                    raise InputError(
                        f"{place}, line {reader.line_num}: "
                        f"has {len(row)} values, and the header has {width}. "
                        "Remove notes and totals, and put quotes around values that hold the separator."
                    )
                has_unknown |= UNKNOWN_LETTER in text
                writer.writerow((row + [""] * width)[:width])
        except csv.Error:
            raise InputError(
                f"{place}, line {reader.line_num}: a quotation mark is not closed, or text follows it. "
                "Double any quotation mark within a value."
            ) from None
        return has_unknown and file.errors != "strict"
