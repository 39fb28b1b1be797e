"""Parquet files, which are read in place."""

import base64
import json
from collections.abc import Collection, Sequence
from pathlib import Path

import duckdb

from ddi_lib.config.expressions import column_key
from ddi_lib.config.sources import FileOptions
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, exact_path, parquet
from ddi_lib.sources.formats.opened import Facts, Head
from ddi_lib.sources.formats.places import Place


def _unreadable(place: Place) -> InputError:
    return InputError(f"{place}: is not Parquet, or is cut short. Copy or export it again.")


def column_types(db: Database, place: Place, file: Path) -> dict[str, str]:
    try:
        return db.types(parquet(file))
    except (duckdb.InvalidInputException, duckdb.IOException):
        raise _unreadable(place) from None


def head(db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts) -> Head:
    if place.is_plain():
        return Head(column_types(db, place, place.path))
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with place.open() as file:
            empty = db.connection.from_arrow(pq.read_schema(file).empty_table())
    except pa.ArrowException:
        raise _unreadable(place) from None
    return Head(dict(zip(empty.columns, map(str, empty.types), strict=True)))


def stage(
    db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts
) -> list[Path]:
    return [place.path if place.is_plain() else place.unpack(db.temporary(".parquet"))]


def read_facts(db: Database, files: Sequence[Path], types: dict[str, str], facts: Facts) -> None:
    """What DuckDB's types leave out, for some files that have the same ones."""
    if "TIMESTAMP" in types.values():
        listed = ", ".join(map(exact_path, files))
        legacy = db.rows(f"SELECT DISTINCT name FROM parquet_schema([{listed}]) WHERE type = 'INT96'")
        facts.int96 |= {column_key(name) for (name,) in legacy}
    notes = dict(db.rows(f"SELECT key, value FROM parquet_kv_metadata({exact_path(files[0])})"))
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
