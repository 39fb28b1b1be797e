"""How many terms a formula expands to, told without expanding it."""

import re
from math import comb, prod

from ddi_lib import limits
from ddi_lib.errors import InputError

# The count ignores repeated and removed terms, so it refuses only what is far past the limit on columns.
_MOST_TERMS = 10 * limits.MODEL_COLUMNS
_MOST_PRODUCTS = 1_000_000  # For a power, formulaic first forms every ordered product.
_INNERMOST = re.compile(r"\(([^()]*)\)")


def refuse_huge(bare: str) -> None:
    """Refuse a formula that would take minutes to expand. In `bare`, each call is a plain name."""
    text = bare.replace("**", "^").replace("#", "")
    for _ in range(limits.NESTING):
        # A bracket becomes its number of terms, as in #3. One around a number may be an exponent.
        text, found = _INNERMOST.subn(
            lambda part: part[1] if part[1].isdecimal() else f"#{_terms(part[1])}", text
        )
        if not found:
            _terms(text)
            return
    raise InputError(f"the formula has brackets over {limits.NESTING} deep. Write it more simply.")


def _terms(text: str) -> int:
    """Return the most terms that a formula with no brackets can have."""
    total = 0
    for summand in re.split(r"[-+]", text):
        with_intercept = 1
        for crossed in summand.split("*"):
            with_intercept = _within(with_intercept * (1 + _nested(crossed)), _MOST_TERMS)
        total += with_intercept - 1
    return _within(total, _MOST_TERMS)


def _nested(text: str) -> int:
    return sum(prod(map(_power, part.split(":"))) for part in text.split("/"))


def _power(text: str) -> int:
    base, *exponents = map(str.strip, text.split("^"))
    terms = int(base[1:]) if re.fullmatch(r"#\d+", base) else 1
    for exponent in filter(str.isdecimal, exponents):
        order = _within(int(exponent[:9]), limits.MODEL_COLUMNS)
        _within(terms**order, _MOST_PRODUCTS)
        terms = sum(comb(terms, size) for size in range(1, order + 1))
    return terms


def _within(number: int, most: int) -> int:
    if number > most:
        raise InputError(
            f"the formula is too large to expand, and a model may have {limits.MODEL_COLUMNS:,} columns. "
            "Lower its power, or list the interactions that you need."
        )
    return number
