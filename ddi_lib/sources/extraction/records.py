"""Extract the records of an event table that some concepts select."""

from collections.abc import Iterator
from copy import copy

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.declared.codes import EmptyConcept
from ddi_lib.checks.declared.fates import VisitWithoutEnd
from ddi_lib.checks.declared.fields import AssumedOngoing
from ddi_lib.checks.declared.records import MidnightEnds
from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.parse_tree import literal
from ddi_lib.config.sources import SPAN_TABLES
from ddi_lib.sources.database import quote
from ddi_lib.sources.extraction.fates import Fault, Timing, undated
from ddi_lib.sources.extraction.matching import Requests, match_codes
from ddi_lib.sources.extraction.measured import LAB_TRAITS, kept_values, lab_values, tally_lab_values
from ddi_lib.sources.extraction.open_stays import OVERNIGHT, doubt_open_stays
from ddi_lib.sources.extraction.selection import select_rows
from ddi_lib.sources.extraction.spans import (
    AT_MIDNIGHT,
    NO_END,
    REVERSAL,
    cancel_reversed_fills,
    drug_times,
    may_be_reversal,
    visit_times,
)
from ddi_lib.sources.extraction.stored import FAULT, Doubt, Extract, doubt_check, start_column
from ddi_lib.sources.extraction.writer import Extraction
from ddi_lib.sources.values.columns import CONCEPT, Columns
from ddi_lib.sources.values.repairs import REPAIRS, repair_bits
from ddi_lib.sources.values.times import MIDNIGHT_SHARE, at_midnight, read_time

_KEPT_DURING = "which records `during` keeps"
_CONSTANTS = ("true", "false", "NULL::TIMESTAMP")


def write_records(extraction: Extraction, table: str, concepts: Requests) -> None:
    """Write the table's records that the concepts select, and count them by fault and by code."""
    outside_visits = _outside_visits(extraction, table, concepts)
    mapped = extraction.open(table)
    found = match_codes(extraction, mapped, concepts)
    columns = select_rows(extraction, mapped, found, concepts, always=may_be_reversal(mapped.columns))
    if table == "visits":
        columns, times, faults, repairs = visit_times(columns, concepts)
    else:
        columns, times, faults, repairs = drug_times(columns) if table == "drugs" else _event_times(columns)
    kept = kept_values(extraction, columns, concepts)
    selected = {"concept": CONCEPT, "match": '"ddi:match"', **times, **kept}
    traits = {"number": '"match"'}
    if AT_MIDNIGHT in selected:
        traits["ends_at_midnight"] = quote(AT_MIDNIGHT)
    if times["is_date"] != "true" and not columns.times:
        is_instant = "true" if times["is_date"] == "false" else "NOT is_date"
        traits["at_midnight"] = f"{is_instant} AND {at_midnight(start_column(table))}"
    if table == "labs":
        columns, values, of_values = lab_values(columns)
        selected |= values
        repairs += of_values
        traits |= LAB_TRAITS
    if table == "visits":
        traits["overnight"] = OVERNIGHT
    if repairs:
        selected[REPAIRS] = repair_bits(repairs)
    if columns.has("stay_start"):
        extraction.result.stays.append(table)
    faults += outside_visits
    constants = {name: times[name] for name in ("is_date", "stay_start") if times.get(name) in _CONSTANTS}
    extraction.result.constants[table] = constants
    unwritten = [*constants, *selected.keys() & {REVERSAL}]
    written = extraction.write(table, extraction.identified(columns, selected), faults, unwritten)
    if table == "drugs":
        cancel_reversed_fills(extraction)
    orphans = extraction.count(table, written, faults, repairs, **traits)
    if orphans:
        extraction.warn_of_orphans(columns, table, orphans)
    if table == "labs":
        tally_lab_values(extraction)
    if table == "visits":
        doubt_open_stays(extraction, [repair.reason for repair in repairs].index(NO_END))
    if "ends_at_midnight" in traits:
        _doubt_midnights(extraction)
    if "at_midnight" in traits and (names := _often_at_midnight(extraction, "at_midnight")):
        extraction.result.dated_at_midnight[table] = names
    _count_codes(extraction, table, {name for name, concept in concepts.items() if not concept.quiet})


def _event_times(columns: Columns) -> Timing:
    time = read_time(columns, "time")
    selected = {
        "time": time.value,
        "is_date": time.is_date,
        "stay_start": read_time(columns, "stay_start").value,
    }
    return Timing(columns, selected, undated("time", "There is no time"), list(time.repairs))


def _extract_visits(extraction: Extraction, concepts: Requests) -> Extract:
    """Extract visits aside, so that it makes no difference whether a study also asks for them."""
    db = extraction.db
    aside = copy(extraction)
    aside.result = Extract(db.temporary(""))
    aside.result.folder.mkdir()
    earlier_findings = db.findings
    db.findings = aside.result.findings
    write_records(aside, "visits", concepts)
    db.findings = earlier_findings
    return aside.result


