"""The SQL expressions of a config: checked by DuckDB's own parser, and read for the columns they use."""

import glob
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from ddi_lib.errors import InputError, suggestion

_PARSER_FUNCTIONS = {"unnest", "count_star", "current_date", "current_timestamp"}
_FILE_READER = re.compile(r"read_\w+|\w+_scan|parquet_\w+|glob|sniff_csv", re.IGNORECASE)


def literal(text: str) -> str:
    """Text as SQL. Binding it as a parameter would have DuckDB import pandas, in every job."""
    return "'" + text.replace("'", "''") + "'"


@cache
def _tree(expression: str) -> dict[str, Any]:
    import duckdb

    def parse(query: str) -> Any:
        [(text,)] = duckdb.execute(f"SELECT json_serialize_sql({literal(query)})").fetchall()
        tree = json.loads(text)
        if tree["error"]:
            reason = tree["error_message"].splitlines()[0]
            raise InputError(
                f"'{expression}' is not an SQL expression ({reason}). Example: age >= 18 AND sex = 'F'"
            )
        return tree["statements"]

    # In brackets and bare, so that neither `a, b` nor `a) OR (b` passes as one expression.
    statements, bare = parse(f"SELECT ({expression}\n)"), parse(f"SELECT {expression}")
    if len(statements) != 1 or len(bare[0]["node"].get("select_list", ())) != 1:
        raise InputError(f"'{expression}' is more than one SQL expression. Join conditions with AND.")
    return statements[0]["node"]["select_list"][0]


def _nodes(node: Any, in_subqueries: bool = False) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict):
        yield node
        if node.get("class") == "SUBQUERY" and not in_subqueries:  # its columns are another table's
            node = {"child": node.get("child")}
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _nodes(child, in_subqueries)


def _names(node: Any) -> list[str]:
    return [found["column_names"][0] for found in _nodes(node) if found.get("class") == "COLUMN_REF"]


def columns(expression: str) -> list[str]:
    return list(_columns(expression))


@cache
def _columns(expression: str) -> tuple[str, ...]:
    tree = _tree(expression)
    bound = {name for node in _nodes(tree) if node.get("class") == "LAMBDA" for name in _names(node["lhs"])}
    return tuple(name for name in dict.fromkeys(_names(tree)) if name not in bound | _PARSER_FUNCTIONS)


@cache
def _kinds_of_node(expression: str) -> frozenset[str | None]:
    return frozenset(node.get("class") for node in _nodes(_tree(expression)))


def may_read(expression: str, column: str) -> bool:
    """A subquery or a star can read columns that `columns` does not list."""
    is_open = bool(_kinds_of_node(expression) & {"SUBQUERY", "STAR"})
    return is_open or column_key(column) in map(column_key, columns(expression))


def files_read(sql: str) -> list[Path]:
    """The files that an expression or a query reads by their paths, of those that exist."""
    if "from" not in sql.lower():
        return []
    patterns = []
    for node in _nodes(_tree(sql if not _is_query(sql) else f"({sql.rstrip().rstrip(';')}\n)"), True):
        if node.get("type") == "BASE_TABLE" and "." in (name := ".".join(node["qualified_name"]["path"])):
            patterns.append(name)
        elif node.get("type") == "TABLE_FUNCTION" and _FILE_READER.fullmatch(
            node["function"]["function_name"]
        ):
            patterns += [path for first in node["function"]["arguments"][:1] for path in _paths(first)]
    named = [Path(pattern).expanduser() for pattern in patterns]
    matched = [Path(path) for pattern in named for path in glob.glob(str(pattern), recursive=True)]  # noqa: PTH207
    within = [path for folder in matched if folder.is_dir() for path in folder.rglob("*")]
    return sorted({path for path in (*named, *matched, *within) if path.is_file()})


def _is_query(sql: str) -> bool:
    return bool(re.match(r"(\s|--[^\n]*\n|/\*.*?\*/)*(select|with|from)\b", sql, re.IGNORECASE | re.DOTALL))


def _paths(argument: dict[str, Any]) -> list[str]:
    """A reader's first argument, worked out, since it may be a list or be put together from parts."""
    import duckdb

    [(skeleton,)] = duckdb.execute("SELECT json_serialize_sql('SELECT 1')").fetchall()
    tree = json.loads(skeleton)
    tree["statements"][0]["node"]["select_list"] = [argument["expression"]]
    try:
        [(query,)] = duckdb.execute(f"SELECT json_deserialize_sql({literal(json.dumps(tree))})").fetchall()
        [(value,)] = duckdb.execute(query).fetchall()
    except duckdb.BinderException:  # a bare or double-quoted name, which a reader takes as text
        value = ".".join(argument["expression"].get("column_names", ()))
    return [str(path) for path in (value if isinstance(value, list) else [value]) if path]


def is_column(expression: str) -> bool:
    return bool(_tree(expression)["class"] == "COLUMN_REF")


def column_key(name: str) -> str:
    """Headers match whatever their case, outer spaces, and spaces for underscores."""
    return "_".join(unicodedata.normalize("NFC", name).casefold().split())


def match_column(name: str, columns: Iterable[str]) -> str | None:
    return next((column for column in columns if column_key(column) == column_key(name)), None)


def column_hint(name: str, header: list[str]) -> str:
    """A file with no header row has a patient's values where the names should be, and these are not shown."""
    if any(column[0].isdigit() and not any(map(str.isalpha, column)) for column in header):
        return "Check its spelling, and that the file has a header row."
    return suggestion(name, header)


@cache
def _functions() -> set[str]:
    import duckdb

    return {name for (name,) in duckdb.execute("SELECT function_name FROM duckdb_functions()").fetchall()}


def check(expression: str) -> str:
    for node in _nodes(_tree(expression)):
        if node.get("class") == "FUNCTION" and not node.get("is_operator"):
            name = node["function_name"].lower()
            if name not in _PARSER_FUNCTIONS and name not in _functions():
                raise InputError(
                    f"'{expression}' calls the unknown function '{name}'. {suggestion(name, _functions())}"
                )
    return expression


def has_window(expression: str) -> bool:
    """Whether it calls a window function, so that a row's value depends on the other rows."""
    return "WINDOW" in _kinds_of_node(expression)
