"""The one place that reads times, and decides whether each is a date or an instant."""

from dataclasses import dataclass, replace
from zoneinfo import available_timezones

from ddi_lib.checks.declared.fates import UnreadClock
from ddi_lib.checks.declared.records import MidnightEnds, Reading, UnknownZone
from ddi_lib.config.durations import DAY
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import literals, quote
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.missing import is_among
from ddi_lib.sources.values.repairs import Repair
from ddi_lib.sources.values.time_text import (
    MIDNIGHT,
    ZONED,
    checked_time,
    date_order,
    is_usual_time,
    parsed_time,
    time_text,
    without_clock,
)

# These begin the names of the columns that can refine a time, or stand in for it.
EXACT = "exact_"
CLOCK = "clock_"
FALLBACK = "fallback_"
MIDNIGHT_SHARE = 0.25  # Real clock times are midnight far less often.
_HOUR = 3600 * 10**6
_LONG_AGO = "TIMESTAMP '1900-01-02'"  # Earlier times stand for "unknown".
_FAR_OFF = "TIMESTAMP '2262-01-01'"  # Later times stand for "never", and say nothing about the others.


@dataclass(frozen=True)
class Time:
    """This holds the SQL for a column of times."""

    value: str
    is_date: str  # true where there is no time of day
    has_clock: bool = True  # as it is stored
    in_utc: str = "NULL"  # for times with a zone
    repairs: tuple[Repair, ...] = ()  # where another column could not refine it, or stands in for it

    @property
    def as_end(self) -> str:
        """An end given as a date covers that whole day."""
        return f"({self.value} + CASE WHEN {self.is_date} THEN INTERVAL 1 DAY ELSE INTERVAL 0 DAY END)"


_NO_TIME = Time("NULL::TIMESTAMP", "true", has_clock=False)


def at_midnight(time: str) -> str:
    return f"(epoch_us({time}) % {DAY * 10**6} = 0)"


def is_long_ago(time: str) -> str:
    return f"({time} < {_LONG_AGO})"


def is_far_off(time: str) -> str:
    return f"({time} >= {_FAR_OFF})"


def read_time(columns: Columns, name: str) -> Time:
    """Read a column that places a record in time, with those that refine it, under the table's `times`."""
    time = _under_rule(columns, name)
    repairs = []
    if columns.has(EXACT + name):
        time, is_astray = _refined(time, _under_rule(columns, EXACT + name), columns.times)
        reason = f"'{columns.own_name(EXACT + name)}' is over a day from the date, so only the date is used"
        repairs.append(Repair(reason, is_astray))
    if columns.has(CLOCK + name) and columns.times != "dates":
        time, is_unread = _with_clock(columns, time, CLOCK + name)
        reason = f"'{columns.own_name(CLOCK + name)}' is no time of day, so only the date is used"
        written = name.replace(FALLBACK, "")
        repairs.append(Repair(reason, is_unread, UnreadClock, written, f"{written} + INTERVAL 1 DAY"))
    if columns.has(FALLBACK + name):
        other = read_time(columns, FALLBACK + name)
        is_empty = f"{time.value} IS NULL"
        reason = f"'{columns.own_name(name)}' is empty, so '{columns.own_name(FALLBACK + name)}' stands in"
        repairs.append(Repair(reason, f"{is_empty} AND {other.value} IS NOT NULL"))
        repairs += [
            repair._replace(condition=f"{is_empty} AND {repair.condition}") for repair in other.repairs
        ]
        time = _either(f"{time.value} IS NOT NULL", time, other)
    return replace(time, repairs=tuple(repairs))


def read_end(columns: Columns, name: str) -> Time:
    """Read the ends in a whole table. Warn of dates among instants, which would not cover their day."""
    end = read_time(columns, name)
    if end.is_date != "true" and not columns.times:
        ends, midnights = columns.tally(
            f"CASE WHEN NOT ({end.is_date}) THEN {end.value} END", at_midnight("v")
        )
        if midnights > max(1, MIDNIGHT_SHARE * ends):
            columns.report(MidnightEnds(column=columns.own_name(name), effect="when observation ends"))
    return end


