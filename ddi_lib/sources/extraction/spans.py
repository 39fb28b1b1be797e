"""When drug records and visits start and end, and which fills were reversed."""

from dataclasses import replace

from ddi_lib.checks.declared.fates import EndContradictsSupply
from ddi_lib.checks.declared.fields import AssumedOngoing
from ddi_lib.checks.declared.records import (
    EndBeforeStart,
    OpenEnded,
    UnpairedReversals,
    ZeroLength,
)
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.parse_tree import literal
from ddi_lib.config.sources import Source
from ddi_lib.sources.database import interval, quote, read_sql
from ddi_lib.sources.extraction.fates import Fault, Timing, undated
from ddi_lib.sources.extraction.matching import Requests
from ddi_lib.sources.extraction.refills import REFILLS, refill_count, with_refills
from ddi_lib.sources.extraction.selection import MET
from ddi_lib.sources.extraction.stored import FAULT
from ddi_lib.sources.extraction.writer import Extraction
from ddi_lib.sources.values.columns import CONCEPT, Columns, is_integer
from ddi_lib.sources.values.numbers import is_negative, number
from ddi_lib.sources.values.repairs import Repair
from ddi_lib.sources.values.times import Time, at_midnight, is_long_ago, read_time

AT_MIDNIGHT = "ddi:ends_at_midnight"  # marks an end that is taken for an instant, and may be a date
REVERSAL = "ddi:reversal"
_SUPPLY = "ddi:supply"
_MOST_DAYS = 36_500  # of supply
_NEVER = "TIMESTAMP '9999-12-31'"
_UNPAIRED = "The supply is negative, and there is no fill that it reverses"
_CANCELLED = "The record is a reversal, or the fill that one cancels"
_UNWANTED = "The reversal does not meet the concept's `where` or `position`, and cancels no fill"
NO_END = "There is no end, so the visit lasts its day"
_BACKWARDS = Fault(
    "The end is not after the start", "end_time < start_time", EndBeforeStart, "end_time", "start_time"
)


def visit_times(columns: Columns, concepts: Requests) -> Timing:
    """Return how visits are placed in time. One with no end lasts its day, unless its concept says more."""
    columns, start, end = _read_span(columns)
    assumed = _next_midnight(start.value)
    is_open = f"{end.value} IS NULL"
    repairs = [*start.repairs, *end.repairs]
    is_ongoing = columns.flag("is_ongoing")
    repairs.append(Repair("The stay is marked as going on, so it never ends", f"{is_open} AND {is_ongoing}"))
    is_open += f" AND NOT {is_ongoing}"
    may_be_ongoing = columns.flag("may_be_ongoing")
    assumed = f"if({may_be_ongoing}, {_NEVER}, {assumed})"
    rules = {name: concept.open_ended for name, concept in concepts.items() if concept.open_ended}
    is_ruled = "false"
    for rule in sorted(set(rules.values())):
        names = ", ".join(literal(name) for name in rules if rules[name] == rule)
        has_rule = f"{CONCEPT} IN ({names})"
        assumed = f"if({has_rule}, {_after(start, rule)}, {assumed})"
        reason = f"There is no end, so by `open_ended` the visit {_lasting(rule)}"
        repairs.append(Repair(reason, f"{is_open} AND {has_rule}"))
        is_ruled += f" OR {has_rule}"
    is_open += f" AND NOT ({is_ruled})"
    reason = "There is no end, which in this layout means that the stay goes on"
    repairs.append(Repair(reason, f"{is_open} AND {may_be_ongoing}", AssumedOngoing, "start_time"))
    repairs.append(Repair(NO_END, f"{is_open} AND NOT {may_be_ongoing}"))
    assumed = f"if({is_ongoing}, {_NEVER}, {assumed})"
    ended = f"coalesce({end.as_end}, {assumed})"
    # One that ends as it starts still holds that instant.
    ended = f"if({ended} = {start.value}, {start.value} + INTERVAL 1 SECOND, {ended})"
    selected = {"start_time": start.value, "end_time": ended, "is_date": start.is_date}
    return Timing(columns, selected, [*undated("start_time", "There is no start"), _BACKWARDS], repairs)


def _read_span(columns: Columns) -> tuple[Columns, Time, Time]:
    """Return the columns with each record's start and end beside them, and those two."""
    start = read_time(columns, "start_time")
    end = read_time(columns, "end_time")
    columns = columns.beside({"ddi:start": start.value, "ddi:end": end.value})
    if columns.has("end_time"):
        is_unknown = is_long_ago('"ddi:end"')
        unknown = Repair("The end is a placeholder, such as 1900-01-01, and counts as missing", is_unknown)
        value = f'if({is_unknown}, NULL, "ddi:end")'
        end = replace(end, value=value, repairs=(*end.repairs, unknown))
    return columns, replace(start, value='"ddi:start"'), end


def may_be_reversal(columns: Columns) -> str:
    """Return SQL for whether a drug record's supply or quantity is negative."""
    if columns.table != "drugs":
        return "false"
    signs = [is_negative(columns, name) for name in ("days_supply", "quantity") if columns.has(name)]
    return f"coalesce({' OR '.join(signs)}, false)" if signs else "false"


