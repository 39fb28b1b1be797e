"""The columns that a part of a query can see, and how a name or a star picks among them."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, groupby
from typing import NamedTuple

import duckdb

from ddi_lib.config.parse_tree import Node, evaluate, walk
from ddi_lib.sources.database import quote

UNNAMED = ""  # The name of a column that DuckDB names by itself, such as an expression with no alias.


class Origin(NamedTuple):
    """A column of a table that the query reads."""

    table: str
    column: str


Origins = frozenset[Origin]


@dataclass(frozen=True)
class Column:
    """A column of a table, of a subquery or of the result."""

    name: str
    origins: Origins = frozenset()  # It may hold their text, whole or in part.
    definition: int = 0  # The query's definitions count from 1, inner ones first. A stored column has 0.
    table: str = ""  # The alias that it goes by, in lower case.
    repeats: str = ""  # DuckDB renames a second `code` to `code_1`, and this is then `code`.
    is_merged: bool = False  # USING or NATURAL has merged it into a column of the join's left side.

    @property
    def given_name(self) -> str:
        return self.repeats or self.name

    def is_called(self, name: str) -> bool:
        return self.name.lower() == name.lower()


@dataclass(frozen=True)
class Scope:
    """What the names in an expression can stand for."""

    tables: Mapping[str, list[Column]]  # The query's inputs and CTEs, by their names in lower case.
    columns: Sequence[Column] = ()  # Those of the FROM clause.
    aliases: Sequence[Column] = ()  # Those that the select list has given so far.
    outer: "Scope | None" = None
    starred: Column | None = None  # The one that COLUMNS stands for, in a copy of the expression around it.

    def inner(self, columns: Sequence[Column]) -> "Scope":
        """Return a scope in which these columns come before all that this one has."""
        return Scope(self.tables, columns, outer=self)

    def find(self, parts: Sequence[str]) -> list[Column]:
        """Return what a dotted name stands for. A name that is unknown may be any of the unnamed columns."""
        for scope in self._outwards():
            if found := scope._find_here(parts):
                return found
        return [column for scope in self._outwards() for column in scope.columns if column.name == UNNAMED]

    def redefinitions(self, column: Column) -> set[Column]:
        """Return the later columns of the same table that the query gave this column's name."""
        return {
            other
            for scope in self._outwards()
            for other in scope.columns
            if other.table == column.table
            and other.definition > column.definition
            and other.repeats
            and column.is_called(other.repeats)
        }

    def _outwards(self) -> Iterator["Scope"]:
        yield self
        if self.outer:
            yield from self.outer._outwards()

    def _find_here(self, parts: Sequence[str]) -> list[Column]:
        first, *rest = parts
        in_table = [column for column in self.columns if column.table == first.lower()]
        qualified = [column for column in in_table if rest and column.is_called(rest[0])]
        candidates = [*self.columns, *reversed(self.aliases)]
        bare = [column for column in candidates if column.is_called(first) and not column.is_merged]
        if qualified or bare:
            return (qualified or bare)[:1]
        return [] if rest else in_table  # A table's name alone stands for its whole row.

    def expand(self, star: Node) -> list[tuple[str, Column]]:
        """Return each column that a star or COLUMNS picks, after the name that it gets. REPLACE is ignored.

        DuckDB does the picking, over one row in which each column holds its own position.
        """
        table = star_in(star)["relation_name"].lower()
        candidates = [column for column in self.columns if table in ("", column.table)]
        if not candidates:  # It is over a struct, or over a table of an outer query.
            return [(UNNAMED, Column(UNNAMED, origins_of(self.find([table]))))]
        probe = star | {"replace_list": []} if star["class"] == "STAR" else star
        try:
            picked = [(name, self.columns[index]) for name, index in evaluate(probe, self._positions())]
        except duckdb.Error:  # It names a column that is not known here. To take them all is safe.
            picked = [(column.name, column) for column in candidates]
        return [(name, column) for name, column in picked if table or not column.is_merged]

    def _positions(self) -> str:
        tables = []
        for table, members in groupby(enumerate(self.columns), key=lambda member: member[1].table):
            cells = [f"{index} AS {quote(column.name or f'ddi:{index}')}" for index, column in members]
            tables.append(f"(SELECT {', '.join(cells)}) AS {quote(table)}")
        return f"FROM {', '.join(tables)}"


def star_in(expression: Node) -> Node:
    """Return the expression's outermost star or COLUMNS, or an empty node."""
    return next((node for node in walk(expression) if node.get("class") == "STAR"), {})


def origins_of(columns: Iterable[Column]) -> Origins:
    return frozenset(origin for column in columns for origin in column.origins)


def unused_name(name: str, taken: Container[str]) -> str:
    """Number a name that is among those `taken`, as DuckDB does. They are given in lower case."""
    candidates = chain([name], (f"{name}_{number}" for number in count(1)))
    return next(candidate for candidate in candidates if candidate.lower() not in taken)


def without_repeats(columns: Iterable[Column]) -> list[Column]:
    """Name a query's columns as they are seen from outside it, where no two have the same name."""
    named = []
    taken: set[str] = set()
    for column in columns:
        if column.name != UNNAMED and column.name.lower() in taken:
            column = replace(column, name=unused_name(column.name, taken), repeats=column.given_name)
        named.append(column)
        taken.add(column.name.lower())
    return named
