"""When drug records and visits start and end, and which fills were reversed."""

from ddi_lib.checks.declared.records import (
    EndBeforeStart,
    OpenEnded,
    RepairedRecords,
    UndatedRecords,
    UnpairedReversals,
    ZeroLength,
)
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.sources import Source
from ddi_lib.sources.database import interval, quote, read_sql
from ddi_lib.sources.extraction.selection import MET
from ddi_lib.sources.extraction.stored import FAULT
from ddi_lib.sources.extraction.writer import Extraction, Fault
from ddi_lib.sources.values.columns import CONCEPT, Columns, is_integer
from ddi_lib.sources.values.numbers import is_negative, number
from ddi_lib.sources.values.times import Time, at_midnight, read_time

AT_MIDNIGHT = "ddi:ends_at_midnight"  # marks an end that is taken for an instant, and may be a date
REVERSAL = "ddi:reversal"
_SUPPLY = "ddi:supply"
_MOST_DAYS = 36_500  # of supply
_NEVER = "TIMESTAMP '9999-12-31'"
# These are positions in the list that `_drug_faults` returns.
_UNPAIRED = 1
_CANCELLED = 2
_BACKWARDS = Fault(
    "The end is not after the start", "end_time < start_time", EndBeforeStart, "end_time", "start_time"
)


def visit_times(columns: Columns) -> tuple[dict[str, str], list[Fault]]:
    """Return SQL for the visits' times, and the faults that a visit can have."""
    start = read_time(columns, "start_time")
    end = read_time(columns, "end_time")
    # One with no end lasts its day, and one that ends as it starts still holds that instant.
    ended = f"coalesce({end.as_end}, {_next_midnight(start.value)})"
    ended = f"if({ended} = {start.value}, {start.value} + INTERVAL 1 SECOND, {ended})"
    faults = [Fault("There is no start", "start_time IS NULL", UndatedRecords), _BACKWARDS]
    return {"start_time": start.value, "end_time": ended, "is_date": start.is_date}, faults


def may_be_reversal(columns: Columns) -> str:
    """Return SQL for whether a drug record's supply or quantity is negative."""
    if columns.table != "drugs":
        return "false"
    signs = [is_negative(columns, name) for name in ("days_supply", "quantity") if columns.has(name)]
    return f"coalesce({' OR '.join(signs)}, false)" if signs else "false"


def drug_times(columns: Columns) -> tuple[dict[str, str], list[Fault]]:
    """Return SQL for the drug records' times, and the faults that one can have. Count the repaired ends."""
    start = read_time(columns, "start_time")
    end = read_time(columns, "end_time")
    ended = end.as_end
    extra = {}
    repairs = {}
    if columns.has("days_supply"):
        supply = _supply(columns)
        # The sum is in microseconds, as adding an interval goes through the calendar.
        supplied = f"make_timestamp(epoch_us({start.value}) + {supply} * 1000000)"
        if columns.has("end_time"):
            reason = "There is no end, so the record lasts days_supply"
            repairs[reason] = f"{ended} IS NULL AND {supplied} IS NOT NULL"
            extra[_SUPPLY] = supply
            ended = f"coalesce({ended}, {supplied})"
        else:
            ended = supplied
    if (rule := columns.source.zero_length) and rule != "drop":
        lasting = "until midnight" if rule == "day" else rule
        repairs[f"The record ends as it starts, so it lasts {lasting}"] = f"{ended} = {start.value}"
        ended = f"if({ended} = {start.value}, {_after(start, rule)}, {ended})"
    if (rule := columns.source.open_ended) and rule != "drop":
        lasting = "never ends" if rule == "ongoing" else f"lasts {rule}"
        reason = f"There is no end and no supply, so the record {lasting}"
        repairs[reason] = f"{ended} IS NULL AND {start.value} IS NOT NULL"
        ended = f"coalesce({ended}, {_after(start, rule)})"
    count_repairs(columns, repairs)
    if end.is_date != "true" and not columns.times:
        extra[AT_MIDNIGHT] = f"NOT ({end.is_date}) AND {at_midnight(end.value)}"
    if (is_reversal := may_be_reversal(columns)) != "false":
        extra[REVERSAL] = is_reversal
        if "ddi:met" in columns.types:
            extra["ddi:met"] = MET
    faults = _drug_faults(columns.source, quote(REVERSAL) if REVERSAL in extra else "false")
    return {"start_time": start.value, "end_time": ended, "is_date": start.is_date, **extra}, faults