def drug_times(columns: Columns) -> Timing:
    """Return how drug records are placed in time."""
    supply = _supply(columns) if columns.has("days_supply") else None
    columns, start, end = _read_span(columns)
    ended = end.as_end
    extra = {}
    repairs = [*start.repairs, *end.repairs]
    if supply and columns.has("refills"):
        columns = columns.beside({REFILLS: refill_count(columns, end.value)})
        extra[REFILLS] = quote(REFILLS)
        supply, of_refills = with_refills(columns, supply)
        repairs.append(of_refills)
    if supply:
        columns = columns.beside({_SUPPLY: supply})
        if columns.has("end_time"):
            extra[_SUPPLY] = quote(_SUPPLY)
            ended, by_supply = _end_or_supply(columns.source, start.value, ended)
            repairs += by_supply
        else:
            ended = _supplied(start.value)
        columns = columns.beside({"ddi:ended": ended})
        ended = '"ddi:ended"'
        reason = "The supply is 100 years or more, and is taken as 100"
        repairs.append(Repair(reason, f"{quote(_SUPPLY)} = {_MOST_DAYS * DAY}"))
    if (rule := columns.source.zero_length) and rule != "drop":
        reason = f"The record ends as it starts, so it {_lasting(rule)}"
        repairs.append(Repair(reason, f"{ended} = {start.value}"))
        ended = f"if({ended} = {start.value}, {_after(start, rule)}, {ended})"
    if (rule := columns.source.open_ended) and rule != "drop":
        reason = f"There is no end and no supply, so the record {_lasting(rule)}"
        repairs.append(Repair(reason, f"{ended} IS NULL"))
        ended = f"coalesce({ended}, {_after(start, rule)})"
    if end.is_date != "true" and not columns.times:
        extra[AT_MIDNIGHT] = f"NOT ({end.is_date}) AND {at_midnight(end.value)}"
    if (is_reversal := may_be_reversal(columns)) != "false":
        extra[REVERSAL] = is_reversal
        if "ddi:met" in columns.types:
            extra["ddi:met"] = MET
    faults = _drug_faults(columns.source, quote(REVERSAL) if REVERSAL in extra else "false")
    selected = {"start_time": start.value, "end_time": ended, "is_date": start.is_date, **extra}
    return Timing(columns, selected, faults, repairs)


def _supplied(start: str) -> str:
    """Return SQL for when the supply runs out."""
    # The sum is in microseconds, as adding an interval goes through the calendar.
    return f"make_timestamp(epoch_us({start}) + {quote(_SUPPLY)} * 1000000)"


def _end_or_supply(source: Source, start: str, end: str) -> tuple[str, list[Repair]]:
    """Return SQL for when a record ends that may have both an end and a supply, and what that assumes."""
    supply = quote(_SUPPLY)
    supplied = _supplied(start)
    length = f"(epoch({end}) - epoch({start}))"
    # Sources differ by a day on whether the end is the last day of supply. A supply of 0 is a filler.
    differs = f"({supply} > 0 AND abs({length} - {supply}) > {DAY})"
    repairs = [
        Repair("There is no end, so the record lasts days_supply", f"{end} IS NULL AND {supply} IS NOT NULL")
    ]
    if source.drug_end == "days_supply":
        repairs.append(Repair("The end and days_supply differ, and the supply counts", differs))
        return f"if({end} IS NULL OR {differs}, {supplied}, {end})", repairs
    # A course may be stopped a little early, and refills may prolong it for up to a year.
    is_early = f"2 * {length} <= {supply}"
    is_late = f"{length} > {supply} + {365 * DAY}"
    check = None if source.drug_end else EndContradictsSupply
    runs_out = _supplied("start_time")
    early = "The end leaves half of days_supply or more unused, and the end counts"
    late = "The end is over a year after days_supply runs out, and the end counts"
    repairs += [
        Repair(early, f"{differs} AND {is_early}", check, "end_time", runs_out),
        Repair(late, f"{differs} AND {is_late}", check, runs_out),
        Repair(
            "The end and days_supply differ, and the end counts",
            f"{differs} AND NOT ({is_early} OR {is_late})",
        ),
    ]
    return f"coalesce({end}, {supplied})", repairs


def _drug_faults(source: Source, is_reversal: str) -> list[Fault]:
    span = ("start_time", "end_time")
    # A key that the user has set is not suggested again.
    open_ended = None if source.open_ended else OpenEnded
    zero_length = None if source.zero_length else ZeroLength
    return [
        *undated("start_time", "There is no start"),
        Fault(_UNPAIRED, is_reversal, UnpairedReversals, *span),
        Fault(_CANCELLED, "false", None),
        Fault(_UNWANTED, "false", None),
        Fault("There is neither an end nor days_supply", "end_time IS NULL", open_ended, "start_time"),
        _BACKWARDS,
        Fault("The end is not after the start", "end_time = start_time", zero_length, *span),
    ]


def _lasting(rule: str) -> str:
    return {"ongoing": "never ends", "day": "lasts until midnight"}.get(rule, f"lasts {rule}")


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


def cancel_reversed_fills(extraction: Extraction) -> None:
    """Mark each reversal and the fill that it cancels."""
    db = extraction.db
    drugs = extraction.result.table("drugs")
    types = db.types(drugs)
    unpaired, cancelled, unwanted = map(
        extraction.result.reasons["drugs"].index, (_UNPAIRED, _CANCELLED, _UNWANTED)
    )
    if not db.exists(drugs, f"{FAULT} = {unpaired}"):
        return
    supply = "(epoch_us(end_time) - epoch_us(start_time)) // 1000000"
    rows = read_sql(
        __file__,
        "reversals.sql",
        records=extraction.take_back("drugs"),
        supply=f"coalesce({quote(_SUPPLY)}, {supply})" if _SUPPLY in types else supply,
        fault=FAULT,
        reversal=str(unpaired),
        cancelled=str(cancelled),
    )
    if "ddi:met" in types:
        fault = f"if({FAULT} = {unpaired} AND NOT {MET}, {unwanted}, {FAULT})::TINYINT"
        rows = f"SELECT * REPLACE ({fault} AS {FAULT}) FROM ({rows})"
    db.write(rows, extraction.result.path("drugs"), packed=True)
