"""The column names in a model formula, found without evaluating it."""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from ddi_lib.config.formula_size import refuse_huge
from ddi_lib.errors import InputError

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)` | Q\(\s*(?P<mark>["'])(?P<wrapped>.+?)(?P=mark)\s*\)
      | "[^"]*" | '[^']*' | \d[\w.]*
      | (?P<word>[^\W\d][\w.]*)(?P<call>\s*\(|\s*=(?!=))?""",
    re.VERBOSE,
)
_PLAIN = re.compile(r" *(1|v\d+_( *[+:*] *v\d+_)*) *")
# A usual function of one column, or a sum of columns in brackets, is valid wherever a column is.
_PLAIN_PART = re.compile(r"(?<![\w.)])((C|log)\(v\d+_\)|I\(v\d+_ ?\*\* ?\d\)|\(v\d+_( *\+ *v\d+_)*\))")
_BRACKET = re.compile(r"""".*?"|'.*?'|(?P<opening>[^\W\d][\w.]*\(|\{)|\(|(?P<closing>[)}])""")
_KEYWORDS = {"True", "False", "None", "and", "or", "not", "in", "is", "if", "else"}
_NAMESPACES = {"np", "contr"}
_FROM_R = {
    r"(as\.)?(factor|ordered)\(": "C(x)",
    r"(splines::)?(ns|rcs|s|pspline)\(": "cr(x, df=4) for a natural spline",
    r"relevel\(": "C(x), as the reference level changes no score",
    r"as\.(numeric|integer)\(": "the column itself, as true and false count as 1 and 0",
    r"ifelse\(": "np.where(condition, a, b)",
    r"sqrt\(": "np.sqrt(x)",
    r"pm(in|ax)\(": "np.minimum(x, a) or np.maximum(x, a)",
    r"cut\(": "C(np.digitize(x, [50, 65, 80]))",
    r"interaction\(": "a:b",
    r"is\.na\(": "the column itself, which gains an indicator where it is missing",
}


def rename(formula: str, new_name: Callable[[str], str]) -> str:
    """Replace each column name in a formula. A word is a column unless it is called or assigned."""

    def replace(token: re.Match[str]) -> str:
        if name := token["quoted"] or token["wrapped"]:
            return new_name(name)
        word = token["word"]
        if word is None or word in _KEYWORDS or ("." in word and word.split(".")[0] in _NAMESPACES):
            return token[0]
        if not token["call"]:
            return new_name(word)
        column, _, method = word.rpartition(".")
        return f"{new_name(column)}.{method}{token['call']}" if column else token[0]

    return _TOKEN.sub(replace, formula)


def with_aliases(formula: str) -> tuple[str, dict[str, str]]:
    """Return the formula in names that cannot clash with Python's or formulaic's, and each column's alias."""
    aliases: dict[str, str] = {}
    return rename(formula, lambda name: aliases.setdefault(name, f"v{len(aliases)}_")), aliases


def variables(formulas: Iterable[str]) -> list[str]:
    """List the columns that the formulas use, in order of first use."""
    return list(dict.fromkeys(name for formula in formulas for name in with_aliases(formula)[1]))


def declared_categories(formulas: Iterable[str]) -> set[str]:
    """Return the columns that the formulas use only as `C(column)`."""
    aliased, aliases = with_aliases(" + ".join(formulas))
    others = re.sub(r"\bC\(\s*v\d+_\s*[,)]", "", aliased)
    return {name for name, alias in aliases.items() if alias not in others}


@cache
def parse(aliased: str) -> Any:
    from formulaic import Formula  # It takes 0.6 s and imports pandas, which planning must not.

    return Formula(aliased)


def check_syntax(formula: str) -> None:
    """Refuse a formula that cannot be parsed, is huge, has a left side, or calls an unknown function."""
    aliased = with_aliases(formula)[0]
    refuse_huge(_without_code(aliased))
    if _PLAIN.fullmatch(_PLAIN_PART.sub("v0_", aliased)):
        return
    # Most formulas are plain, and then a run starts without the 0.6 s that importing formulaic takes.
    from formulaic import SimpleFormula
    from formulaic.errors import FormulaicError
    from formulaic.transforms import TRANSFORMS

    _refuse_r_spellings(formula)
    if not aliased.strip():
        raise InputError("the formula is empty. Write 1 for a model with no covariates.")
    try:
        parsed = parse(aliased)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"'{formula}' is not a formula ({reason}). Example: age + sex + age:sex") from None
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"'{formula}' has a '~' or '|'. Give the covariates alone, as in: age + sex")
    known = {*TRANSFORMS, "abs", "int", "float", "min", "max", "round", "pow"}
    unquoted = re.sub(r"""".*?"|'.*?'""", "", aliased)
    for function in re.findall(r"(?<![\w.])([^\W\d]\w*)\(", unquoted):
        if function not in known | _KEYWORDS:
            raise InputError(
                f"'{formula}' calls the unknown function '{function}'. "
                "Use C, I, bs, cr, poly, log, exp, scale, center or np.NAME."
            )


def _without_code(formula: str) -> str:
    for span in reversed(code_spans(formula)):
        formula = f"{formula[: span.start]}x{formula[span.stop :]}"
    return formula


def _refuse_r_spellings(formula: str) -> None:
    bare = re.sub(r"""`.*?`|".*?"|'.*?'""", "x", formula)
    for pattern, ours in _FROM_R.items():
        if found := re.search(rf"(?<![\w.]){pattern}", bare):
            raise InputError(f"'{formula}' has R's {found[0]}...). Write {ours}.")
    if found := re.search(r"=\s*(TRUE|FALSE)\b", bare):
        raise InputError(f"'{formula}' has R's {found[1]}. Write {found[1].title()}.")
    if any("^" in bare[code] for code in code_spans(bare)):
        raise InputError(f"'{formula}' has R's ^ for a power. Write **, as in I(x**2).")


def code_spans(formula: str) -> list[slice]:
    """Locate the outermost calls and braces, whose contents are Python and not a formula."""
    spans = []
    open_at: list[int] = []
    for token in _BRACKET.finditer(formula):
        if token["opening"] or (open_at and token[0] == "("):
            open_at.append(token.start())
        elif token["closing"] and open_at:
            start = open_at.pop()
            if not open_at:
                spans.append(slice(start, token.end()))
    return spans