def _drug_faults(source: Source, is_reversal: str) -> list[Fault]:
    span = ("start_time", "end_time")
    unpaired = "The supply is negative, and there is no fill that it reverses"
    # A key that the user has set is not suggested again.
    open_ended = None if source.open_ended else OpenEnded
    zero_length = None if source.zero_length else ZeroLength
    return [
        Fault("There is no start", "start_time IS NULL", UndatedRecords),
        Fault(unpaired, is_reversal, UnpairedReversals, *span),
        Fault("The record is a reversal, or the fill that one cancels", "false", None),
        Fault("There is neither an end nor days_supply", "end_time IS NULL", open_ended, "start_time"),
        _BACKWARDS,
        Fault("The end is not after the start", "end_time = start_time", zero_length, *span),
    ]


def _next_midnight(time: str) -> str:
    return f"(date_trunc('day', {time}) + INTERVAL 1 DAY)"


def _after(start: Time, rule: str) -> str:
    if rule == "ongoing":
        return _NEVER
    if rule == "day":
        return _next_midnight(start.value)
    return f"({start.value} + {interval(seconds(rule))})"


def _supply(columns: Columns) -> str:
    """Return SQL for the supply in seconds. A reversal's is that of its fill."""
    days = number(columns, "days_supply")
    days = f"CASE WHEN {days} NOT BETWEEN -{_MOST_DAYS} AND {_MOST_DAYS} THEN {_MOST_DAYS} ELSE {days} END"
    if is_integer(columns.types["days_supply"]):
        return f"abs(({days})::BIGINT) * {DAY}"
    return f"abs(round(({days})::DOUBLE * {DAY}))::BIGINT"


def count_repairs(columns: Columns, repairs: dict[str, str]) -> None:
    """Report how many of each concept's rows were repaired. `repairs` has a condition for each reason."""
    if not repairs:
        return
    counts = ", ".join(f"count(*) FILTER ({condition})" for condition in repairs.values())
    for name, *found in columns.db.rows(
        f"SELECT {CONCEPT}, {counts} FROM {columns.relation} GROUP BY 1 ORDER BY 1"
    ):
        for reason, records in zip(repairs, found, strict=True):
            columns.db.report(columns.table, name, RepairedRecords(reason=reason, count=records))


def cancel_reversed_fills(extraction: Extraction, written: int) -> int:
    """Mark each reversal and the fill that it cancels, and return how many rows the table now has."""
    db = extraction.db
    drugs = extraction.result.table("drugs")
    types = db.types(drugs)
    if not db.exists(drugs, f"{FAULT} = {_UNPAIRED}"):
        return written
    supply = "(epoch_us(end_time) - epoch_us(start_time)) // 1000000"
    rows = read_sql(
        __file__,
        "reversals.sql",
        records=extraction.take_back("drugs"),
        supply=f"coalesce({quote(_SUPPLY)}, {supply})" if _SUPPLY in types else supply,
        fault=FAULT,
        reversal=str(_UNPAIRED),
        cancelled=str(_CANCELLED),
    )
    wanted = f"{MET} OR {FAULT} = {_CANCELLED}" if "ddi:met" in types else "true"
    return db.write(f"FROM ({rows}) WHERE {wanted}", extraction.result.path("drugs"), packed=True)
