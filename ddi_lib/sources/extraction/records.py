"""Extract the records of an event table that some concepts select."""

from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.expressions import literal
from ddi_lib.config.sources import SPAN_TABLES
from ddi_lib.sources.database import quote
from ddi_lib.sources.extraction.matching import Requests, match_codes
from ddi_lib.sources.extraction.measured import LAB_TRAITS, kept_values, lab_values, tally_lab_values
from ddi_lib.sources.extraction.selection import select_rows
from ddi_lib.sources.extraction.spans import (
    AT_MIDNIGHT,
    REVERSAL,
    cancel_reversed_fills,
    drug_times,
    may_be_reversal,
    visit_times,
)
from ddi_lib.sources.extraction.stored import FAULT, Doubt, Extract, start_column
from ddi_lib.sources.extraction.writer import Extraction, Fault
from ddi_lib.sources.values.columns import CONCEPT, Columns
from ddi_lib.sources.values.times import MIDNIGHT_SHARE, at_midnight, read_time

_CONSTANTS = ("true", "false", "NULL::TIMESTAMP")


def write_records(extraction: Extraction, table: str, concepts: Requests) -> None:
    outside_visits = _outside_visits(extraction, table, concepts)
    mapped = extraction.open(table)
    found = match_codes(extraction, mapped, concepts)
    columns = select_rows(mapped, found, concepts, always=may_be_reversal(mapped.columns))
    times, faults = {"drugs": drug_times, "visits": visit_times}.get(table, _event_times)(columns)
    selected = {"concept": CONCEPT, "match": '"ddi:match"', **times, **kept_values(columns, concepts)}
    traits = {"number": '"match"'}
    if AT_MIDNIGHT in selected:
        traits["ends_at_midnight"] = quote(AT_MIDNIGHT)
    if times["is_date"] != "true" and not columns.times:
        is_instant = "true" if times["is_date"] == "false" else "NOT is_date"
        traits["at_midnight"] = f"{is_instant} AND {at_midnight(start_column(table))}"
    if table == "labs":
        selected |= lab_values(columns)
        traits |= LAB_TRAITS
    if columns.has("stay_start"):
        extraction.result.stays.append(table)
    faults += outside_visits
    constants = {
        name: sql for name, sql in times.items() if sql in _CONSTANTS and name in ("is_date", "stay_start")
    }
    extraction.result.constants[table] = constants
    unwritten = [*constants, *selected.keys() & {REVERSAL}]
    written = extraction.write(table, extraction.identified(columns, selected), faults, unwritten)
    if table == "drugs":
        written = cancel_reversed_fills(extraction, written)
    if extraction.count(table, written, faults, **traits):
        extraction.warn_of_respelled_ids(columns, table)
    if table == "labs":
        tally_lab_values(extraction)
    if "ends_at_midnight" in traits:
        _doubt_midnights(extraction)
    if "at_midnight" in traits and (names := _often(extraction, "at_midnight")):
        extraction.result.dated_at_midnight[table] = names
    _count_codes(extraction, table, [name for name, concept in concepts.items() if not concept.quiet])


def _event_times(columns: Columns) -> tuple[dict[str, str], list[Fault]]:
    time = read_time(columns, "time")
    selected = {
        "time": time.value,
        "is_date": time.is_date,
        "stay_start": read_time(columns, "stay_start").value,
    }
    return selected, [Fault("There is no time", "time IS NULL", f"tables.{columns.table}")]


def _outside_visits(extraction: Extraction, table: str, concepts: Requests) -> list[Fault]:
    """The visits are extracted aside, so that it makes no difference whether a study also asks for them."""
    during = {name: concept for name, concept in concepts.items() if concept.during and concept.visit}
    if not during:
        return []
    db, result = extraction.db, extraction.result
    extraction.result = aside = Extract(db.temporary(""))
    aside.folder.mkdir()
    remarks, db.remarks = db.remarks, []
    write_records(
        extraction, "visits", {c.during or "": ConceptRequest.of(c.visit or c) for c in during.values()}
    )
    extraction.result, about_visits, db.remarks = result, db.remarks, remarks
    first, last = ("start_time",) * 2 if table in SPAN_TABLES else ("coalesce(stay_start, time)", "time")
    tests = []
    for name, concept in during.items():
        for remark in about_visits:
            if remark.action == "warning" and remark.concept in ("", concept.during):
                db.remark(table, name, "warning", f"Of the visits '{concept.during}': {remark.reason}")
        visits = f"""SELECT patient_id AS patient, start_time AS opens, end_time AS closes
            FROM {aside.records("visits")} WHERE concept = {literal(concept.during or "")}"""
        tests.append(
            f"""concept = {literal(name)} AND NOT EXISTS (FROM ({visits}) WHERE patient = patient_id
                AND {first} < closes AND if(is_date, {last} + INTERVAL 1 DAY > opens, {last} >= opens))"""
        )
    return [Fault("The record is within no visit that `during` names", " OR ".join(tests), None)]


def _often(extraction: Extraction, trait: str) -> list[str]:
    often = f"sum(records * coalesce({trait}, false)::INT) > {MIDNIGHT_SHARE} * sum(records)"
    return [
        name
        for (name,) in extraction.db.rows(f"SELECT concept FROM usable GROUP BY 1 HAVING {often} ORDER BY 1")
    ]


def _doubt_midnights(extraction: Extraction) -> None:
    """Where a timestamp column holds both dates and instants, the dates would lose their last day."""
    if names := _often(extraction, "ends_at_midnight"):
        listed = ", ".join(map(literal, names))
        condition = f"{FAULT} IS NULL AND {quote(AT_MIDNIGHT)} AND concept IN ({listed})"
        reason = "The end is at midnight, and may be a date that covers its day"
        extraction.doubt("drugs", Doubt(reason, "times", condition, "end_time", "end_time + INTERVAL 1 DAY"))


def _count_codes(extraction: Extraction, table: str, concepts: list[str]) -> None:
    counted = extraction.db.rows(
        """SELECT concept::VARCHAR AS name, code_text, sum(records) AS total FROM usable
            JOIN matches USING (number)
        GROUP BY ALL ORDER BY name, total DESC, code_text"""
    )
    wanted = set(concepts)
    extraction.result.codes += [row for row in counted if row[0] in wanted]
    for name in sorted(wanted - {row[0] for row in counted}):
        reason = "The concept matches no usable record. Search the source with `ddi codes`."
        extraction.db.remark(table, name, "warning", reason)
