"""A patient's periods, records and episodes, as the run has stored them."""

from datetime import datetime
from pathlib import Path

from ddi_lib.cohort.columns import INTERNAL
from ddi_lib.cohort.episodes import Episodes
from ddi_lib.config.sources import EVENT_TABLES
from ddi_lib.pipeline.settings.cohort import CohortSettings, OutcomesSettings
from ddi_lib.sources.database import Database, parquet
from ddi_lib.sources.extraction.stored import FAULT, Extract, start_column
from ddi_lib.tools.explain.story import Mark, Part, Row, Table, as_text, is_patient, named_rows
from ddi_lib.tools.explain.trace import Trace

_KEPT = "kept:"


def history(db: Database, trace: Trace, patient: str) -> Part:
    """Tell what the study has read of a patient in a source of events."""
    settings = CohortSettings.model_validate_json(trace.cohort.settings)
    following = OutcomesSettings.model_validate_json(trace.outcomes.settings)
    folders = dict.fromkeys([*trace.cohort.inputs["extract"], *trace.outcomes.inputs.get("extract", [])])
    extracts = [Extract.load(Path(folder)) for folder in folders]
    # An extraction also holds the other drugs of a grid.
    concepts = {*settings.drugs, *settings.measured.concepts, *following.measured.concepts}
    parts = [
        _person(db, extracts[0], patient),
        _periods(db, extracts[0], patient),
        _records(db, extracts, concepts, patient),
        _episodes(db, Episodes(Path(trace.cohort.inputs["episodes"][0])), settings.drugs, patient),
    ]
    tables = [table for part in parts for table in part.tables]
    return Part(tables, [mark for part in parts for mark in part.marks])


def _person(db: Database, extract: Extract, patient: str) -> Part:
    [row] = named_rows(db, f"FROM {extract.table('patients')} WHERE {is_patient(patient)}")
    rows = [[name, as_text(value)] for name, value in row.items() if not name.startswith(INTERNAL)]
    died = row["death_date"]
    marks = [Mark("Death", "event", died, died, as_text(died))] if died else []
    return Part([Table("Patient", ["Column", "Value"], rows)], marks)


def _fault(extract: Extract, table: str, row: Row) -> str:
    """Say why a stored row is not used, or nothing if it is."""
    fault = row[FAULT.strip('"')]
    return "" if fault is None else extract.reasons[table][fault]


def _span(start: datetime, end: datetime | None) -> str:
    return f"{as_text(start)} until {as_text(end) or 'an open end'}"


def _periods(db: Database, extract: Extract, patient: str) -> Part:
    query = f"FROM {extract.table('periods')} WHERE {is_patient(patient)} ORDER BY start_time, end_time"
    rows = []
    marks = []
    for row in named_rows(db, query):
        start, end, fault = row["start_time"], row["end_time"], _fault(extract, "periods", row)
        rows.append([as_text(start), as_text(end), fault])
        if not fault:
            marks.append(Mark("Periods", "period", start, end, _span(start, end)))
    return Part([Table("Periods", ["From", "Until", "Not used because"], rows)], marks)


def _records(db: Database, extracts: list[Extract], concepts: set[str], patient: str) -> Part:
    found: list[Row] = []
    for extract in extracts:
        unread = concepts - {row["concept"] for row in found}  # Both extractions may have a concept.
        for table in EVENT_TABLES:
            if extract.path(table).exists():
                found += [row for row in _of_table(db, extract, table, patient) if row["concept"] in unread]
    found.sort(key=lambda row: (row["start"] or datetime.max, row["concept"], row["code_text"] or ""))
    rows = []
    marks = []
    for row in found:
        start, end, code = row["start"], row.get("end_time"), as_text(row["code_text"])
        rows.append([as_text(start), as_text(end), row["concept"], code, _details(row), row["fault"]])
        if start:
            words = "; ".join(filter(None, [_span(start, end) if end else as_text(start), *rows[-1][3:]]))
            kind = "unused" if row["fault"] else "record"
            marks.append(Mark(row["concept"], kind, start, max(start, end or start), words))
    header = ["From", "Until", "Concept", "Code", "Value", "Not used because"]
    return Part([Table("Records", header, rows)], sorted(marks, key=lambda mark: mark.lane))


def _of_table(db: Database, extract: Extract, table: str, patient: str) -> list[Row]:
    query = f"""SELECT own.*, code_text FROM {extract.table(table)} AS own
        LEFT JOIN {parquet(extract.matched_codes(table))} AS codes ON codes.number = own."match"
        WHERE {is_patient(patient)} ORDER BY ALL"""
    rows = named_rows(db, query)
    return [row | {"start": row[start_column(table)], "fault": _fault(extract, table, row)} for row in rows]


def _details(record: Row) -> str:
    """Give a record's value and unit, the further columns that the study reads, and its stay."""
    details = [f"{as_text(record.get('value'))} {as_text(record.get('unit'))}".strip()]
    for name, value in record.items():
        if name.startswith(_KEPT) and name != f"{_KEPT}code" and value is not None:
            details.append(f"{name.removeprefix(_KEPT)} {as_text(value)}")
    if began := record.get("stay_start"):
        details.append(f"coded for the stay from {as_text(began)}")
    return ", ".join(filter(None, details))


def _episodes(db: Database, episodes: Episodes, drugs: list[str], patient: str) -> Part:
    found = sorted(
        (start, end, drug)
        for drug in dict.fromkeys(drugs)
        for start, end in db.rows(
            f"SELECT start_time, end_time FROM {episodes.of(drug)} WHERE {is_patient(patient)}"
        )
    )
    table = Table("Episodes", ["From", "Until", "Drug"], [list(map(as_text, episode)) for episode in found])
    marks = [
        Mark(f"Episodes of {drug}", "episode", start, end, _span(start, end)) for start, end, drug in found
    ]
    return Part([table], marks)
