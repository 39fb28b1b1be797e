"""Read a source once, for an analysis table or for some concepts."""

from collections.abc import Mapping
from pathlib import Path

from ddi_lib.checks.declared.records import Reading
from ddi_lib.config.concepts import Concept, ConceptRequest
from ddi_lib.config.expressions import match_column
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, select_list
from ddi_lib.sources.extraction.codes import has_original_codes
from ddi_lib.sources.extraction.patients import write_patients
from ddi_lib.sources.extraction.periods import read_period_times, write_periods
from ddi_lib.sources.extraction.records import write_records
from ddi_lib.sources.extraction.stored import Extract
from ddi_lib.sources.extraction.writer import Extraction
from ddi_lib.sources.formats.parquet import naming_damaged_files
from ddi_lib.sources.layouts.locate import find_table
from ddi_lib.sources.layouts.mapped import open_analysis_table
from ddi_lib.sources.values.ids import has_whole_ids, patient_id
from ddi_lib.sources.values.inference import all_inferred


def extract_table(db: Database, source: Source, folder: Path) -> Extract:
    """Write an analysis table into `folder`, with its columns typed and its rows in the file's order."""
    folder.mkdir()
    if source.sql:
        db.run("SET threads = 1")  # The rows' order decides the resamples, and a parallel join's varies.
    with naming_damaged_files(db):
        columns = open_analysis_table(db, source)
        identifier = match_column(source.id, columns.types) if source.id else None
        typed = all_inferred(columns, [name for name in columns.types if name != identifier])
        if identifier:
            typed.columns[identifier] = patient_id(columns, has_whole_ids(columns, identifier), identifier)
        selected = select_list({name: typed.columns[name] for name in columns.types})
        db.write(f"SELECT {selected} FROM {columns.relation}", folder / "rows.parquet")
    return Extract(folder, db.findings, unreadable=typed.unreadable, categories=typed.categories)


def extract_events(
    db: Database, source: Source, concepts: Mapping[str, Concept], folder: Path, with_people: bool
) -> Extract:
    """Write the concepts' records into `folder` and, if `with_people`, the patients and their periods."""
    folder.mkdir()
    db.run("SET preserve_insertion_order = false")
    with naming_damaged_files(db):
        extraction = Extraction(db, source, Extract(folder, db.findings))
        requests = {name: ConceptRequest.of(concept) for name, concept in concepts.items()}
        requests = {name: request for name, request in requests.items() if _is_served(extraction, request)}
        if with_people:
            write_patients(extraction)
            write_periods(extraction)
        for table in EVENT_TABLES:
            if selected := {name: concept for name, concept in requests.items() if concept.table == table}:
                write_records(extraction, table, selected)
        if not with_people and extraction.clocks and not source.timezone:
            read_period_times(extraction)
    if not with_people:
        db.findings[:] = [finding for finding in db.findings if finding.table not in ("patients", "periods")]
    if len(extraction.clocks) > 1 and not source.timezone:
        raise InputError(
            f"{source.path}: some times have a time zone and others have none. "
            "Set the source's `timezone` to the zone of those that have none."
        )
    return extraction.result


def _is_served(extraction: Extraction, request: ConceptRequest) -> bool:
    if not request.is_optional:
        return True
    located = find_table(extraction.source, request.table)
    if located is None:
        return False
    try:
        return has_original_codes(extraction.open(request.table, located).columns)
    except InputError:
        reason = "The table cannot be read, so no comorbidity score has the diagnoses that it may hold"
        extraction.db.report(request.table, "", Reading(reason=reason))
        return False
