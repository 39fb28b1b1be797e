"""The SQL expressions of a config: checked by DuckDB's own parser, and read for the columns they use."""

import glob
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import duckdb

from ddi_lib.config.parse_tree import Node, NotParsed, children, evaluate, is_lambda, parse, walk
from ddi_lib.errors import InputError, suggestion

_PARSER_FUNCTIONS = {"unnest", "count_star", "current_date", "current_timestamp"}
_FILE_READER = re.compile(r"read_\w+|\w+_scan|parquet_\w+|glob|sniff_csv|query_table", re.IGNORECASE)


@cache
def _tree(expression: str) -> Node:
    # It is parsed in brackets and bare, so that neither `a, b` nor `a) OR (b` passes as one expression.
    try:
        bracketed = parse(f"SELECT ({expression}\n)")
        bare = parse(f"SELECT {expression}")
    except NotParsed as reason:
        raise InputError(
            f"'{expression}' is not an SQL expression ({reason}). Example: age >= 18 AND sex = 'F'"
        ) from None
    if len(bracketed) != 1 or len(bare[0].get("select_list", ())) != 1:
        raise InputError(f"'{expression}' is more than one SQL expression. Join conditions with AND.")
    return bracketed[0]["select_list"][0]


def _names(node: Node) -> list[str]:
    """Return the columns that a node names. A lambda's parameters are none, within that lambda."""
    if node.get("class") == "COLUMN_REF":
        return node["column_names"][:1]
    if is_lambda(node):
        parameters = _names(node["lhs"])
        return [name for name in _names(node["expr"]) if name not in parameters]
    return [name for child in children(node) if child is not node.get("subquery") for name in _names(child)]


def columns(expression: str) -> list[str]:
    """Return the columns that the expression names outside its subqueries, each once."""
    return list(_columns(expression))


@cache
def _columns(expression: str) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(_names(_tree(expression))) if name not in _PARSER_FUNCTIONS)


@cache
def _node_classes(expression: str) -> frozenset[str | None]:
    return frozenset(node.get("class") for node in walk(_tree(expression)))


def is_column(expression: str) -> bool:
    return bool(_tree(expression)["class"] == "COLUMN_REF")


def has_window(expression: str) -> bool:
    """Tell whether it calls a window function, so that a row's value depends on the other rows."""
    return "WINDOW" in _node_classes(expression)


def may_read(expression: str, column: str) -> bool:
    """Tell whether it names the column, or has a subquery or a star, which can read any."""
    can_read_any = bool(_node_classes(expression) & {"SUBQUERY", "STAR"})
    return can_read_any or match_column(column, columns(expression)) is not None


def files_read(sql: str) -> list[Path]:
    """Return the files that an expression or a query reads by their paths, of those that exist."""
    named = [Path(pattern).expanduser() for pattern in _file_patterns(sql)]
    matched = [Path(path) for pattern in named for path in glob.glob(str(pattern), recursive=True)]  # noqa: PTH207
    within = [path for folder in matched if folder.is_dir() for path in folder.rglob("*")]
    return sorted({path for path in (*named, *matched, *within) if path.is_file()})


@cache
def _file_patterns(sql: str) -> tuple[str, ...]:
    for query in (f"SELECT ({sql}\n)", sql):
        try:
            trees = parse(query)
        except NotParsed:
            continue
        return tuple(path for tree in trees for path in _paths_in(tree))
    return ()


def _paths_in(tree: Node) -> Iterator[str]:
    for node in walk(tree, into_subqueries=True):
        if node.get("type") == "BASE_TABLE":
            name = ".".join(node["qualified_name"]["path"])
            if "." in name:
                yield name
        elif node.get("type") == "TABLE_FUNCTION":
            call = node["function"]
            if _FILE_READER.fullmatch(call["function_name"]):
                yield from _first_argument(call)
            elif call["function_name"].lower() == "query":
                for query in _first_argument(call):
                    yield from _file_patterns(query)


def _first_argument(call: Node) -> list[str]:
    """Work out a call's first argument, since it may be a list or be put together from parts."""
    if not call["arguments"]:
        return []
    argument = call["arguments"][0]["expression"]
    try:
        [(_, value)] = evaluate(argument)
    except duckdb.BinderException:  # A reader takes a bare or double-quoted name as text.
        value = ".".join(argument.get("column_names", ()))
    values = value if isinstance(value, list) else [value]
    return [str(text) for text in values if text]


def column_key(name: str) -> str:
    """Return the form in which headers match, whatever their case, outer spaces, or spaces for `_`."""
    return "_".join(unicodedata.normalize("NFC", name).casefold().split())


def match_column(name: str, columns: Iterable[str]) -> str | None:
    return next((column for column in columns if column_key(column) == column_key(name)), None)


def column_hint(name: str, header: list[str]) -> str:
    """Suggest a column for a name. With no header row, the names are a patient's values, and stay hidden."""
    if any(column[:1].isdigit() and not any(map(str.isalpha, column)) for column in header):
        return "Check its spelling, and that the file has a header row."
    return suggestion(name, header)


@cache
def _functions() -> set[str]:
    return {name for (name,) in duckdb.execute("SELECT function_name FROM duckdb_functions()").fetchall()}


def check(expression: str) -> str:
    """Return the expression, or raise InputError if it does not parse or calls an unknown function."""
    for node in walk(_tree(expression)):
        if node.get("class") == "FUNCTION" and not node.get("is_operator"):
            name = node["function_name"].lower()
            if name not in _PARSER_FUNCTIONS and name not in _functions():
                raise InputError(
                    f"'{expression}' calls the unknown function '{name}'. {suggestion(name, _functions())}"
                )
    return expression