def stored_time(columns: Columns, name: str) -> Time:
    """Read one column's times. If the whole column has only midnights, they are dates."""
    if not columns.has(name):
        return _NO_TIME
    kind = columns.types[name]
    if kind == "DATE":
        time = Time(f"{quote(name)}::TIMESTAMP", "true", has_clock=False)
    elif kind.startswith("TIMESTAMP"):
        time = _from_timestamps(columns, name)
    else:
        time = _from_text(columns, name)
    if codes := columns.source.missing_everywhere:
        is_code = is_among(time.value, "TIMESTAMP", codes)
        time = replace(time, value=f"(CASE WHEN {is_code} IS NOT TRUE THEN {time.value} END)")
    return time


def _under_rule(columns: Columns, name: str) -> Time:
    """Read one column under the table's `times`, and note how it was read."""
    time = stored_time(columns, name)
    rule = columns.times
    if not time.has_clock:
        return time
    if rule == "dates":
        time = replace(time, value=f"date_trunc('day', {time.value})", is_date="true")
        how = "dates"
    elif time.is_date == "true":
        how = "dates, as all its times are midnight"
    elif rule == "mixed":
        time = _with_fillers(columns, name, time)
        how = "instants, and a midnight as a date"
    else:
        how = "instants"
    if columns.source.end_of_day == "date" and rule != "instants" and time.is_date != "true":
        is_last_second = f"epoch_us({time.value} + INTERVAL 1 SECOND) % {DAY * 10**6} = 0"
        time = _either(is_last_second, Time(_whole_days(time.value), "true"), time)
        how += ", and 23:59:59 as a date by `end_of_day`"
    why = f"`times` is {rule}" if rule else "`times` overrides this"
    columns.report(Reading(reason=f"'{columns.own_name(name)}' is read as {how}. {why}"))
    return time


def _with_fillers(columns: Columns, name: str, time: Time) -> Time:
    """Midnight fills in for an unknown time, except where it is plainly one hour among the others."""
    hours = f"""SELECT {columns.part} AS part, hour({time.value}) AS hour, count(*) AS records
        FROM {columns.relation}
        WHERE epoch_us({time.value}) % {_HOUR} = 0 AND NOT ({time.is_date}) GROUP BY ALL"""
    rows = columns.db.rows(
        f"""SELECT part FROM (
            SELECT part, count(*) AS hours, sum(records) FILTER (hour = 0) AS midnights,
                sum(records) FILTER (hour > 0) / 23 AS usual
            FROM ({hours}) GROUP BY part
        ) WHERE hours >= 12 AND midnights <= 2 * usual + 3 * sqrt(usual) ORDER BY part"""
    )
    round_the_clock = [concept for (concept,) in rows]
    reason = (
        f"In '{columns.own_name(name)}' midnight is no more common than other hours, so it is a real time"
    )
    for concept in round_the_clock:
        columns.db.report(columns.table, concept, Reading(reason=reason))
    is_filler = f"NOT list_contains({literals(round_the_clock)}, {columns.part})"
    return replace(time, is_date=f"({time.is_date} OR ({at_midnight(time.value)} AND {is_filler}))")


def _only_midnights(columns: Columns, time: str, rows: str = "true") -> bool:
    timed = f"{rows} AND NOT {at_midnight(time)} AND {time} < {_FAR_OFF}"
    return columns.times != "instants" and not columns.db.exists(columns.whole, timed)


def _from_timestamps(columns: Columns, name: str) -> Time:
    source = columns.source
    column = quote(name)
    is_int96 = columns.key(name) in columns.file.facts.int96
    has_zoned_type = "ZONE" in columns.types[name] or "TZ" in columns.types[name]
    is_zoned = has_zoned_type or (is_int96 and source.int96 == "utc")
    forms = [f"{column}::TIMESTAMP"]
    if is_zoned:
        # A date that was saved with a zone is midnight in UTC, in the local zone or in the writer's.
        zones = [source.timezone or "UTC", "UTC"]
        writers_zone = columns.file.facts.zones.get(columns.key(name))
        if writers_zone and writers_zone in available_timezones():
            zones.append(writers_zone)
        forms = [f"timezone({literal(zone)}, {column}::TIMESTAMPTZ)" for zone in dict.fromkeys(zones)]
    for form in forms:
        if _only_midnights(columns, form):
            return Time(f"date_trunc('day', {form})" if is_zoned else _whole_days(form), "true")
    if is_int96 and not source.int96:
        columns.report(UnknownZone(column=columns.own_name(name), is_minor=columns.is_further))
    columns.clocks.add("zoned" if is_zoned else "local")
    return Time(forms[0], "false", in_utc=f"{column}::TIMESTAMP" if is_zoned else "NULL")