def _outside_visits(extraction: Extraction, table: str, concepts: Requests) -> list[Fault]:
    """Return the faults of lying in no visit that `during` names, if any concept has that key."""
    during = {}
    requests = {}
    for name, concept in concepts.items():
        if concept.during and concept.visit:
            during[name] = concept.during
            requests[concept.during] = ConceptRequest.of(concept.visit)
    if not during:
        return []
    aside = _extract_visits(extraction, requests)
    _keep_books(extraction, aside, during)
    last = start_column(table)
    first = last if table in SPAN_TABLES else "coalesce(stay_start, time)"

    def lies_in(spans: str, visit: str) -> str:
        own = f"""SELECT patient_id AS patient, start_time AS opens, end_time AS closes
            FROM {spans} WHERE concept = {literal(visit)}"""
        return f"""EXISTS (FROM ({own}) WHERE patient = patient_id
            AND {first} < closes AND if(is_date, {last} + INTERVAL 1 DAY > opens, {last} >= opens))"""

    open_stays = f"(FROM {aside.doubtful('visits')} WHERE cause = {literal(VisitWithoutEnd.id)})"
    outside = []
    after_open_stay = []
    for name, visit in during.items():
        for finding in _visit_warnings(aside, visit):
            extraction.db.report(table, name, finding)
        is_assumed = f"concept = {literal(visit)} AND cause = {literal(AssumedOngoing.id)}"
        assumed = extraction.db.count(aside.doubtful("visits"), is_assumed)
        extraction.db.report(table, name, AssumedOngoing(subject=visit, effect=_KEPT_DURING, count=assumed))
        outside.append(f"concept = {literal(name)} AND NOT {lies_in(aside.records('visits'), visit)}")
        if aside.has_doubtful("visits"):
            after_open_stay.append(f"{outside[-1]} AND {lies_in(open_stays, visit)}")
    reason = "The record is within no visit that `during` names"
    lost = " OR ".join(after_open_stay) or "false"
    until = "end_time" if table in SPAN_TABLES else last
    return [
        Fault(
            f"{reason}, but soon after the start of a stay with no end", lost, VisitWithoutEnd, last, until
        ),
        Fault(reason, " OR ".join(outside), None),
    ]


def _keep_books(extraction: Extraction, aside: Extract, during: dict[str, str]) -> None:
    """Keep the lines and the codes of the visits that `during` names, which a study may name nowhere else."""
    extraction.result.during |= during
    for finding in aside.findings:
        if isinstance(finding, DataFinding) and finding.action and finding.concept:
            extraction.db.report("visits", finding.concept, finding)
    extraction.result.add_codes(aside.codes)


def _visit_warnings(aside: Extract, visit: str) -> Iterator[DataFinding]:
    """Yield the warnings about the visits that `during` names. No later step sees those that were dropped."""
    for finding in aside.findings:
        if isinstance(finding, DataFinding) and finding.has_failed and finding.concept in ("", visit):
            yield finding
    for doubt in aside.doubts.get("visits", []):
        if visit in doubt.common_in:
            yield doubt_check(doubt.check)(effect=_KEPT_DURING).about("visits", visit)


def _often_at_midnight(extraction: Extraction, trait: str) -> list[str]:
    """Return the concepts for which `trait` marks more midnights than real clock times would have."""
    often = f"sum(records * coalesce({trait}, false)::INT) > {MIDNIGHT_SHARE} * sum(records)"
    rows = extraction.db.rows(f"SELECT concept FROM usable GROUP BY 1 HAVING {often} ORDER BY 1")
    return [name for (name,) in rows]


def _doubt_midnights(extraction: Extraction) -> None:
    """Where a timestamp column holds both dates and instants, the dates would lose their last day."""
    if names := _often_at_midnight(extraction, "ends_at_midnight"):
        listed = ", ".join(map(literal, names))
        condition = f"{FAULT} IS NULL AND {quote(AT_MIDNIGHT)} AND concept IN ({listed})"
        extraction.doubt("drugs", Doubt(MidnightEnds.id, condition, "end_time", "end_time + INTERVAL 1 DAY"))


def _count_codes(extraction: Extraction, table: str, concepts: set[str]) -> None:
    extraction.db.write("SELECT number, code_text FROM matches", extraction.result.matched_codes(table))
    counted = extraction.db.rows(
        """SELECT concept::VARCHAR AS name, code_text, sum(records) AS total FROM usable
            JOIN matches USING (number)
        GROUP BY ALL ORDER BY name, total DESC, code_text"""
    )
    extraction.result.add_codes(row for row in counted if row[0] in concepts)
    for name in sorted(concepts - {row[0] for row in counted}):
        extraction.db.report(table, name, EmptyConcept())
