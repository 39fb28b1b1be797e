"""A table of entries in DuckDB, to which users' expressions add columns and from which they remove rows."""

from dataclasses import dataclass

from ddi_lib.cohort.columns import ENTRY
from ddi_lib.config import expressions
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, quote, users_sql
from ddi_lib.sources.files import match_column

Attrition = list[tuple[str, int]]  # each step, and the entries that remain after it


@dataclass
class Entries:
    db: Database
    unreadable: dict[str, str]  # why a source's column cannot be used
    table: str = "entries"

    def _visible_to(self, expression: str) -> str:
        """The table, with any header that differs only in its spaces also under the expression's spelling."""
        columns, aliases = self.db.types(self.table), {}
        for name in expressions.columns(expression):
            if column := match_column(name, self.unreadable):
                raise InputError(self.unreadable[column])
            if (column := match_column(name, columns)) and column.lower() != name.lower():
                aliases[name.lower()] = f", {quote(column)} AS {quote(name)}"
        return f"(SELECT * {''.join(aliases.values())} FROM {self.table})"

    def _others(self, names: list[str]) -> list[str]:
        return [quote(column) for column in self.db.types(self.table) if not match_column(column, names)]

    def add(self, name: str, expression: str, place: str) -> None:
        """Add a column, or replace the one of that name."""
        source, value = self._visible_to(expression), f"({expression}\n)"
        with users_sql(place):
            [kind] = self.db.types(f"(SELECT {value} FROM {source})").values()
            if kind.startswith(("DECIMAL", "HUGEINT")):
                value += "::DOUBLE"
            columns = ", ".join([*self._others([name]), f"{value} AS {quote(name)}"])
            self.db.run(f"CREATE OR REPLACE TEMP TABLE {self.table} AS SELECT {columns} FROM {source}")
        self._forget(name)

    def join(self, relation: str, columns: dict[str, str]) -> None:
        """Add columns computed from a relation, called `found`, that has at most one row per entry."""
        selected = [f"own.{column}" for column in self._others(list(columns))]
        selected += [f"{sql} AS {quote(name)}" for name, sql in columns.items()]
        self.db.run(
            f"""CREATE OR REPLACE TEMP TABLE {self.table} AS SELECT {", ".join(selected)}
            FROM {self.table} AS own LEFT JOIN {relation} AS found ON own.{quote(ENTRY)} = found.entry"""
        )
        for name in columns:
            self._forget(name)

    def _forget(self, name: str) -> None:
        self.unreadable = {
            column: why for column, why in self.unreadable.items() if not match_column(column, [name])
        }

    def keep(self, condition: str, place: str) -> int:
        """Remove the entries for which the condition is false or NULL. Returns how many remain."""
        judged = f'SELECT {quote(ENTRY)} AS entry, ({condition}\n)::BOOLEAN AS "ddi:met" FROM {self._visible_to(condition)}'
        with users_sql(place):
            self.db.run(
                f'DELETE FROM {self.table} WHERE {quote(ENTRY)} IN (SELECT entry FROM ({judged}) WHERE "ddi:met" IS NOT TRUE)'
            )
        return self.db.count(self.table)
