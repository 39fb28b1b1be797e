"""What every format's reader takes and gives: rows, and what the file says of them beyond their types."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ddi_lib.config.expressions import column_key
from ddi_lib.config.parse_tree import literal
from ddi_lib.config.sources import FileOptions
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, quote

FIRST_ROWS = 200
# This stands before the number of each byte that only a code page could turn into a letter.
UNKNOWN_LETTER = "\ufffd"
NEEDS_ENCODING = (
    "is not UTF-8 text, and a code page cannot be told from the bytes. "
    "Save it as UTF-8, or set `encoding` (cp1252 for Western Windows)."
)


@dataclass
class Facts:
    """A table's files say this beyond their types. Each column is given by its `column_key`."""

    semicolons: bool = False  # a sign of decimal commas
    unknown_letters: bool = False
    is_cut_short: bool = False  # a preview of text, whose later rows may be of other types
    declared_text: set[str] = field(default_factory=set)  # a typed format holds it as text
    number_cells: set[str] = field(default_factory=set)  # some cells or parts have it as bare numbers
    exact_below: dict[str, int] = field(default_factory=dict)  # larger whole numbers have lost digits
    categories: set[str] = field(default_factory=set)  # stored as categorical
    labels: dict[str, dict[float, str]] = field(default_factory=dict)  # value labels, by number
    relabelled: set[str] = field(default_factory=set)  # one number has different labels in different parts
    zones: dict[str, str] = field(default_factory=dict)  # the time zone of the program that wrote it
    ticks_per_day: dict[str, int] = field(default_factory=dict)  # a duration, which Parquet holds as a count
    int96: set[str] = field(default_factory=set)  # stored in Parquet's old type of timestamp

    def add(self, other: "Facts") -> None:
        for name, fact in vars(other).items():
            setattr(self, name, getattr(self, name) | fact)


@dataclass(frozen=True)
class Reading:
    """A reader is given this with each of a table's files, and adds what it learns to `facts`."""

    db: Database
    options: FileOptions
    expected: Collection[str]  # column names, by which the header row is found
    facts: Facts


@dataclass
class Opened:
    """This is a table as its files have it, but for trimmed column names."""

    label: str
    relation: str = ""
    facts: Facts = field(default_factory=Facts)
    headers: dict[str, list[str]] = field(default_factory=dict)  # of each part that differs from those before


def label_column(name: str) -> str:
    return f"{name}_label"


def clean_names(file: object, header: Iterable[str]) -> list[str]:
    """Return the header's names trimmed, and the empty ones numbered. Refuse a name that is repeated."""
    names = [
        unicodedata.normalize("NFC", name).strip().strip("\ufeff\u200b") or f"column_{i}"
        for i, name in enumerate(header, 1)
    ]
    seen: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        first = seen.setdefault(column_key(name), position)
        if first != position:
            # The message gives positions, since in a file with no header the names are a patient's values.
            raise InputError(
                f"{file}: columns {first} and {position} have the same name. Rename one, or add a header row."
            )
    return names


@dataclass(frozen=True)
class Head:
    """This has a file's columns and, where their types must be told from the values, its first rows."""

    types: dict[str, str]
    rows: Sequence[Sequence[str]] = ()

    @classmethod
    def of_arrow(cls, db: Database, schema: Any) -> "Head":
        empty = db.connection.from_arrow(schema.empty_table())
        return cls(dict(zip(empty.columns, map(str, empty.types), strict=True)))

    @property
    def relation(self) -> str:
        def cell(text: str) -> str:
            text = text.replace("\0", "").strip()
            return literal(text) if text else "NULL"

        names = list(self.types)
        whole = [row for row in self.rows if len(row) == len(names) and list(row) != names]
        if not whole:
            columns = ", ".join(f"NULL::{kind} AS {quote(name)}" for name, kind in self.types.items())
            return f"(SELECT {columns} WHERE false)"
        rows = ", ".join(f"({', '.join(map(cell, row))})" for row in whole)
        return f"(SELECT COLUMNS(*)::VARCHAR FROM (VALUES {rows}) AS head({', '.join(map(quote, names))}))"
