"""A patient's records of a study's concepts, each with what became of it."""

from collections import defaultdict
from datetime import datetime
from pathlib import Path

from ddi_lib.config.concepts import Concept
from ddi_lib.config.sources import EVENT_TABLES
from ddi_lib.sources.database import Database, parquet
from ddi_lib.sources.extraction.stored import FAULT, Extract, start_column
from ddi_lib.sources.values.repairs import REPAIRS, in_words
from ddi_lib.tools.explain.story import Mark, Part, Row, Table, as_text, is_patient, named_rows, span_text
from ddi_lib.tools.explain.trace import Reading, Trace

_KEPT = "kept:"


def fault_of(extract: Extract, table: str, row: Row) -> str:
    """Say why a stored row is not used, or nothing if it is."""
    fault = row[FAULT.strip('"')]
    return "" if fault is None else extract.reasons[table][fault]


def records(db: Database, trace: Trace, patient: str) -> Part:
    found = [record for reading in trace.readings for record in _of_reading(db, reading, patient)]
    found.sort(key=lambda record: (record["start"] or datetime.max, record["concept"]))
    rows = []
    marks = []
    for record in found:
        start, end = record["start"], record.get("end_time")
        remark = f"Not used: {record['fault']}" if record["fault"] else record["repaired"]
        said = [as_text(record["code_text"]), _details(record), remark]
        rows.append([as_text(start), as_text(end), record["concept"], *said])
        if start:
            words = "; ".join(filter(None, [span_text(start, end) if end else as_text(start), *said]))
            kind = "unused" if record["fault"] else "record"
            marks.append(Mark(record["concept"], kind, start, max(start, end or start), words))
    title = " ".join(["Records", *(reading.remark for reading in trace.readings if reading.remark)])
    table = Table(title, ["From", "Until", "Concept", "Code", "Value", "Remark"], rows)
    return Part([table], sorted(marks, key=lambda mark: mark.lane))


def _of_reading(db: Database, reading: Reading, patient: str) -> list[Row]:
    """Return the records that the run has stored, and those that a concept's conditions kept from it."""
    stored = [row for row in _stored(db, reading.folder, patient) if row["concept"] in reading.concepts]
    if not reading.unconditional:
        return stored
    others = _stored(db, reading.unconditional, patient)
    unpaired = stored
    # What is assumed of an end can depend on the other records, so one that differs there still pairs.
    for columns in (
        ("concept", "code_text", "start", "end_time", "value"),
        ("concept", "code_text", "start"),
    ):
        unpaired, others = _without_pairs(unpaired, others, columns)
    conditions = {name: _conditions(concept) for name, concept in reading.concepts.items()}
    return stored + [row | {"fault": f"It does not meet {conditions[row['concept']]}"} for row in others]


def _conditions(concept: Concept) -> str:
    given = {"where": concept.where, "position": concept.position}
    return ", ".join(f"{key}: {value}" for key, value in given.items() if value)


def _without_pairs(
    first: list[Row], second: list[Row], columns: tuple[str, ...]
) -> tuple[list[Row], list[Row]]:
    """Take from two lists each pair of rows that agree in these columns, and return what is left."""
    waiting = defaultdict(list)
    for row in second:
        waiting[tuple(map(row.get, columns))].append(row)
    unpaired = []
    for row in first:
        if alike := waiting[tuple(map(row.get, columns))]:
            alike.pop()
        else:
            unpaired.append(row)
    return unpaired, [row for rows in waiting.values() for row in rows]


def _stored(db: Database, folder: Path, patient: str) -> list[Row]:
    extract = Extract.load(folder)
    found = []
    for table in (table for table in EVENT_TABLES if extract.path(table).exists()):
        query = f"""SELECT code_text, own.* FROM {extract.table(table)} AS own
            LEFT JOIN {parquet(extract.matched_codes(table))} AS codes ON codes.number = own."match"
            WHERE {is_patient(patient)} ORDER BY ALL"""
        for row in named_rows(db, query):
            repairs = in_words(extract.repairs[table], row.get(REPAIRS, 0))
            fate = {"fault": fault_of(extract, table, row), "repaired": repairs}
            found.append(row | fate | {"start": row[start_column(table)]})
    return found


def _details(record: Row) -> str:
    """Give a record's value and unit, the further columns that the study reads, and its stay."""
    details = [f"{as_text(record.get('value'))} {as_text(record.get('unit'))}".strip()]
    for name, value in record.items():
        if name.startswith(_KEPT) and name != f"{_KEPT}code" and value is not None:
            details.append(f"{name.removeprefix(_KEPT)} {as_text(value)}")
    if began := record.get("stay_start"):
        details.append(f"coded for the stay from {as_text(began)}")
    return ", ".join(filter(None, details))
