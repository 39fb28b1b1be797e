"""Follow the columns of a query's tables through its parse tree, to see what it reads, sorts and defines.

This comes before DuckDB binds the query, since the columns that it reads must first be given their types.
Where the tree does not tell what becomes of a column, the column counts as read and its text as kept.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, zip_longest

import duckdb

from ddi_lib.config.parse_tree import Node, children, is_lambda, walk, with_parts
from ddi_lib.sources.database import Database
from ddi_lib.sources.layouts.scopes import (
    UNNAMED,
    Column,
    Origin,
    Origins,
    Scope,
    origins_of,
    star_in,
    without_repeats,
)

_INEQUALITIES = {
    "COMPARE_LESSTHAN",
    "COMPARE_LESSTHANOREQUALTO",
    "COMPARE_GREATERTHAN",
    "COMPARE_GREATERTHANOREQUALTO",
    "COMPARE_BETWEEN",
    "COMPARE_NOT_BETWEEN",
}
# These functions put their arguments in order.
_SORTING = {
    *("min", "max", "least", "greatest", "median", "quantile", "quantile_disc"),
    *("list_min", "list_max", "list_median", "list_sort", "list_reverse_sort", "list_grade_up", "grade_up"),
    *("array_sort", "array_reverse_sort", "array_grade_up"),
    *("list_aggregate", "list_aggr", "array_aggregate", "array_aggr", "aggregate"),
}
# These give their first argument, in the order of the second.
_SORTING_BY = {
    *("arg_min", "argmin", "min_by", "arg_min_null", "arg_min_nulls_last"),
    *("arg_max", "argmax", "max_by", "arg_max_null", "arg_max_nulls_last"),
}
_MATCHING = {"~~", "!~~", "~~*", "!~~*", "~~~", "regexp_full_match"}  # LIKE, ILIKE, GLOB and SIMILAR TO.
# These take text, and give a time, a number or a truth value.
_GIVING_NO_TEXT = _MATCHING | {
    *("strptime", "try_strptime", "count", "approx_count_distinct", "length", "len", "hash"),
    *("regexp_matches", "contains", "starts_with", "ends_with"),
}
_TESTS = ("COMPARE_", "CONJUNCTION_", "OPERATOR_NOT", "OPERATOR_IS_")  # How their nodes' types begin.
_TYPES_WITH_TEXT = {"varchar", "nvarchar", "char", "bpchar", "text", "string", "json", "list", "struct"}


@dataclass(frozen=True)
class Lineage:
    columns: list[Column]  # The result's, under the names that DuckDB gives them.
    read: set[Origin]  # The query names them or compares them. The others only pass through a star.
    ordered: set[Origin]  # Their values are sorted or compared by size, with no parsing on the way.
    overlooked: list[str]  # A subquery defines them a second time, but the query goes on to use the first.


def trace(query: Node, headers: Mapping[str, Iterable[str]], db: Database | None = None) -> Lineage:
    """Trace a query over tables with these headers. `db` finds those of files that it reads by path."""
    tables = {table.lower(): _stored(table, header) for table, header in headers.items()}
    tracer = _Tracer(db, origins_of(column for columns in tables.values() for column in columns))
    columns = without_repeats(tracer.query(query, Scope(tables)))
    overlooked = sorted({column.given_name for column in tracer.passed_over - tracer.named})
    return Lineage(columns, tracer.read, tracer.ordered, overlooked)


def _stored(table: str, header: Iterable[str]) -> list[Column]:
    return [Column(name, frozenset({Origin(table, name)})) for name in header]


class _Tracer:
    """Each method takes a part of the tree, and notes what that part reads and puts in order."""

    def __init__(self, db: Database | None, inputs: Origins) -> None:
        self.db = db
        self.inputs = inputs
        self.read: set[Origin] = set()
        self.ordered: set[Origin] = set()
        self.named: set[Column] = set()
        self.passed_over: set[Column] = set()  # Their name was used, but led to an earlier column.
        self.numbers = count(1)

    def define(self, name: str, origins: Origins) -> Column:
        self.read |= origins
        return Column(name, origins, definition=next(self.numbers))

    def query(self, node: Node, scope: Scope) -> list[Column]:
        for cte in node["cte_map"]["map"]:
            columns = self.query(cte["value"]["query_node"], scope)
            columns = self.aliased(without_repeats(columns), cte["value"]["aliases"])
            scope = replace(scope, tables={**scope.tables, cte["key"].lower(): columns})
        if node["type"] == "SELECT_NODE":
            return self.select(node, scope)
        if node["type"] == "RECURSIVE_CTE_NODE":
            return self.recursion(node, scope)
        columns, *others = (self.query(child, scope) for child in node["children"])
        for other in others:
            columns = self.stacked(columns, other, node["setop_type"] == "UNION_BY_NAME")
        if node["setop_type"] in ("EXCEPT", "INTERSECT") or not node["setop_all"]:
            self.read |= origins_of(columns)
        self.modifiers(node, columns, scope.inner(columns))
        return columns

    def recursion(self, node: Node, scope: Scope) -> list[Column]:
        columns = self.aliased(without_repeats(self.query(node["left"], scope)), node["aliases"])
        for _ in range(len(columns)):  # Each round can carry a value into one more column.
            scope = replace(scope, tables={**scope.tables, node["cte_name"].lower(): columns})
            columns = self.stacked(columns, self.query(node["right"], scope), by_name=False)
        return columns

    def stacked(self, upper: list[Column], lower: list[Column], by_name: bool) -> list[Column]:
        """Return the columns of a set operation on two queries."""
        if by_name:
            unpaired = {column.name.lower() or id(column): column for column in lower}
            lower = [unpaired.pop(column.name.lower(), column) for column in upper]
            lower += unpaired.values()
        columns = []
        for above, below in zip_longest(upper, lower):
            column = _merged(above or below, below or above)
            if column.origins & self.read:  # The two sides need the same type.
                self.read |= column.origins
            columns.append(column)
        return columns

    def select(self, node: Node, outer: Scope) -> list[Column]:
        scope = outer.inner(self.table(node["from_table"], outer))
        items = node["select_list"]
        starred = [column for item in items if item["class"] == "STAR" for column in self.star(item, scope)]
        columns: list[Column] = []
        for item in items:
            given = self.item(item, replace(scope, aliases=columns))
            if item["class"] == "COLUMN_REF" and not item["alias"]:
                given = [self.beside_star(column, starred) for column in given]
            columns += given
        scope = replace(scope, aliases=columns)
        for clause in (node["where_clause"], *node["group_expressions"], node["having"], node["qualify"]):
            if clause:
                self.value(clause, scope)
        if node["having"]:  # There an alias comes before a column that is not grouped.
            self.value(node["having"], scope.inner(columns))
        self.modifiers(node, columns, scope)
        return columns

    def beside_star(self, column: Column, starred: Iterable[Column]) -> Column:
        """In `SELECT a.*, b.time`, the column that is spelled out takes the place of the star's."""
        first = next((other for other in starred if other.is_called(column.name)), column)
        return column if first.origins == column.origins else self.define(column.name, column.origins)

    def item(self, item: Node, scope: Scope) -> list[Column]:
        """Return the columns that one entry of a select list gives."""
        star = star_in(item)
        is_unpacked = any(node.get("type") == "OPERATOR_UNPACK" for node in walk(item))
        if star is item or _filters_star(item):
            return self.star(item, scope)
        if star.get("columns") and not is_unpacked:
            # The expression is repeated for each column that COLUMNS picks, and takes that column's name.
            picked = scope.expand(star | {"alias": item["alias"]})
            return [
                self.define(name, self.value(item, replace(scope, starred=column))) for name, column in picked
            ]
        origins = self.value(item, scope)
        if item["alias"]:
            return [self.define(item["alias"], origins)]
        if item["class"] == "POSITIONAL_REFERENCE":
            return list(scope.columns[item["index"] - 1 : item["index"]])
        if item["class"] != "COLUMN_REF":
            return [Column(UNNAMED, origins)]
        name = item["column_names"][-1]
        definitions = [
            found.definition for found in scope.find(item["column_names"]) if found.is_called(name)
        ]
        return [Column(name, origins, max(definitions, default=0))]

    def star(self, item: Node, scope: Scope) -> list[Column]:
        replacements = {entry["key"].lower(): entry["value"] for entry in star_in(item)["replace_list"]}
        columns = []
        for name, column in scope.expand(item):
            if replacement := replacements.get(column.name.lower()):
                column = self.define(name, self.value(replacement, scope))
            elif column.name != UNNAMED and not column.is_called(name):
                column = self.define(name, column.origins)
            columns.append(replace(column, is_merged=False))
        return columns

    def modifiers(self, node: Node, columns: list[Column], scope: Scope) -> None:
        """Trace ORDER BY, DISTINCT ON and LIMIT, which can refer to the result's `columns`."""
        for modifier in node["modifiers"]:
            if modifier["type"] == "ORDER_MODIFIER":
                for order in modifier["orders"]:
                    self.ordered |= self.sort_key(order["expression"], columns, scope)
            elif modifier["type"] == "DISTINCT_MODIFIER":
                for target in modifier["distinct_on_targets"]:
                    self.sort_key(target, columns, scope)
            else:
                self.value(modifier, scope)

    def sort_key(self, key: Node, columns: list[Column], scope: Scope) -> Origins:
        """A position, ALL or a bare name means a column of the result before it means one of a table."""
        meant: Sequence[Column] = []
        if key["class"] == "COLLATE":
            return self.sort_key(key["child"], columns, scope)
        if key["class"] == "CONSTANT" and key["literal"]["kind"] == "INTEGER":
            meant = columns[int(key["literal"]["text"]) - 1 :][:1]
        elif key["class"] == "POSITIONAL_REFERENCE":
            meant = columns[key["index"] - 1 :][:1]
        elif key["class"] == "STAR" and not key["expr"]:
            meant = columns
        elif key["class"] == "COLUMN_REF" and len(key["column_names"]) == 1:
            namesakes = [column for column in columns if column.is_called(key["column_names"][0])]
            meant = sorted(namesakes, key=lambda column: -column.definition)[:1]
        if not meant:
            return self.value(key, scope)
        self.read |= origins_of(meant)
        return origins_of(meant)

    def table(self, node: Node, scope: Scope) -> list[Column]:
        """Return the columns of a FROM clause, or of a part of one."""
        if node["type"] == "EMPTY":
            return []
        if node["type"] == "JOIN":
            columns = self.join(node, scope)
            if not node["alias"]:
                return columns
            columns = [column for column in columns if not column.is_merged]
        elif node["type"] == "SUBQUERY":
            columns = self.query(node["subquery"]["node"], scope)
        elif node["type"] == "PIVOT":
            columns = self.pivot(node, scope)
        elif node["type"] == "BASE_TABLE" and node["table_name"].lower() in scope.tables:
            columns = scope.tables[node["table_name"].lower()]
        else:
            columns = self.other_table(node, scope)
        alias = node["alias"] or node.get("table_name") or f"ddi:{next(self.numbers)}"
        columns = self.aliased(without_repeats(columns), node.get("column_name_alias", []))
        return [replace(column, table=alias.lower()) for column in columns]

    def aliased(self, columns: list[Column], aliases: list[str]) -> list[Column]:
        """Apply a list of column aliases, as in `FROM t AS u(a, b)`."""
        # One unnamed column can stand for many, as a table function's does.
        unnamed = Column(UNNAMED, origins_of(column for column in columns if column.name == UNNAMED))
        pairs = zip(aliases, [*columns, *[unnamed] * len(aliases)], strict=False)
        return [*(self.define(alias, column.origins) for alias, column in pairs), *columns[len(aliases) :]]

    def other_table(self, node: Node, scope: Scope) -> list[Column]:
        """Return the columns of a file that is read by its path, a table function or VALUES."""
        origins = self.value(node, scope)
        if node.get("function", {}).get("function_name", "").lower() in ("query", "query_table"):
            # Its SQL is in a string, and may do anything with any table.
            origins = self.inputs
            self.read |= origins
            self.ordered |= origins
        if self.db and not origins:
            with suppress(duckdb.Error):  # If the fault is the user's, it shows when the query is bound.
                header = self.db.types(f"({with_parts('FROM t', from_table=node)})")
                return _stored(f"ddi:{next(self.numbers)}", header)
        return [Column(UNNAMED, origins)]

    def join(self, node: Node, scope: Scope) -> list[Column]:
        left = self.table(node["left"], scope)
        right = self.table(node["right"], scope.inner(left))
        if node["condition"]:
            self.value(node["condition"], scope.inner([*left, *right]))
        shared = node["using_columns"]
        if node["ref_type"] == "NATURAL":
            shared = [column.name for column in left if any(other.is_called(column.name) for other in right)]
        for name in shared:
            pair = [*Scope({}, left).find([name]), *Scope({}, right).find([name])]
            origins = origins_of(pair)
            self.read |= origins
            if node["ref_type"] == "ASOF" and name == shared[-1]:
                self.ordered |= origins
            if node["join_type"] in ("RIGHT", "FULL", "OUTER"):
                left = [replace(own, origins=origins) if own in pair else own for own in left]
            right = [replace(own, is_merged=True) if own.is_called(name) else own for own in right]
        return left if node["join_type"] in ("SEMI", "ANTI") else [*left, *right]

    def pivot(self, node: Node, outer: Scope) -> list[Column]:
        """Return the columns of PIVOT or UNPIVOT: those that it does not use up, and then the new ones."""
        scope = outer.inner(self.table(node["source"], outer))
        clauses = _Tracer(None, self.inputs)  # It finds the columns that the clauses name, and no others.
        clauses.values([*node["aggregates"], *node["pivots"]], scope)
        self.read |= clauses.read
        kept = [column for column in scope.columns if column not in clauses.named]
        if node["groups"]:
            kept = [column for name in node["groups"] for column in self.reference([name], scope)]
        if node["aggregates"]:
            values = self.values(node["aggregates"], scope)
            aliases = [entry["alias"] for pivot in node["pivots"] for entry in pivot["entries"]]
            return [*kept, *(self.define(alias, values) for alias in aliases)]
        values = self.values(node["pivots"], scope)
        labels = [self.define(name, frozenset()) for name in node["pivots"][0]["unpivot_names"]]
        return [*kept, *labels, *(self.define(name, values) for name in node["unpivot_names"])]

    def reference(self, parts: Sequence[str], scope: Scope) -> list[Column]:
        found = scope.find(parts)
        self.use(found)
        for column in found:
            self.passed_over |= scope.redefinitions(column)
        return found

    def use(self, columns: Sequence[Column]) -> Origins:
        self.named.update(columns)
        self.read |= origins_of(columns)
        return origins_of(columns)

    def values(self, nodes: Iterable[Node], scope: Scope) -> Origins:
        return frozenset().union(*(self.value(node, scope) for node in nodes))

    def value(self, node: Node, scope: Scope) -> Origins:
        """Return the stored columns whose text an expression's value may hold."""
        kind = node.get("class")
        if kind == "COLUMN_REF":
            return origins_of(self.reference(node["column_names"], scope))
        if kind == "POSITIONAL_REFERENCE":
            return self.use(scope.columns[node["index"] - 1 :][:1])
        if kind == "STAR":
            return self.use(
                [scope.starred] if scope.starred else [column for _, column in scope.expand(node)]
            )
        if kind in ("FUNCTION", "WINDOW"):
            return self.call(node, scope)
        if kind == "SUBQUERY":
            return self.subquery(node, scope)
        origins = self.values(children(node), scope)
        if node.get("type") in _INEQUALITIES:
            self.ordered |= origins
        is_test = str(node.get("type")).startswith(_TESTS)
        is_parsed = kind == "CAST" and node["type_expr"]["type_name"].lower() not in _TYPES_WITH_TEXT
        return frozenset() if is_test or is_parsed else origins

    def subquery(self, node: Node, scope: Scope) -> Origins:
        origins = origins_of(self.query(node["subquery"]["node"], scope))
        if node["subquery_type"] == "EXISTS":
            return frozenset()
        self.read |= origins
        if node["subquery_type"] == "SCALAR":
            return origins
        origins |= self.value(node["child"], scope)
        if node["comparison_type"] in _INEQUALITIES:
            self.ordered |= origins
        return frozenset()

    def call(self, node: Node, scope: Scope) -> Origins:
        """Trace a scalar, aggregate or window function."""
        *receiver, name = node["qualified_name"]["path"]
        name = name.lower()
        arguments = self.arguments(
            receiver, [argument["expression"] for argument in node["arguments"]], scope
        )
        orders = [*node.get("order_bys", {}).get("orders", ()), *node.get("orders", ())]
        self.ordered |= self.values([*orders, *node.get("arg_orders", ())], scope)
        others = [node.get(key) for key in ("filter", "filter_expr", "start_expr", "end_expr")]
        self.values([*filter(None, others), *node.get("partitions", ())], scope)
        if name in _SORTING_BY:
            self.ordered.update(*arguments[1:])
            arguments = arguments[:1]
        elif name in _SORTING:
            self.ordered.update(*arguments)
        return frozenset() if name in _GIVING_NO_TEXT else frozenset().union(*arguments)

    def arguments(self, receiver: list[str], nodes: list[Node], scope: Scope) -> list[Origins]:
        """Trace each argument of a call. In `day.trim()`, the `receiver` day is the first."""
        arguments = [origins_of(self.reference(receiver, scope))] if receiver else []
        for node in nodes:
            if is_lambda(node):  # Its parameters take their values from the arguments before it.
                names = [part["column_names"][0] for part in walk(node["lhs"]) if "column_names" in part]
                parameters = [Column(name, frozenset().union(*arguments)) for name in names]
                arguments.append(self.value(node["expr"], scope.inner(parameters)))
            else:
                arguments.append(self.value(node, scope))
        return arguments


def _filters_star(item: Node) -> bool:
    """Tell whether an entry of a select list picks columns by name, as `* LIKE 'dx%'` does."""
    star = star_in(item)
    calls = [node for node in walk(item) if node.get("function_name") in _MATCHING]
    is_matched = any(argument["expression"] is star for call in calls for argument in call["arguments"])
    return is_matched and not star["columns"]


def _merged(first: Column, second: Column) -> Column:
    """Return the column that holds the rows of both. It has the first one's name."""
    definition = max(first.definition, second.definition if second.is_called(first.name) else 0)
    return replace(first, origins=first.origins | second.origins, definition=definition)
