"""SAS's dates and times of day, in a file that has lost the formats which say what its numbers are."""

from ddi_lib.checks.declared.records import Reading
from ddi_lib.config.durations import DAY
from ddi_lib.sources.database import quote
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.missing import is_among
from ddi_lib.sources.values.times import CLOCK

# These are the days from 1850 to 2059, and 31 December 9999. Excel's numbers for this century are larger.
_IS_DAY = "({0} BETWEEN -40176 AND 36524 OR {0} = 2936549)"
_SPECIAL_MISSING = r"'\.?[A-Z_]'"


def as_time(columns: Columns, ours: str, name: str) -> str | None:
    """Return SQL for the file's column `name` if it holds our time `ours` in SAS's numbers, or else None."""
    kind = columns.types[name]
    if not ours.endswith(("time", "date")) or not (kind == "VARCHAR" or is_numeric(kind)):
        return None
    if ours.startswith(CLOCK):
        return _clock(columns, name) if kind == "VARCHAR" else None
    return _date(columns, name, may_be_years=ours == "birth_date")


def _date(columns: Columns, name: str, may_be_years: bool) -> str | None:
    text = columns.unchecked_text(name)
    if codes := columns.source.missing_everywhere:
        text = f"CASE WHEN {is_among(quote(name), columns.types[name], codes)} IS NOT TRUE THEN {text} END"
    is_special = f"regexp_full_match(v, {_SPECIAL_MISSING})"
    is_text = columns.types[name] == "VARCHAR"
    number = _day_number("v", is_text)
    present, special, days, years = columns.tally(
        text, is_special, _IS_DAY.format(number), f"{number} BETWEEN 1850 AND 2100"
    )
    if not (days or special) or (may_be_years and years == present):
        return None
    if days:
        columns.report(Reading(reason=f"'{name}' is read as days since 1960. `bare_numbers` overrides this"))
    number = _day_number(text, is_text)
    date = f"CASE WHEN {_IS_DAY.format(number)} THEN DATE '1960-01-01' + floor({number})::INTEGER END"
    if days + special == present:
        return date
    written = f"CASE WHEN NOT regexp_full_match({text}, {_SPECIAL_MISSING}) THEN {text} END"
    return f"coalesce(({date})::VARCHAR, {written})"


def _day_number(value: str, is_text: bool) -> str:
    """Return SQL for a value's number. As text, 21.915 and 21.000 may have a point between the thousands."""
    number = f"try_cast({value} AS DOUBLE)"
    return rf"CASE WHEN regexp_full_match({value}, '-?\d+(\.0)?') THEN {number} END" if is_text else number


def _clock(columns: Columns, name: str) -> str | None:
    """Numbers that are all 2400 or less may as well be hours and minutes, and are left as they are."""
    text = columns.unchecked_text(name)
    seconds = f"try_cast({text} AS DOUBLE)"
    if not columns.exists(f"{seconds} > 2400 AND {seconds} < {DAY}"):
        return None
    clock = f"(TIME '00:00' + to_seconds(floor({seconds})))::VARCHAR"
    return f"CASE WHEN {seconds} >= 0 AND {seconds} < {DAY} THEN {clock} ELSE {text} END"
