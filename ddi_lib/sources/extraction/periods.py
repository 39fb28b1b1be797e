"""Extract the periods in which patients are observed."""

from ddi_lib.checks.declared.records import EmptyPeriods, Reading, RepairedRecords, UndatedRecords
from ddi_lib.config.durations import seconds
from ddi_lib.sources.database import quote, read_sql, select_list
from ddi_lib.sources.extraction.fates import Fault
from ddi_lib.sources.extraction.patients import (
    DEATH_END,
    agreed_value,
    count_disagreements,
    entry_name,
    further_columns,
)
from ddi_lib.sources.extraction.stored import FAULT
from ddi_lib.sources.extraction.writer import KNOWN, Extraction
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.times import read_end, read_time

_FAULTS = (
    Fault("There is no start", "start_time IS NULL", UndatedRecords),
    Fault("The end is not after the start", "end_time <= start_time", EmptyPeriods),
)
_BEFORE_ANY_BIRTH = "TIMESTAMP '1800-01-01'"


def read_period_times(extraction: Extraction) -> None:
    """Read some periods only to learn whether their times have a zone, which the outcomes' must match."""
    if extraction.source.periods != "lifetime":
        columns = extraction.open("periods").columns
        read_time(columns.over(f"(FROM {columns.relation} LIMIT 10000)"), "start_time")


def write_periods(extraction: Extraction) -> None:
    if extraction.source.periods == "lifetime":
        _write_lifetimes(extraction)
        return
    periods = extraction.open("periods")
    columns = periods.columns
    selected = {
        "start_time": read_time(columns, "start_time").value,
        "end_time": read_end(columns, "end_time").as_end,
        **further_columns(extraction, columns, periods.further),
    }
    written = extraction.write("periods", extraction.identified(columns, selected), _FAULTS)
    orphans = extraction.count("periods", written, _FAULTS, is_open="end_time IS NULL")
    if orphans:
        known = f"FROM {extraction.take_back('periods')} SEMI JOIN {KNOWN} USING (patient_id)"
        if not extraction.db.write(known, extraction.result.path("periods"), packed=True):
            raise columns.error(
                "patient_id",
                "none of its ids is in the patients table. Map the column that has the same ids.",
            )
        extraction.warn_of_orphans(columns, "periods", orphans)
    still_open = extraction.db.value("SELECT coalesce(sum(records), 0) FROM usable WHERE is_open")
    columns.report(Reading(reason="There is no end, so the period is still open", count=still_open))
    if within := extraction.source.join_periods:
        _join(extraction, columns, periods.further, within)


def _write_lifetimes(extraction: Extraction) -> None:
    lives = f"""SELECT patient_id, coalesce(birth_date::TIMESTAMP, {_BEFORE_ANY_BIRTH}) AS start_time,
        {quote(DEATH_END)} AS end_time FROM {extraction.result.table("patients")}"""
    written = extraction.write("periods", lives, _FAULTS)
    extraction.count("periods", written, _FAULTS)
    extraction.result.joined_periods = True
    extraction.db.report("periods", "", Reading(reason="Everyone is taken as observed from birth to death"))


def _join(extraction: Extraction, columns: Columns, further: list[str], within: str) -> None:
    """Join each patient's periods that overlap, or that lie `within` some time of each other."""
    db = extraction.db
    usable = f"(FROM {extraction.take_back('periods')} WHERE {FAULT} IS NULL)"
    runs = db.set_aside(
        read_sql(__file__, "runs_of_periods.sql", periods=usable, gap_seconds=str(seconds(within)))
    )
    by_run = f'FROM {runs} GROUP BY patient_id, "ddi:run"'
    selected = {
        "start_time": "min(start_time)",
        "end_time": "if(count(end_time) = count(*), max(end_time), NULL)",
        **{name: agreed_value(name) for name in further},
    }
    rows = f"SELECT patient_id, {select_list(selected)}, NULL::TINYINT AS {FAULT} {by_run}"
    joined = db.write(rows, extraction.result.path("periods"), packed=True)
    extraction.result.joined_periods = True
    reason = "The period is joined to the one before it"
    columns.report(RepairedRecords(reason=reason, count=db.count(runs) - joined))
    for name in count_disagreements(db, further, by_run):
        cause = "changes within periods that `join_periods` has joined, so an entry has no one value of it."
        extraction.result.unreadable[entry_name(extraction, columns, name)] = str(columns.error(name, cause))
