"""The columns of an opened table, as text. The other modules here read numbers, times and ids from them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.config.expressions import column_key
from ddi_lib.config.sources import Source, Times
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, literals, quote, select_list
from ddi_lib.sources.formats.opened import NEEDS_ENCODING, UNKNOWN_LETTER, Opened

MISSING_WORDS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NaT", "NULL", "null", "\\N", ".")
CONCEPT = '"ddi:concept"'
INTEGER = r"[+-]?\d+"


class UnknownLetters(InputError):
    """A value that is used depends on the file's code page."""


def is_integer(kind: str) -> bool:
    return kind.endswith(("INT", "INTEGER"))


def is_numeric(kind: str) -> bool:
    return is_integer(kind) or kind.startswith(("DOUBLE", "FLOAT", "DECIMAL"))


@dataclass(frozen=True)
class Columns:
    """This stands for some rows of a table.

    The functions that take it look at the values where they must, and return SQL.
    A value that cannot be read matters only among these rows. But what holds for a whole column, such as
    the order of day and month, is decided on `whole`, so that it never depends on which rows are read.
    """

    db: Database
    relation: str
    file: Opened
    source: Source
    whole: str
    table: str = ""  # with `concept`, what its findings are about
    concept: str = ""
    names: dict[str, str] = field(default_factory=dict)  # the file's name for a column that was renamed
    absent: frozenset[str] = frozenset()  # optional columns that the table lacks
    times: Times | None = None
    is_further: bool = False  # they have no fixed role, so a study may well not use them
    clocks: set[str] = field(default_factory=set)  # "zoned" and "local", as times of day are met

    @classmethod
    def of(cls, db: Database, file: Opened, source: Source, table: str = "", concept: str = "") -> "Columns":
        return cls(db, file.relation, file, source, file.relation, table, concept)

    def over(self, relation: str) -> "Columns":
        """Return the same columns over other rows."""
        return replace(self, relation=relation)

    def where(self, condition: str) -> "Columns":
        return self.over(f"(FROM {self.relation} WHERE {condition})")

    def beside(self, values: dict[str, str]) -> "Columns":
        """Return a copy with further columns, so that a value which is used often is worked out once."""
        return self.over(f"(SELECT *, {select_list(values)} FROM {self.relation})")

    def apart(self, **changes: Any) -> "Columns":
        """Return a copy for reading columns of no fixed role, whose times bear on no window."""
        return replace(self, times=None, clocks=set(), **changes)

    @cached_property
    def types(self) -> dict[str, str]:
        return self.db.types(self.relation)

    @property
    def part(self) -> str:
        """Return SQL for the concept that a row was selected for, if any."""
        return f"{CONCEPT}::VARCHAR" if "ddi:concept" in self.types else "''"

    def has(self, name: str) -> bool:
        return name in self.types and name not in self.absent

    def flag(self, name: str) -> str:
        """Return SQL for a column of truth values. It is false where it is missing, or the table lacks it."""
        return f"coalesce(try_cast({quote(name)} AS BOOLEAN), false)" if self.has(name) else "false"

    def own_name(self, name: str) -> str:
        return self.names.get(name, name)

    def key(self, name: str) -> str:
        """Return the key by which the file's facts know the column."""
        return column_key(self.own_name(name))

    def error(self, name: str, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.file.label}, column '{self.own_name(name)}': {cause}")

    def report(self, finding: DataFinding) -> None:
        self.db.report(self.table, self.concept, finding)

    def count(self, condition: str) -> int:
        return self.db.count(self.relation, condition)

    def exists(self, condition: str) -> bool:
        return self.db.exists(self.relation, condition)

    def unchecked_text(self, name: str, missing: tuple[str, ...] = MISSING_WORDS) -> str:
        """Return SQL for the trimmed text, which is NULL for `missing` and for the source's `na_values`."""
        trimmed = f"trim({quote(name)}::VARCHAR)"
        words = literals([*missing, *self.source.missing_everywhere])
        return f"CASE WHEN NOT list_contains({words}, {trimmed}) THEN {trimmed} END"

    def text(self, name: str, missing: tuple[str, ...] = MISSING_WORDS) -> str:
        """Return the same as `unchecked_text`, but refuse a column with letters of an unknown code page."""
        is_suspect = self.file.facts.unknown_letters and self.types[name] == "VARCHAR"
        if is_suspect and self.exists(f"contains({quote(name)}, '{UNKNOWN_LETTER}')"):
            raise self.error(name, NEEDS_ENCODING, UnknownLetters)
        return self.unchecked_text(name, missing)

    def tally(self, value: str, *conditions: str, distinct: bool = False) -> tuple[int, ...]:
        """Count the values that are not NULL, and then those of them that meet each condition on `v`."""
        counts = ", ".join(f"count(*) FILTER ({condition})" for condition in ("true", *conditions))
        values = f"SELECT {'DISTINCT' if distinct else ''} {value} AS v FROM {self.relation}"
        return self.db.rows(f"SELECT {counts} FROM ({values}) WHERE v IS NOT NULL")[0]

    def whole_text(self, name: str, what: str) -> str:
        """Return SQL for ids or codes as text. Floats are accepted only if they are surely whole numbers."""
        kind = self.types[name]
        column = quote(name)
        if is_integer(kind):
            return f"{column}::VARCHAR"
        if not is_numeric(kind):
            return self.unchecked_text(name, ("",))
        float_limit = 2**24 if kind == "FLOAT" else 2**53  # Larger whole numbers lose digits.
        limit = 1e38 if kind.startswith("DECIMAL") else float_limit
        limit = min(limit, self.file.facts.exact_below.get(self.key(name), limit))
        _, inexact = self.tally(column, f"NOT isnan(v) AND (v <> trunc(v) OR abs(v) >= {limit})")
        if inexact:
            raise self.error(
                name,
                f"its {what} are stored or read as decimal numbers, which lose digits and zeros. "
                "Export them as text, or if they are text, list the column under `text_columns`.",
            )
        return f"try_cast({column} AS HUGEINT)::VARCHAR"
