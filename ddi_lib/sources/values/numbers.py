"""Numbers from whatever type a file gave them. What is ambiguous is refused, never guessed."""

import re
from itertools import chain

from ddi_lib.config.expressions import column_key
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import literals, quote
from ddi_lib.sources.values.columns import Columns, is_integer, is_numeric
from ddi_lib.sources.values.missing import is_among

_GAP = "[ \u00a0\u202f']"
NUMBER = {
    ".": rf"[+-]?((\d+|[1-9]\d{{0,2}}((,|{_GAP})\d{{3}})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?",
    ",": rf"[+-]?((\d+|[1-9]\d{{0,2}}((\.|{_GAP})\d{{3}})+)(,\d*)?|,\d+)([eE][+-]?\d+)?",
}
# A missing-value code of this form is a number. One such as 00 stands for that text alone.
_NUMERIC_CODE = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")
_FITS_DOT = f"regexp_full_match(v, {literal(NUMBER['.'])})"
_FITS_COMMA = f"regexp_full_match(v, {literal(NUMBER[','])})"
_ONLY_ONE_MARK = (f"{_FITS_DOT} AND NOT {_FITS_COMMA}", f"{_FITS_COMMA} AND NOT {_FITS_DOT}")


def in_ascii(text: str) -> str:
    """Return SQL for the text with a plain minus sign, and digits of the usual width."""
    wide = "".join(chr(ord(character) + 0xFEE0) for character in "0123456789.,-")
    return f"translate({text}, '{wide}\u2212', '0123456789.,--')"


def typed_number(columns: Columns, name: str) -> str:
    """Return SQL for a numeric column as integers or doubles, with NULL for NaN and for `na_values`."""
    kind = columns.types[name]
    column = value = quote(name)
    kept = []
    if not is_integer(kind):
        kept.append(f"NOT isnan({column})")
        # A float32 goes through text, since widening it would turn 1.4 into 1.39999998.
        value = f"{column}::VARCHAR::DOUBLE" if kind == "FLOAT" else f"{column}::DOUBLE"
    if codes := columns.source.missing_everywhere:
        kept.append(f"{is_among(column, kind, codes)} IS NOT TRUE")
    return f"CASE WHEN {' AND '.join(kept)} THEN {value} END" if kept else value


def as_measured(value: str) -> str:
    """Return SQL that restores a value that was once in single precision: 1.399999976158142 becomes 1.4."""
    was_single = f"try_cast({value} AS FLOAT) = {value} AND {value} * 1024 <> trunc({value} * 1024)"
    return f"CASE WHEN {was_single} THEN ({value})::FLOAT::VARCHAR::DOUBLE ELSE {value} END"


def parsed_number(columns: Columns, name: str, text: str, among: str = "true") -> str:
    """Return SQL for the text's number, which is NULL for a word.

    The decimal mark is the only one that fits a concept's values or, failing that, the whole column's.
    """
    text = in_ascii(text)
    either = (f"{_FITS_DOT} AND {_FITS_COMMA} AND contains(v, '{mark}')" for mark in ",.")
    found = ", ".join(f"bool_or({condition})" for condition in (*_ONLY_ONE_MARK, *either))
    values = f"SELECT DISTINCT {columns.part} AS part, {text} AS v FROM {columns.relation} WHERE {among}"
    evidence = columns.db.rows(f"SELECT part, {found} FROM ({values}) WHERE v IS NOT NULL GROUP BY part")
    with_comma = [part for part, *seen in evidence if _decimal_mark(columns, name, text, *seen) == ","]
    if not with_comma:
        return _read(text, ".")
    has_comma = f"list_contains({literals(with_comma)}, {columns.part})"
    return f"CASE WHEN {has_comma} THEN {_read(text, ',')} ELSE {_read(text, '.')} END"


def _read(text: str, mark: str) -> str:
    plain = f"replace(regexp_replace({text}, {literal(f'[^0-9eE{mark}+-]')}, '', 'g'), ',', '.')"
    return f"CASE WHEN regexp_full_match({text}, {literal(NUMBER[mark])}) THEN {plain}::DOUBLE END"


def _missing_codes(columns: Columns, name: str) -> list[str]:
    own = {column_key(name), columns.key(name)}
    by_column = (codes for key, codes in columns.source.missing_by_column.items() if column_key(key) in own)
    return [
        code for code in chain(columns.source.missing_everywhere, *by_column) if _NUMERIC_CODE.fullmatch(code)
    ]


def unless_missing(columns: Columns, name: str, parsed: str) -> str:
    """Return SQL for a parsed number that is NULL for a missing-value code, however the file writes it."""
    codes = _missing_codes(columns, name)
    return f"CASE WHEN NOT {is_among(f'({parsed})', 'DOUBLE', codes)} THEN {parsed} END" if codes else parsed


def is_negative(columns: Columns, name: str) -> str:
    """Return SQL for whether a value is negative. It needs no decimal mark, so no values are looked at."""
    if is_numeric(columns.types[name]):
        return f"{typed_number(columns, name)} < 0"
    text = columns.unchecked_text(name)
    tests = [rf"regexp_matches({text}, '^[-\x{{2212}}][0.,]*[1-9]')"]
    if codes := _missing_codes(columns, name):
        for mark in NUMBER:
            parsed = f"({_read(in_ascii(text), mark)})"
            tests.append(f"{is_among(parsed, 'DOUBLE', codes)} IS NOT TRUE")
    return f"({' AND '.join(tests)})"


def _decimal_mark(
    columns: Columns, name: str, text: str, dot: bool, comma: bool, either_comma: bool, either_dot: bool
) -> str:
    """Choose the decimal mark of some values.

    `dot` and `comma` say that a value fits that mark alone. The other two say that a value with that mark,
    such as 1,234, fits both.
    """
    given = columns.source.decimal
    if not (given or dot or comma) and (either_comma or either_dot):
        _, dots, commas = columns.over(columns.whole).tally(text, *_ONLY_ONE_MARK, distinct=True)
        if bool(dots) != bool(commas):
            return "," if commas else "."
        if either_comma or columns.file.facts.semicolons:
            raise columns.error(
                name, """a number such as 1,234 or 1.234 can be read two ways. Set `decimal` to "." or ","."""
            )
    mark = given or ("," if comma else ".")
    has_other_mark = dot if mark == "," else comma
    if has_other_mark:
        raise columns.error(
            name, f"some numbers do not use '{mark}' as their decimal mark. Write them all one way."
        )
    return mark


def number(columns: Columns, name: str) -> str:
    """Return SQL for a column that must hold numbers, and refuse one that has words."""
    if is_numeric(columns.types[name]):
        return typed_number(columns, name)
    text = columns.text(name)
    value = parsed_number(columns, name, text)
    if words := columns.count(f"{text} IS NOT NULL AND {value} IS NULL"):
        raise columns.error(
            name, f"{words} values are not numbers. Correct them, or list them under `na_values`."
        )
    return unless_missing(columns, name, value)
