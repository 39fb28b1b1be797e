"""The terms of a formula that look like arithmetic, and are not read as such."""

import ast
import re
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from ddi_lib.config.formulas import code_spans, with_aliases

Terms = set[frozenset[str]]
_ALIAS = re.compile(r"v\d+_")


def misread_terms(formula: str, numbers: Collection[str]) -> list[tuple[str, str]]:
    """Return how each such term is read, and its arithmetic. `numbers` are the numeric columns."""
    aliased, aliases = with_aliases(formula)
    if not re.search(r"[-*^:/]", aliased):
        return []
    names = {alias: name for name, alias in aliases.items()}

    def named(text: str) -> str:
        return _ALIAS.sub(lambda alias: names.get(alias[0], alias[0]), text)

    return [
        (named(reading), named(rewritten))
        for reading, rewritten in _misreadings(aliased)
        if "C(" not in reading and all(names[alias] in numbers for alias in _ALIAS.findall(reading))
    ]


@cache
def _misreadings(aliased: str) -> list[tuple[str, str]]:
    # formulaic takes 0.6 s to import, and a job whose formulas are plain sums never needs it.
    from formulaic.parser import DefaultFormulaParser

    found: list[tuple[str, str]] = []
    stack = [DefaultFormulaParser(include_intercept=False).get_ast(aliased)]
    while stack:
        node = stack.pop()
        operands = list(getattr(node, "args", ()))
        stack += operands
        if len(operands) == 2 and node.operator.symbol != "+":
            found += _misreading(node.operator.symbol, *map(_terms, operands))
    return list(dict.fromkeys(reversed(found)))


def _terms(node: Any) -> Terms:
    return {frozenset(map(str, term.factors)) for term in node.to_terms()}


def _text(terms: Terms) -> str:
    return " + ".join(sorted(":".join(sorted(term)) for term in terms))


def _misreading(operator: str, left: Terms, right: Terms) -> Iterator[tuple[str, str]]:
    """Yield the reading and the arithmetic, if the operator does not do arithmetic on these terms."""
    first = _text(left)
    second = _text(right)
    repeats_left = len(right) == 1 and left and all(factors <= term for factors in right for term in left)
    if operator in ("^", "**") and len(left) == 1:
        yield f"{first}{operator}{second} is just {first}", f"I({first}**{second})"
    elif operator in ("*", ":") and repeats_left:
        yield f"{second}{operator}{second} is just {second}", f"I({second}**2)"
    elif operator == "/" and len(left) == len(right) == 1:
        yield f"{first}/{second} means {first} + {first}:{second}", f"I({first}/{second})"
    elif operator == "-" and not right & left and second not in ("0", "1"):
        yield f"- {second} removes a term that is not there", f"I(... - {second})"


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
    """Rewrite a formula so that its conditions add as numbers do. To numpy, true plus true is true."""
    for span in reversed(code_spans(aliased)):
        code = aliased[span]
        if re.search(r"[-+]", code) and re.search(r"[<>=.]", code):
            rewritten = ast.unparse(_Counting().visit(ast.parse(code)))
            aliased = aliased[: span.start] + rewritten + aliased[span.stop :]
    return aliased
