"""Read a source once, for an analysis table or for some concepts."""

from pathlib import Path

from ddi_lib.config.concepts import Concept
from ddi_lib.config.expressions import match_column
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, quote
from ddi_lib.sources.extraction.people import read_period_times, write_patients, write_periods
from ddi_lib.sources.extraction.records import write_records
from ddi_lib.sources.extraction.stored import Extract
from ddi_lib.sources.extraction.writer import Extraction
from ddi_lib.sources.formats.files import open_table
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.ids import has_whole_ids, patient_id


def extract_table(db: Database, source: Source, folder: Path) -> Extract:
    """An analysis table, with its columns typed and its rows in the file's order."""
    folder.mkdir()
    file = open_table(db, Path(source.path or ""), source)
    columns = Columns(db, file.relation, file, source)
    identifier = match_column(source.id, columns.types) if source.id else None
    typed, unreadable = columns.all_inferred([name for name in columns.types if name != identifier])
    if identifier:
        typed[identifier] = patient_id(columns, has_whole_ids(columns, identifier), identifier)
    selected = ", ".join(f"{typed[name]} AS {quote(name)}" for name in columns.types)
    db.write(f"SELECT {selected} FROM {file.relation}", folder / "rows.parquet")
    return Extract(folder, db.remarks, [], unreadable)


def extract_events(
    db: Database, source: Source, concepts: dict[str, Concept], folder: Path, with_people: bool
) -> Extract:
    """`with_people` also extracts the patients and their periods."""
    folder.mkdir()
    db.run("SET preserve_insertion_order = false")
    extraction = Extraction(db, source, Extract(folder, db.remarks))
    if with_people:
        write_patients(extraction)
        write_periods(extraction)
    for table in EVENT_TABLES:
        if selected := {name: concept for name, concept in concepts.items() if concept.table == table}:
            write_records(extraction, table, selected)
    if not with_people and concepts and not source.timezone:
        read_period_times(extraction)
    if len(extraction.clocks) > 1 and not source.timezone:
        raise InputError(
            f"{source.path}: some times have a time zone and others have none. "
            "Set the source's `timezone` to the zone of those that have none."
        )
    return extraction.result
