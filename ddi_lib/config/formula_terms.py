"""The terms of a formula that look like arithmetic, and are not read as such."""

import ast
import re
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from ddi_lib.config.formulas import code_spans, with_aliases

Terms = set[frozenset[str]]


def misread_terms(formula: str, numbers: Collection[str]) -> list[str]:
    """A message for each. `numbers` are the columns that are not categories."""
    aliased, aliases = with_aliases(formula)
    if not re.search(r"[-*^:/]", aliased):
        return []
    names = {alias: name for name, alias in aliases.items()}
    return [
        re.sub(r"v\d+_", lambda alias: names.get(alias[0], alias[0]), message)
        for message, used in _doubts(aliased)
        if all(names[alias] in numbers for alias in used)
    ]


@cache
def _doubts(aliased: str) -> list[tuple[str, tuple[str, ...]]]:
    """Each message, and the columns that must be numbers for it to apply."""
    from formulaic.parser import DefaultFormulaParser

    found: list[tuple[str, tuple[str, ...]]] = []
    stack = [DefaultFormulaParser(include_intercept=False).get_ast(aliased)]
    while stack:
        node = stack.pop()
        operands = list(getattr(node, "args", ()))
        stack += operands
        if len(operands) == 2 and node.operator.symbol != "+":
            for message in _doubt(node.operator.symbol, *operands):
                used = re.findall(r"(?<!C\()v\d+_", message)
                found += [(message, tuple(used))] if "C(" not in message else []
    return list(dict.fromkeys(reversed(found)))


def _terms(node: Any) -> Terms:
    return {frozenset(map(str, term.factors)) for term in node.to_terms()}


def _text(terms: Terms) -> str:
    return " + ".join(sorted(":".join(sorted(term)) for term in terms))


def _doubt(operator: str, left_node: Any, right_node: Any) -> Iterator[str]:
    left, right = _terms(left_node), _terms(right_node)
    first, second = _text(left), _text(right)
    if operator in ("^", "**") and len(left) == 1:
        yield f"{first}{operator}{second} is just {first}. For the power, write I({first}**{second})."
    elif (
        operator in ("*", ":")
        and len(right) == 1
        and left
        and all(next(iter(right)) <= term for term in left)
    ):
        yield f"{second}{operator}{second} is just {second}. For the square, write I({second}**2)."
    elif operator == "/" and len(left) == len(right) == 1:
        yield f"{first}/{second} means {first} + {first}:{second}. To divide, write I({first}/{second})."
    elif operator == "-" and not right & left and second not in ("0", "1"):
        yield f"- {second} removes a term that is not there. For a difference, write I(... - {second})."


class _Counting(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.BinOp:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub) and _may_be_condition(node.left):
            node.left = ast.BinOp(ast.Constant(1), ast.Mult(), node.left)
        return node


def _may_be_condition(node: ast.expr) -> bool:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return False
    return any(isinstance(part, ast.Compare | ast.Attribute) for part in ast.walk(node))


def counting_conditions(aliased: str) -> str:
    """The formula with conditions that add as numbers do. To numpy, true plus true is true."""
    for span in reversed(code_spans(aliased)):
        if re.search(r"[-+]", code := aliased[span]) and re.search(r"[<>=.]", code):
            aliased = (
                aliased[: span.start] + ast.unparse(_Counting().visit(ast.parse(code))) + aliased[span.stop :]
            )
    return aliased
