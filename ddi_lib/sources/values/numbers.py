"""Numbers from whatever type a file gave them. What is ambiguous is refused, never guessed."""

import re
from itertools import chain

from ddi_lib.config.expressions import column_key, literal
from ddi_lib.sources.database import literals, quote
from ddi_lib.sources.values.columns import Columns, is_integer, is_numeric
from ddi_lib.sources.values.missing import is_among

_GAP = "[ \u00a0\u202f']"
NUMBER = {
    ".": rf"[+-]?((\d+|[1-9]\d{{0,2}}((,|{_GAP})\d{{3}})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?",
    ",": rf"[+-]?((\d+|[1-9]\d{{0,2}}((\.|{_GAP})\d{{3}})+)(,\d*)?|,\d+)([eE][+-]?\d+)?",
}
_CODE = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")  # for a missing number. One such as 00 stands for itself alone.
_FITS_DOT, _FITS_COMMA = (f"regexp_full_match(v, {literal(NUMBER[mark])})" for mark in ".,")
_ONLY_ONE_MARK = (f"{_FITS_DOT} AND NOT {_FITS_COMMA}", f"{_FITS_COMMA} AND NOT {_FITS_DOT}")


def in_ascii(text: str) -> str:
    """With a plain minus sign, and digits of the usual width."""
    wide = "".join(chr(ord(character) + 0xFEE0) for character in "0123456789.,-")
    return f"translate({text}, '{wide}\u2212', '0123456789.,--')"


def typed_number(columns: Columns, name: str) -> str:
    kind, column = columns.types[name], quote(name)
    kept = [] if is_integer(kind) else [f"NOT isnan({column})"]
    if codes := columns.source.missing_everywhere:
        kept.append(f"{is_among(column, kind, codes)} IS NOT TRUE")
    # Through text, since widening a float32 would turn 1.4 into 1.39999998.
    value = column + ("" if is_integer(kind) else "::VARCHAR::DOUBLE" if kind == "FLOAT" else "::DOUBLE")
    return f"CASE WHEN {' AND '.join(kept)} THEN {value} END" if kept else value


def as_measured(value: str) -> str:
    """A measurement that was once in single precision, such as 1.399999976158142, as it was written."""
    was_single = f"try_cast({value} AS FLOAT) = {value} AND {value} * 1024 <> trunc({value} * 1024)"
    return f"CASE WHEN {was_single} THEN ({value})::FLOAT::VARCHAR::DOUBLE ELSE {value} END"


def parsed_number(columns: Columns, name: str, text: str, among: str = "true") -> str:
    """The text's number, and NULL for a word.

    The decimal mark is the only one that fits a concept's values or, failing that, the whole column's.
    """
    text, group = in_ascii(text), columns.part
    either = (f"{_FITS_DOT} AND {_FITS_COMMA} AND contains(v, '{mark}')" for mark in ",.")
    found = ", ".join(f"bool_or({condition})" for condition in (*_ONLY_ONE_MARK, *either))
    values = f"SELECT DISTINCT {group} AS part, {text} AS v FROM {columns.relation} WHERE {among}"
    evidence = columns.db.rows(f"SELECT part, {found} FROM ({values}) WHERE v IS NOT NULL GROUP BY part")
    with_comma = [part for part, *seen in evidence if _decimal_mark(columns, name, text, *seen) == ","]

    if not with_comma:
        return _read(text, ".")
    has_comma = f"list_contains({literals(with_comma)}, {group})"
    return f"CASE WHEN {has_comma} THEN {_read(text, ',')} ELSE {_read(text, '.')} END"


def _read(text: str, mark: str) -> str:
    plain = f"replace(regexp_replace({text}, {literal(f'[^0-9eE{mark}+-]')}, '', 'g'), ',', '.')"
    return f"CASE WHEN regexp_full_match({text}, {literal(NUMBER[mark])}) THEN {plain}::DOUBLE END"


def _missing_codes(columns: Columns, name: str) -> list[str]:
    own = {column_key(name), columns.key(name)}
    by_column = (codes for key, codes in columns.source.missing_by_column.items() if column_key(key) in own)
    return [code for code in chain(columns.source.missing_everywhere, *by_column) if _CODE.fullmatch(code)]


def unless_missing(columns: Columns, name: str, parsed: str) -> str:
    """A number that was read from text, less the codes for a missing value, however the file writes them."""
    codes = _missing_codes(columns, name)
    return f"CASE WHEN NOT {is_among(f'({parsed})', 'DOUBLE', codes)} THEN {parsed} END" if codes else parsed


def is_negative(columns: Columns, name: str) -> str:
    """It needs no decimal mark, and so no look at the values."""
    if is_numeric(columns.types[name]):
        return f"{typed_number(columns, name)} < 0"
    text, codes = columns.unchecked_text(name), _missing_codes(columns, name)
    readings = [f"({_read(in_ascii(text), mark)})" for mark in NUMBER] if codes else []
    is_no_code = "".join(f" AND {is_among(reading, 'DOUBLE', codes)} IS NOT TRUE" for reading in readings)
    return rf"(regexp_matches({text}, '^[-\x{{2212}}][0.,]*[1-9]'){is_no_code})"


def _decimal_mark(
    columns: Columns, name: str, text: str, dot: bool, comma: bool, either_comma: bool, either_dot: bool
) -> str:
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
    if dot if mark == "," else comma:
        raise columns.error(
            name, f"some numbers do not use '{mark}' as their decimal mark. Write them all one way."
        )
    return mark


def number(columns: Columns, name: str) -> str:
    """For a column that must hold numbers."""
    if is_numeric(columns.types[name]):
        return typed_number(columns, name)
    value = parsed_number(columns, name, text := columns.text(name))
    if words := columns.db.count(columns.relation, f"{text} IS NOT NULL AND {value} IS NULL"):
        raise columns.error(
            name, f"{words} values are not numbers. Correct them, or list them under `na_values`."
        )
    return unless_missing(columns, name, value)
