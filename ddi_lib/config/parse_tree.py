"""DuckDB's parse tree of a user's SQL. In the tree, no comment or string can be taken for a name."""

import json
from collections.abc import Iterator
from typing import Any

import duckdb

Node = dict[str, Any]


class NotParsed(Exception):
    """The text is not made of SELECT statements. The message is the parser's reason."""


def literal(text: str) -> str:
    """Return text as SQL. Binding it as a parameter would have DuckDB import pandas, in every job."""
    return "'" + text.replace("'", "''") + "'"


def parse(sql: str) -> list[Node]:
    """Return the tree of each statement."""
    [(text,)] = duckdb.execute(f"SELECT json_serialize_sql({literal(sql)})").fetchall()
    parsed = json.loads(text)
    if parsed["error"]:
        raise NotParsed(parsed["error_message"].splitlines()[0])
    return [statement["node"] for statement in parsed["statements"]]


def with_parts(query: str, **parts: Any) -> str:
    """Return the query with some parts of its tree replaced, such as `select_list` or `from_table`."""
    [node] = parse(query)
    text = json.dumps({"error": False, "statements": [{"node": node | parts}]})
    [(sql,)] = duckdb.execute(f"SELECT json_deserialize_sql({literal(text)})").fetchall()
    return str(sql)


def evaluate(expression: Node, from_clause: str = "") -> list[tuple[str, Any]]:
    """Return the name and the value of each column that the expression gives, over one row."""
    result = duckdb.execute(with_parts(f"SELECT 1 {from_clause}", select_list=[expression]))
    names = [name for name, *_ in result.description]
    [values] = result.fetchall()
    return list(zip(names, values, strict=True))


def children(node: Node) -> Iterator[Node]:
    """Yield the nodes just below this one."""
    pending = list(node.values())
    while pending:
        value = pending.pop(0)
        if isinstance(value, dict):
            yield value
        elif isinstance(value, list):
            pending[:0] = value


def walk(node: Node, into_subqueries: bool = False) -> Iterator[Node]:
    """Yield the node and all below it. A subquery is left out unless asked for, as it reads other tables."""
    yield node
    for child in children(node):
        if into_subqueries or child is not node.get("subquery"):
            yield from walk(child, into_subqueries)


def is_lambda(node: Node) -> bool:
    """Tell a lambda from `document -> 'key'`, which reads JSON and has the same class of node."""
    if node.get("class") != "LAMBDA":
        return False
    return bool(node["syntax_type"] == "LAMBDA_KEYWORD" or node["expr"]["class"] != "CONSTANT")


def without_semicolons(sql: str) -> str:
    """Return one statement in a form that can stand in brackets. Strings and comments keep theirs."""
    text = bytearray(sql.encode())  # The tokenizer counts in bytes.
    for start, _ in duckdb.tokenize(sql):
        if text[start : start + 1] == b";":
            text[start] = ord(" ")
    return text.decode()
