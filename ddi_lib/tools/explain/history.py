"""What a study has read of a patient: the periods, records and episodes that the run has stored."""

from pathlib import Path

from ddi_lib.cohort.columns import INTERNAL
from ddi_lib.cohort.episodes import Episodes
from ddi_lib.config.parse_tree import literal
from ddi_lib.pipeline.settings.cohort import CohortSettings
from ddi_lib.sources.database import Database
from ddi_lib.sources.extraction.stored import Extract
from ddi_lib.tools.explain.records import fault_of, records
from ddi_lib.tools.explain.story import Mark, Part, Table, as_text, is_patient, named_rows, span_text
from ddi_lib.tools.explain.trace import Trace


def history(db: Database, trace: Trace, patient: str) -> Part:
    """Tell what the study has read of a patient in a source of events."""
    settings = CohortSettings.model_validate_json(trace.cohort.settings)
    extract = Extract.load(Path(trace.cohort.inputs["extract"][0]))
    parts = [
        _person(db, extract, patient),
        _periods(db, extract, patient),
        records(db, trace, patient),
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


def _periods(db: Database, extract: Extract, patient: str) -> Part:
    query = f"FROM {extract.table('periods')} WHERE {is_patient(patient)} ORDER BY start_time, end_time"
    rows = []
    marks = []
    for row in named_rows(db, query):
        start, end, fault = row["start_time"], row["end_time"], fault_of(extract, "periods", row)
        rows.append([as_text(start), as_text(end), fault])
        if not fault:
            marks.append(Mark("Periods", "period", start, end, span_text(start, end)))
    return Part([Table("Periods", ["From", "Until", "Not used because"], rows)], marks)


def _episodes(db: Database, episodes: Episodes, drugs: list[str], patient: str) -> Part:
    is_own = is_patient(patient)
    query = " UNION ALL ".join(
        f"SELECT start_time, end_time, {literal(drug)} AS drug FROM {episodes.of(drug)} WHERE {is_own}"
        for drug in dict.fromkeys(drugs)
    )
    found = [tuple(row.values()) for row in named_rows(db, f"{query} ORDER BY ALL")]
    table = Table("Episodes", ["From", "Until", "Drug"], [list(map(as_text, episode)) for episode in found])
    marks = [
        Mark(f"Episodes of {drug}", "episode", start, end, span_text(start, end))
        for start, end, drug in found
    ]
    return Part([table], marks)
