"""Parquet files, which are read in place."""

import base64
import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from ddi_lib.config.expressions import column_key
from ddi_lib.config.sources import FileOptions
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, exact_path, parquet, preview, quote
from ddi_lib.sources.formats.opened import Facts, Head
from ddi_lib.sources.formats.places import Place

_OF_DAMAGE = (duckdb.Error, UnicodeError)  # the second, where DuckDB's message quotes the damaged bytes


def _unreadable(place: Place) -> InputError:
    return InputError(f"{place}: is not Parquet, or is cut short or damaged. Copy or export it again.")


def column_types(db: Database, place: Place, file: Path) -> dict[str, str]:
    try:
        return db.types(parquet(file))
    except _OF_DAMAGE:
        raise _unreadable(place) from None


def head(db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts) -> Head:
    if place.is_plain():
        return Head(column_types(db, place, place.path))
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with place.open() as file:
            empty = db.connection.from_arrow(pq.read_schema(file).empty_table())
    except (pa.ArrowException, UnicodeError):
        raise _unreadable(place) from None
    return Head(dict(zip(empty.columns, map(str, empty.types), strict=True)))


def stage(
    db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts
) -> list[Path]:
    file = place.path if place.is_plain() else place.unpack(db.temporary(".parquet"))
    db.origins[file] = place
    return [file]


@contextmanager
def naming_damaged_files(db: Database) -> Iterator[None]:
    """Damage within a file shows only when some query reaches it, in words that name no file."""
    try:
        yield
    except duckdb.OutOfMemoryException:
        raise
    except _OF_DAMAGE:
        for file, place in db.origins.items():
            _read_whole(place, file)
        raise


def _read_whole(place: Place, file: Path) -> None:
    with preview() as db:
        try:
            db.rows(f"SELECT max(hash(COLUMNS(*))) FROM {parquet(file)}")
        except _OF_DAMAGE:
            raise _unreadable(place) from None
        for name, kind in db.types(parquet(file)).items():
            is_beyond = f"{quote(name)} IS NOT NULL AND try_cast({quote(name)} AS TIMESTAMP) IS NULL"
            if kind == "DATE" and db.exists(parquet(file), is_beyond):
                raise InputError(
                    f"{place}, column '{name}': has dates beyond any calendar. Export the file again."
                ) from None


def read_facts(db: Database, files: Sequence[Path], types: dict[str, str], facts: Facts) -> None:
    """What DuckDB's types leave out, for some files that have the same ones."""
    if "TIMESTAMP" in types.values():
        listed = ", ".join(map(exact_path, files))
        legacy = db.rows(f"SELECT DISTINCT name FROM parquet_schema([{listed}]) WHERE type = 'INT96'")
        facts.int96 |= {column_key(name) for (name,) in legacy}
    notes = dict(db.rows(f"SELECT key, value FROM parquet_kv_metadata({exact_path(files[0])})"))
    try:
        _read_notes(notes, facts)
    except (ValueError, OSError):
        raise _unreadable(db.origins[files[0]]) from None


def _read_notes(notes: dict[bytes, bytes], facts: Facts) -> None:
    if b"pandas" in notes:
        for column in json.loads(notes[b"pandas"]).get("columns", ()):
            key = column_key(str(column.get("field_name") or column.get("name")))
            if column.get("pandas_type") == "categorical":
                facts.categories.add(key)
            if zone := (column.get("metadata") or {}).get("timezone"):
                facts.zones[key] = zone
    elif b"ARROW:schema" in notes:
        import pyarrow as pa

        for field in pa.ipc.read_schema(pa.py_buffer(base64.b64decode(notes[b"ARROW:schema"]))):
            if pa.types.is_dictionary(field.type):
                facts.categories.add(column_key(field.name))
            if zone := getattr(field.type, "tz", None):
                facts.zones[column_key(field.name)] = zone
