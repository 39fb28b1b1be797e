"""A table of entries in DuckDB, to which users' expressions add columns and from which they remove rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ddi_lib import limits
from ddi_lib.checks.declared.models import LevelSpelling
from ddi_lib.cohort.columns import ENTRY, INTERNAL
from ddi_lib.config import expressions
from ddi_lib.config.expressions import match_column
from ddi_lib.config.names import short_hash
from ddi_lib.errors import InputError, has_two_spellings
from ddi_lib.sources.database import Database, parquet, quote, users_sql

Attrition = list[tuple[str, int]]  # It lists each step with the entries that remain after it.
FROZEN = f"{INTERNAL}frozen:"


@dataclass
class Entries:
    db: Database
    unreadable: dict[str, str]  # This says why each of these columns of the source cannot be used.
    table: str = "entries"
    is_view: bool = False

    @classmethod
    def open(cls, db: Database, path: Path, unreadable: dict[str, str]) -> "Entries":
        """Open a file as a view, to save a copy. The first change makes a table, which hides the view."""
        db.run(f"CREATE VIEW {cls.table} AS FROM {parquet(path)}")
        return cls(db, unreadable, is_view=True)

    @contextmanager
    def _evaluating(self, expression: str, place: str) -> Iterator[str]:
        """Yield the relation to evaluate the expression on, and explain a failure by its columns' types."""
        types = self.db.types(self.table)
        used = []
        replaced = {}
        for name in expressions.columns(expression):
            if column := match_column(name, self.unreadable):
                raise InputError(self.unreadable[column])
            column = match_column(name, types)
            if column is None or column.startswith(INTERNAL):
                continue
            used.append(column)
            if types[column] == "VARCHAR":
                self._warn_of_spellings(column)
            # A column with no values has no type of its own, and must fit any expression.
            if types[column] == "BIGINT" and not self._count_values(column):
                replaced[name.lower()] = f"NULL AS {quote(name)}"
            elif column.lower() != name.lower():
                replaced[name.lower()] = f"{quote(column)} AS {quote(name)}"
        kept = [quote(column) for column in types if column.lower() not in replaced]
        try:
            with users_sql(place, {column: types[column] for column in used if types[column] != "VARCHAR"}):
                yield f"(SELECT {', '.join([*kept, *replaced.values()])} FROM {self.table})"
        except InputError as error:
            texts = [self._why_text(column) for column in used if types[column] == "VARCHAR"]
            labels = [f"The labels of '{c}' are in {c}_label." for c in used if f"{c}_label" in types]
            raise InputError(" ".join([str(error), *texts, *labels])) from None

    def _count_values(self, column: str) -> int:
        return self.db.count(self.table, f"{quote(column)} IS NOT NULL")

    def _why_text(self, column: str) -> str:
        numbers = self.db.count(self.table, f"try_cast({quote(column)} AS DOUBLE) IS NOT NULL")
        words = self._count_values(column) - numbers
        if not (words and numbers):
            return f"The column '{column}' is text."
        return (
            f"The column '{column}' is text, as {words} of its values are not numbers. Correct them, "
            "or list them under `na_values`."
        )

    def _warn_of_spellings(self, column: str) -> None:
        most = limits.CATEGORY_LEVELS
        values = self.db.rows(f"SELECT DISTINCT {quote(column)} FROM {self.table} LIMIT {most + 1}")
        if len(values) > most:
            return
        finding = LevelSpelling(covariate=column)
        if has_two_spellings([value for (value,) in values if value]) and finding not in self.db.findings:
            self.db.findings.append(finding)

    def _columns_except(self, names: list[str]) -> list[str]:
        return [quote(column) for column in self.db.types(self.table) if not match_column(column, names)]

    def freeze(self, expression: str, place: str) -> str:
        """Return SQL for the expression's value. A window function is stored first, before any row leaves."""
        if not expressions.has_window(expression):
            return expression
        column = FROZEN + short_hash(place, 12)
        if column not in self.db.types(self.table):
            self._compute(column, expression, place)
        return quote(column)

    def add(self, name: str, expression: str, place: str) -> None:
        """Add a column, or replace the one of that name. `place` is the config key that an error names."""
        self._compute(name, self.freeze(expression, place), place)

    def _compute(self, name: str, expression: str, place: str) -> None:
        value = f"({expression}\n)"
        with self._evaluating(expression, place) as source:
            [kind] = self.db.types(f"(SELECT {value} FROM {source})").values()
            if kind.startswith(("DECIMAL", "HUGEINT")):
                value += "::DOUBLE"
            columns = ", ".join([*self._columns_except([name]), f"{value} AS {quote(name)}"])
            self._replace(f"SELECT {columns} FROM {source}")
        self._mark_readable([name])

    def join(self, relation: str, columns: dict[str, str]) -> None:
        """Add columns computed from a relation, called `found`, that has at most one row per entry."""
        selected = [f"own.{column}" for column in self._columns_except(list(columns))]
        selected += [f"{sql} AS {quote(name)}" for name, sql in columns.items()]
        self._replace(
            f"""SELECT {", ".join(selected)}
            FROM {self.table} AS own LEFT JOIN {relation} AS found ON own.{quote(ENTRY)} = found.entry"""
        )
        self._mark_readable(list(columns))

    def copy(self, name: str) -> "Entries":
        self.db.run(f"CREATE OR REPLACE TEMP TABLE {name} AS FROM {self.table}")
        return Entries(self.db, self.unreadable, name)

    def _mark_readable(self, names: list[str]) -> None:
        self.unreadable = {
            column: why for column, why in self.unreadable.items() if not match_column(column, names)
        }

    def keep(self, condition: str, place: str) -> int:
        """Remove the entries for which the condition is false or NULL, and return how many remain."""
        condition = self.freeze(condition, place)
        with self._evaluating(condition, place) as source:
            judged = f'SELECT {quote(ENTRY)} AS entry, ({condition}\n)::BOOLEAN AS "ddi:met" FROM {source}'
            failing = f'SELECT entry FROM ({judged}) WHERE "ddi:met" IS NOT TRUE'
            self.remove(f"{quote(ENTRY)} IN ({failing})")
        return self.db.count(self.table)

    def remove(self, condition: str) -> None:
        self.db.note("removed", f"FROM {self.table} WHERE {condition}")
        if self.is_view:
            self._replace(f"FROM {self.table} WHERE ({condition}) IS NOT TRUE")
        else:
            self.db.run(f"DELETE FROM {self.table} WHERE {condition}")

    def _replace(self, query: str) -> None:
        self.db.run(f"CREATE OR REPLACE TEMP TABLE {self.table} AS {query}")
        self.is_view = False