def _whole_days(time: str) -> str:
    return f"({time})::DATE::TIMESTAMP"


def _from_text(columns: Columns, name: str) -> Time:
    text = time_text(columns, name)
    zone = columns.source.timezone or "UTC"
    order = date_order(columns, name, text)
    value = checked_time(columns, name, text, order, zone)
    whole = columns.over(columns.whole)
    has_clock = f"contains({quote(name)}, ':')"
    if columns.types[name] != "VARCHAR" or not whole.exists(has_clock):
        return Time(value, "true", has_clock=False)
    is_zoned = f"regexp_full_match({text}, {literal(ZONED)})"
    clocks = {"zoned": is_zoned, "local": f"NOT {is_zoned}"}
    seen = {clock for clock, test in clocks.items() if columns.exists(f"{has_clock} AND {test}")}
    is_timed = f"{has_clock} AND NOT regexp_full_match({text}, {literal(MIDNIGHT)})"
    # A date that was saved with a zone is midnight as it is written, or else in the local zone.
    if columns.times != "instants" and not whole.exists(f"{is_timed} AND {is_usual_time(text)}"):
        date = parsed_time(without_clock(text), order, zone) if "zoned" in seen else _whole_days(value)
        return Time(date, "true")
    if zone != "UTC" and _only_midnights(columns, parsed_time(text, order, zone), has_clock):
        return Time(_whole_days(value), "true")
    columns.clocks.update(seen)
    is_converted = "zoned" in seen and zone != "UTC"
    in_utc = f"CASE WHEN {is_zoned} THEN {parsed_time(text, order, 'UTC')} END" if is_converted else "NULL"
    return Time(value, f"NOT contains({text}, ':')", in_utc=in_utc)


def _either(condition: str, first: Time, second: Time) -> Time:
    def choose(one: str, other: str) -> str:
        return one if one == other else f"(CASE WHEN {condition} THEN {one} ELSE {other} END)"

    return Time(choose(first.value, second.value), choose(first.is_date, second.is_date))


def _refined(date: Time, exact: Time, rule: str | None) -> tuple[Time, str]:
    """Take the exact time where it is no filler, and is on or beside the date. Also find where it is not."""
    is_filler = exact.is_date
    if rule != "instants" and exact.in_utc != "NULL":
        is_filler += f" OR coalesce({exact.in_utc} = {date.value}, false)"
    is_near = f"abs(date_diff('day', {exact.value}, {date.value})) <= 1"
    refined = _either(f"{date.value} IS NULL OR ({is_near} AND NOT ({is_filler}))", exact, date)
    return refined, f"NOT ({is_near} OR {is_filler})"


def _with_clock(columns: Columns, time: Time, name: str) -> tuple[Time, str]:
    """Add to dates the time of day in column `name`, and find where it cannot be read.

    It is a clock time, or SAS's seconds since midnight.
    """
    text = columns.text(name)
    if is_numeric(columns.types[name]):
        clock = f"CASE WHEN {quote(name)} >= 0 AND {quote(name)} < {DAY} THEN {quote(name)}::DOUBLE END"
    else:
        found = rf"upper(regexp_extract({text}, '(?i)\d\d?:\d\d(:\d\d)?( [AP]M)?'))"
        forms = "['%H:%M:%S', '%H:%M', '%I:%M:%S %p', '%I:%M %p']"
        clock = f"epoch(try_strptime({found}, {forms})::TIME)"
    is_real = f"{clock} >= 0" if columns.times == "instants" else f"{clock} > 0"
    timed = Time(f"({time.value} + to_seconds({clock}))", "false")
    is_unread = f"{text} IS NOT NULL AND {clock} IS NULL AND {time.is_date} AND {time.value} IS NOT NULL"
    return _either(f"{time.is_date} AND {is_real}", timed, time), is_unread
