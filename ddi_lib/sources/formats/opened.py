"""What every format's reader gives: typed rows, and what the file says about them beyond their types."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields

from ddi_lib.config.expressions import column_key, literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import quote

FIRST_ROWS = 200
# Stands before the number of each byte that only a code page could turn into a letter.
UNKNOWN_LETTER = "\ufffd"
NEEDS_ENCODING = (
    "is not UTF-8 text, and a code page cannot be told from the bytes. "
    "Save it as UTF-8, or set `encoding` (cp1252 for Western Windows)."
)


@dataclass
class Facts:
    """Columns are given by their `column_key`."""

    semicolons: bool = False  # a sign of decimal commas
    unknown_letters: bool = False
    is_cut_short: bool = False  # a preview of text, whose later rows may be of other types
    declared_text: set[str] = field(default_factory=set)  # a typed format holds it as text
    number_cells: set[str] = field(default_factory=set)  # some cells or parts have it as bare numbers
    exact_below: dict[str, int] = field(default_factory=dict)  # larger whole numbers have lost digits
    categories: set[str] = field(default_factory=set)
    labels: dict[str, dict[float, str]] = field(default_factory=dict)
    relabelled: set[str] = field(default_factory=set)  # one number has different labels in different parts
    zones: dict[str, str] = field(default_factory=dict)
    int96: set[str] = field(default_factory=set)

    def add(self, other: "Facts") -> None:
        for key in (item.name for item in fields(self)):
            setattr(self, key, getattr(self, key) | getattr(other, key))


@dataclass
class Opened:
    """A table as its files have it, with trimmed headers."""

    label: str
    relation: str = ""
    facts: Facts = field(default_factory=Facts)
    headers: dict[str, list[str]] = field(default_factory=dict)  # of each part that differs from those before


def label_column(name: str) -> str:
    return f"{name}_label"


def clean_names(file: object, header: Iterable[str]) -> list[str]:
    names = [
        unicodedata.normalize("NFC", name).strip().strip("\ufeff\u200b") or f"column_{i}"
        for i, name in enumerate(header, 1)
    ]
    seen: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        # By position: if the file has no header, the names are some patient's values.
        if (first := seen.setdefault(column_key(name), position)) != position:
            raise InputError(
                f"{file}: columns {first} and {position} have the same name. Rename one, or add a header row."
            )
    return names


@dataclass(frozen=True)
class Head:
    """A file's columns and, where its types must be told from the values, its first rows."""

    types: dict[str, str]
    rows: Sequence[Sequence[str]] = ()

    @property
    def relation(self) -> str:
        def cell(text: str) -> str:
            return literal(text) if (text := text.replace("\0", "").strip()) else "NULL"

        names = list(self.types)
        whole = [row for row in self.rows if len(row) == len(names) and list(row) != names]
        if not whole:
            columns = ", ".join(f"NULL::{kind} AS {quote(name)}" for name, kind in self.types.items())
            return f"(SELECT {columns} WHERE false)"
        rows = ", ".join(f"({', '.join(map(cell, row))})" for row in whole)
        return f"(SELECT COLUMNS(*)::VARCHAR FROM (VALUES {rows}) AS head({', '.join(map(quote, names))}))"
