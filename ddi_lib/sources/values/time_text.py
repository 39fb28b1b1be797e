"""Dates and times that are written as text."""

from ddi_lib.checks.declared.records import Reading
from ddi_lib.config.parse_tree import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import quote, read_sql
from ddi_lib.sources.values.columns import Columns, is_numeric

ZONED = r".*\d:\d\d(:\d\d(\.\d+)?)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)"
MIDNIGHT = r"[^:]*([ T]|\d{4}:)(0?0:00(:00(\.0+)?)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)?|12:00(:00)? ?[Aa][Mm])"
_ISO = r"\d{4}-\d\d-\d\d([ T]\d\d:[\d:.]+)?"
_DAY_AND_MONTH = r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}([ T].*)?"
_NAMED_MONTH = r"(\d{1,2}[- ]?[A-Za-z]{3,9}[- ]?|[A-Za-z]{3,9} \d{1,2}, )\d{4}([ :]\d\d?:.*)?"
LOOKS_LIKE_A_DATE = rf"\d{{4}}[-/]\d\d?[-/]\d.*|{_DAY_AND_MONTH}|{_NAMED_MONTH}"
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", ":%H:%M:%S")
_NAMED_MONTHS = ("%d%b%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")


class UnreadableDates(InputError):
    """Some values are not dates. The message counts them, so no result may quote it."""


def time_text(columns: Columns, name: str) -> str:
    text = columns.text(name)
    return rf"regexp_replace({text}, '\.0+$', '')" if is_numeric(columns.types[name]) else text


def without_clock(text: str) -> str:
    return rf"regexp_replace({text}, '^([^:]*?)([ T]|:)\d\d?:\d\d.*$', '\1')"


def is_usual_time(text: str) -> str:
    """Return SQL for whether the text has a time of day, in a year that does not stand for "never"."""
    is_never = rf"regexp_matches({text}, '(^|[^:.\d])(2999|[3-9]\d\d\d)\b')"
    return rf"regexp_matches({text}, '\d:\d\d') AND NOT {is_never}"


def parsed_time(text: str, order: str | None, zone: str) -> str:
    """Return SQL for the text's time, or for NULL. A time that has a zone is converted to `zone`."""

    def as_any_of(dates: list[str]) -> str:
        formats = ", ".join(literal(date + clock) for date in dates for clock in _CLOCKS)
        return f"try_strptime(written, [{formats}])"

    year_last = "%m{0}%d{0}%Y" if order == "mdy" else "%d{0}%m{0}%Y"
    parsed = read_sql(
        __file__,
        "parse_time.sql",
        text="written",
        zoned=literal(ZONED),
        zone=literal(zone),
        year_first=as_any_of([f"%Y{mark}%m{mark}%d" for mark in "-/."]),
        year_last=as_any_of([*(year_last.format(mark) for mark in "-/."), *_NAMED_MONTHS]),
    )
    # The lambda lets DuckDB parse and work out the text's SQL once, and not at every mention.
    return f"list_transform([{text}], lambda written: {parsed})[1]"


def date_order(columns: Columns, name: str, text: str) -> str | None:
    """Return the order of day and month that is given, or else the only one that fits the whole column."""
    if columns.source.date_order or columns.types[name] != "VARCHAR":
        return columns.source.date_order
    unordered = rf"regexp_matches({quote(name)}, '^\s*\d\d?[-/.]\d\d?[-/.]\d\d')"
    dates = columns.over(f"(FROM {columns.whole} WHERE {unordered})")
    if not dates.exists("true"):
        return None
    dmy, mdy = (f"try_strptime(v, '{form}/%Y') IS NOT NULL" for form in ("%d/%m", "%m/%d"))
    day = f"translate({without_clock(text)}, '-.', '//')"
    _, day_first, month_first = dates.tally(
        day, f"{dmy} AND NOT {mdy}", f"{mdy} AND NOT {dmy}", distinct=True
    )
    if bool(day_first) != bool(month_first):
        order, first = ("dmy", "day") if day_first else ("mdy", "month")
        reason = f"'{columns.own_name(name)}' is read with the {first} first, the only order that fits"
        columns.report(Reading(reason=f"{reason}. `date_order` overrides this"))
        return order
    if not columns.exists(rf"{unordered} AND regexp_matches({text}, '^[^ ]*\d{{4}}')"):
        return None
    if day_first:
        cause = (
            "some dates have the day first and others the month. Write them all one way, or set `date_order`."
        )
    else:
        cause = "in a date such as 01/02/2024 the day and month are unclear. Set `date_order` to dmy or mdy."
    raise columns.error(name, cause)


def checked_time(columns: Columns, name: str, text: str, order: str | None, zone: str) -> str:
    """Return SQL for the times, and refuse a value that is none. Most columns need no more than a cast."""
    others = f"""(SELECT v, count(*) AS records FROM (SELECT {text} AS v FROM {columns.relation})
        WHERE NOT (regexp_full_match(v, {literal(_ISO)}) AND try_cast(v AS TIMESTAMP) IS NOT NULL)
            AND v IS NOT NULL
        GROUP BY v)"""
    if not columns.db.exists(others, "true"):
        return f"try_cast({text} AS TIMESTAMP)"
    # The message shows only the shape of an offending value, with its letters and digits hidden.
    shape = r"regexp_replace(regexp_replace(v[:24], '\pL', 'x', 'g'), '\d', '9', 'g')"
    [(failed, example)] = columns.db.rows(
        f"SELECT sum(records), min({shape}) FROM {others} WHERE {parsed_time('v', order, zone)} IS NULL"
    )
    if failed:
        raise columns.error(
            name,
            f"{failed} values are not dates that can be read, one shaped like '{example}'. "
            "Write them as 2024-01-31 or 2024-01-31 13:45, with four-digit years, "
            "or list them under `na_values`.",
            UnreadableDates,
        )
    return parsed_time(text, order, zone)
