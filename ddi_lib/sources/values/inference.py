"""Columns of no fixed role, whose text becomes numbers, truth values or times if all of it is."""

import re
from dataclasses import dataclass, field, replace

from ddi_lib.checks.declared.records import LabelledMissing, Reading
from ddi_lib.config.expressions import column_key
from ddi_lib.config.parse_tree import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import quote
from ddi_lib.sources.formats.opened import label_column
from ddi_lib.sources.values.columns import INTEGER, Columns, UnknownLetters, is_numeric
from ddi_lib.sources.values.numbers import NUMBER, in_ascii, parsed_number, typed_number, unless_missing
from ddi_lib.sources.values.time_text import LOOKS_LIKE_A_DATE
from ddi_lib.sources.values.times import stored_time

VOID = "NULL::BIGINT"  # a column with no values
_MEANS_MISSING = re.compile(
    r"missing|refus|unknown|n.?t (know|stated|applic|record|asked|answer)|^n/?a$", re.IGNORECASE
)


@dataclass
class Typed:
    columns: dict[str, str] = field(default_factory=dict)  # SQL for each
    unreadable: dict[str, str] = field(default_factory=dict)  # why it stayed text; an error if it is used
    categories: list[str] = field(default_factory=list)  # numbers that stand for levels


def inferred(columns: Columns, name: str) -> str:
    """Return SQL for a column in the type that fits all its values, unless `text_columns` lists it."""
    kind = columns.types[name]
    if columns.key(name) in columns.file.facts.relabelled:
        raise columns.error(
            name, f"its parts give the same number different labels. Use {label_column(name)} in its place."
        )
    text_columns = set(map(column_key, columns.source.text_columns))
    if text_columns & {column_key(name), columns.key(name)} or kind.startswith("ENUM"):
        text = columns.text(name, ("",))
        return rf"nullif(regexp_replace({text}, '\.0$', ''), 'nan')" if kind in ("FLOAT", "DOUBLE") else text
    if is_numeric(kind):
        return typed_number(columns, name)
    if kind.startswith("TIMESTAMP"):
        return stored_time(columns, name).value
    if kind == "DATE":
        return f"({stored_time(columns, name).value})::DATE"
    return _from_text(columns, name) if kind == "VARCHAR" else quote(name)


def _from_text(columns: Columns, name: str) -> str:
    text = columns.text(name)
    # One word settles it, and most text columns have one in their first rows.
    first_rows = f"(SELECT {text} AS v FROM {columns.relation} LIMIT 100)"
    if columns.db.count(first_rows, r"NOT regexp_matches(v, '\pN') AND lower(v) NOT IN ('true', 'false')"):
        return text
    present, integers, numbers, zero_led, too_long, booleans, dates, clocks = columns.tally(
        text,
        f"regexp_full_match(v, '{INTEGER}') AND try_cast(v AS BIGINT) IS NOT NULL",
        f"regexp_full_match({in_ascii('v')}, {literal('|'.join(NUMBER.values()))})",
        r"regexp_matches(v, '^0\d')",
        r"regexp_matches(v, '^\d{16}')",
        "lower(v) IN ('true', 'false')",
        f"regexp_full_match(v, {literal(LOOKS_LIKE_A_DATE)})",
        "contains(v, ':')",
        distinct=True,
    )
    if not present:
        return VOID
    if present == integers and not zero_led:
        return f"({text})::BIGINT"
    if present == numbers and not zero_led and not too_long:
        value = parsed_number(columns, name, text)
        # 250.1 beside 250.10 are codes. 250 beside 250.0 is one number from two programs.
        # A sign makes no other spelling: rounding leaves -0.0 beside 0.0.
        digits = f"ltrim({in_ascii(text)}, '+-')"
        spellings = f"SELECT count(DISTINCT {digits}) > count(DISTINCT abs({value})) FROM {columns.relation}"
        are_codes = columns.db.value(f"{spellings} WHERE contains({text}, '.')")
        return text if are_codes else unless_missing(columns, name, value)
    if present == booleans:
        return f"({text})::BOOLEAN"
    if present == dates:
        return f"({stored_time(columns, name).value})::{'TIMESTAMP' if clocks else 'DATE'}"
    return text


def is_declared_text(columns: Columns, name: str) -> bool:
    return columns.key(name) in columns.file.facts.declared_text and columns.types[name] == "VARCHAR"


def all_inferred(columns: Columns, names: list[str]) -> Typed:
    """Type each of these columns. One that cannot be read stays text, and the reason is kept."""
    typed = Typed()
    columns = replace(columns, is_further=True)
    for name in names:
        try:
            value = columns.text(name) if is_declared_text(columns, name) else inferred(columns, name)
        except InputError as error:
            value = columns.unchecked_text(name)
            advice = "" if isinstance(error, UnknownLetters) else " To use it as text, set `text_columns`."
            typed.unreadable[name] = f"{error}{advice}"
        else:
            if is_numeric(columns.types[name]) and _is_category(columns, name, value):
                typed.categories.append(name)
        typed.columns[name] = value
    return typed


def _is_category(columns: Columns, name: str, value: str) -> bool:
    """With two levels, a category and a number give the same model, and the number stays."""
    facts = columns.file.facts
    key = columns.key(name)
    if key not in facts.labels:
        return key in facts.categories and columns.tally(value, distinct=True)[0] > 2
    labels = facts.labels[key]
    unknown = [number for number, label in labels.items() if _MEANS_MISSING.search(label)]
    among = (f"list_contains({list(numbers)}::DOUBLE[], v)" for numbers in (labels, unknown))
    levels, labelled, missing = columns.tally(value, *among, distinct=True)
    is_category = labelled == levels > 2
    shown = columns.own_name(name)
    columns.report(
        Reading(reason=f"'{shown}' is read as its numbers, and its labels as {label_column(name)}")
    )
    if missing and not is_category:
        codes = tuple(f"{number:g}" for number in unknown)
        columns.report(LabelledMissing(column=shown, codes=codes, is_minor=True))  # until a study reads it
    return is_category
