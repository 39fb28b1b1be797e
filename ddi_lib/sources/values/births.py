"""A patient's date of birth, from a date or from its parts."""

from ddi_lib.checks.declared.records import Reading
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.numbers import number
from ddi_lib.sources.values.time_text import time_text
from ddi_lib.sources.values.times import stored_time

_YEAR = r"'(1[89]|2[0-2])\d\d(\.0+)?'"


def birth_date(columns: Columns) -> str:
    """Return SQL for the date of birth. A missing month or day is the first."""
    if columns.has("birth_year"):
        year, month, day = (
            f"nullif(({number(columns, name)})::INTEGER, 0)" if columns.has(name) else "NULL"
            for name in ("birth_year", "birth_month", "birth_day")
        )
        if short := columns.count(f"{year} BETWEEN 1 AND 999"):
            raise columns.error(
                "birth_year",
                f"{short} values are not four-digit years. Correct them, or list them under `na_values`.",
            )
        return f"try(make_date({year}, coalesce({month}, 1), coalesce({day}, 1)))"
    is_year = f"coalesce(regexp_full_match(trim(birth_date::VARCHAR), {_YEAR}), false)"
    is_typed = columns.types["birth_date"].startswith(("DATE", "TIME"))
    years = 0 if is_typed else columns.count(is_year)
    if not years:
        return f"({stored_time(columns, 'birth_date').value})::DATE"
    reason = "Only the year of birth is given, so birth is taken as 1 January"
    columns.report(Reading(reason=reason, count=years))
    dates = stored_time(columns.where(f"NOT {is_year}"), "birth_date").value
    year = f"({time_text(columns, 'birth_date')})[:4]::INTEGER"
    return f"CASE WHEN {is_year} THEN make_date({year}, 1, 1) ELSE ({dates})::DATE END"
