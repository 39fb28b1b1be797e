"""When drug records and visits start and end, and which fills were reversed."""

from ddi_lib.config.durations import DAY, seconds
from ddi_lib.sources.database import interval, quote, read_sql
from ddi_lib.sources.extraction.selection import MET
from ddi_lib.sources.extraction.stored import FAULT
from ddi_lib.sources.extraction.writer import Extraction, Fault
from ddi_lib.sources.values.columns import CONCEPT, Columns, is_integer
from ddi_lib.sources.values.numbers import is_negative, number
from ddi_lib.sources.values.times import Time, at_midnight, read_time

AT_MIDNIGHT = "ddi:ends_at_midnight"  # as an instant, by a guess
REVERSAL, _SUPPLY = "ddi:reversal", "ddi:supply"
_LONGEST_SUPPLY = 36_500  # days
_NEVER = "TIMESTAMP '9999-12-31'"
_UNPAIRED, _CANCELLED = 1, 2  # among the faults of drugs


def visit_times(columns: Columns) -> tuple[dict[str, str], list[Fault]]:
    start, end = read_time(columns, "start_time"), read_time(columns, "end_time")
    # One with no end lasts its day, and one that ends as it starts still holds that instant.
    ended = f"coalesce({end.as_end}, {_next_midnight(start.value)})"
    ended = f"if({ended} = {start.value}, {start.value} + INTERVAL 1 SECOND, {ended})"
    faults = [Fault("There is no start", "start_time IS NULL", "tables.visits"), _backwards("visits")]
    return {"start_time": start.value, "end_time": ended, "is_date": start.is_date}, faults


def may_be_reversal(columns: Columns) -> str:
    signs = [
        is_negative(columns, name)
        for name in ("days_supply", "quantity")
        if columns.table == "drugs" and columns.has(name)
    ]
    return f"coalesce({' OR '.join(signs)}, false)" if signs else "false"


def drug_times(columns: Columns) -> tuple[dict[str, str], list[Fault]]:
    source, start, end = columns.source, read_time(columns, "start_time"), read_time(columns, "end_time")
    selected, ended, repairs = {}, end.as_end, {}
    if columns.has("days_supply"):
        supply = _supply(columns)
        # In microseconds, as adding an interval goes through the calendar.
        supplied = f"make_timestamp(epoch_us({start.value}) + {supply} * 1000000)"
        if columns.has("end_time"):
            repairs["There is no end, so the record lasts days_supply"] = (
                f"{ended} IS NULL AND {supplied} IS NOT NULL"
            )
            selected[_SUPPLY] = supply
        ended = f"coalesce({ended}, {supplied})" if columns.has("end_time") else supplied
    if (rule := source.zero_length) not in (None, "drop"):
        lasting = "until midnight" if rule == "day" else rule
        repairs[f"The record ends as it starts, so it lasts {lasting}"] = f"{ended} = {start.value}"
        ended = f"if({ended} = {start.value}, {_after(start, rule)}, {ended})"
    if (rule := source.open_ended) not in (None, "drop"):
        lasting = "never ends" if rule == "ongoing" else f"lasts {rule}"
        repairs[f"There is no end and no supply, so the record {lasting}"] = (
            f"{ended} IS NULL AND {start.value} IS NOT NULL"
        )
        ended = f"coalesce({ended}, {_after(start, rule)})"
    count_repairs(columns, repairs)
    if end.is_date != "true" and not columns.times:
        selected[AT_MIDNIGHT] = f"NOT ({end.is_date}) AND {at_midnight(end.value)}"
    if (is_reversal := may_be_reversal(columns)) != "false":
        selected[REVERSAL] = is_reversal
        selected |= {"ddi:met": MET} if "ddi:met" in columns.types else {}
    selected = {"start_time": start.value, "end_time": ended, "is_date": start.is_date} | selected
    return selected, _drug_faults(columns, quote(REVERSAL) if REVERSAL in selected else "false")


def _drug_faults(columns: Columns, is_reversal: str) -> list[Fault]:
    source, span = columns.source, ("start_time", "end_time")
    return [
        Fault("There is no start", "start_time IS NULL", "tables.drugs"),
        Fault(
            "The supply is negative, and there is no fill that it reverses",
            is_reversal,
            "tables.drugs.sql",
            *span,
        ),
        Fault("The record is a reversal, or the fill that one cancels", "false", None),
        Fault(
            "There is neither an end nor days_supply",
            "end_time IS NULL",
            None if source.open_ended else "open_ended",
            "start_time",
        ),
        _backwards("drugs"),
        Fault(
            "The end is not after the start",
            "end_time = start_time",
            None if source.zero_length else "zero_length",
            *span,
        ),
    ]


def _backwards(table: str) -> Fault:
    return Fault(
        "The end is not after the start", "end_time < start_time", f"tables.{table}", "end_time", "start_time"
    )


def _next_midnight(time: str) -> str:
    return f"(date_trunc('day', {time}) + INTERVAL 1 DAY)"


def _after(start: Time, rule: str | None) -> str:
    if rule in ("ongoing", "day"):
        return _NEVER if rule == "ongoing" else _next_midnight(start.value)
    return f"({start.value} + {interval(seconds(rule or '0'))})"


def _supply(columns: Columns) -> str:
    """In seconds, and for a reversal those of the fill."""
    days = number(columns, "days_supply")
    days = (
        f"CASE WHEN {days} NOT BETWEEN -{_LONGEST_SUPPLY} AND {_LONGEST_SUPPLY} THEN "
        f"{_LONGEST_SUPPLY} ELSE {days} END"
    )
    if is_integer(columns.types["days_supply"]):
        return f"abs(({days})::BIGINT) * {DAY}"
    return f"abs(round(({days})::DOUBLE * {DAY}))::BIGINT"


def count_repairs(columns: Columns, repairs: dict[str, str]) -> None:
    if not repairs:
        return
    counts = ", ".join(f"count(*) FILTER ({condition})" for condition in repairs.values())
    for name, *found in columns.db.rows(
        f"SELECT {CONCEPT}, {counts} FROM {columns.relation} GROUP BY 1 ORDER BY 1"
    ):
        for reason, records in zip(repairs, found, strict=True):
            columns.db.remark(columns.table, name, "repaired", reason, records)


def cancel_reversed_fills(extraction: Extraction, written: int) -> int:
    """Returns how many rows there now are."""
    db, types = extraction.db, extraction.db.types(extraction.result.table("drugs"))
    if not db.exists(extraction.result.table("drugs"), f"{FAULT} = {_UNPAIRED}"):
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
