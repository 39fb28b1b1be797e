"""Parquet files, which are read in place."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from ddi_lib.config.expressions import column_key
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, exact_path, parquet, preview, quote
from ddi_lib.sources.formats.opened import Facts, Head, Reading
from ddi_lib.sources.formats.places import Place

# A UnicodeError comes where DuckDB's message quotes the damaged bytes.
_DAMAGE_ERRORS = (duckdb.Error, UnicodeError)
_DURATION = re.compile(r"(?:timedelta64|duration)\[([mun]?s)\]")
_TICKS_PER_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def _unreadable(place: Place) -> InputError:
    return InputError(f"{place}: is not Parquet, or is cut short or damaged. Copy or export it again.")


def column_types(db: Database, place: Place, file: Path) -> dict[str, str]:
    try:
        return db.types(parquet(file))
    except _DAMAGE_ERRORS:
        raise _unreadable(place) from None


def head(reading: Reading, place: Place) -> Head:
    if place.is_plain():
        return Head(column_types(reading.db, place, place.path))
    # Importing pyarrow takes a tenth of a second, and only a compressed file needs it.
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with place.open() as file:
            return Head.of_arrow(reading.db, pq.read_schema(file))
    except (pa.ArrowException, UnicodeError):
        raise _unreadable(place) from None


def has_rows(_reading: Reading, place: Place) -> bool:
    import pyarrow.parquet as pq  # Few sources have two files to choose between.

    with place.open() as file:
        return bool(pq.read_metadata(file).num_rows)


def stage(reading: Reading, place: Place) -> list[Path]:
    file = place.path if place.is_plain() else place.unpack(reading.db.temporary(".parquet"))
    reading.db.origins[file] = place
    return [file]


@contextmanager
def naming_damaged_files(db: Database) -> Iterator[None]:
    """Name the file at fault, since damage shows only when a query reaches it, and DuckDB names no file."""
    try:
        yield
    except duckdb.OutOfMemoryException:
        raise
    except _DAMAGE_ERRORS:
        for file, place in db.origins.items():
            _require_undamaged(place, file)
        raise


def _require_undamaged(place: Place, file: Path) -> None:
    with preview() as db:
        try:
            db.rows(f"SELECT max(hash(COLUMNS(*))) FROM {parquet(file)}")
        except _DAMAGE_ERRORS:
            raise _unreadable(place) from None
        for name, kind in db.types(parquet(file)).items():
            is_beyond = f"{quote(name)} IS NOT NULL AND try_cast({quote(name)} AS TIMESTAMP) IS NULL"
            if kind == "DATE" and db.exists(parquet(file), is_beyond):
                raise InputError(
                    f"{place}, column '{name}': has dates beyond any calendar. Export the file again."
                ) from None


def read_facts(db: Database, files: Sequence[Path], types: dict[str, str], facts: Facts) -> None:
    """Add to `facts` what DuckDB's types leave out, for files that all have these `types`."""
    if "TIMESTAMP" in types.values():
        listed = ", ".join(map(exact_path, files))
        legacy = db.rows(f"SELECT DISTINCT name FROM parquet_schema([{listed}]) WHERE type = 'INT96'")
        facts.int96 |= {column_key(name) for (name,) in legacy}
    stated = _stated_facts(db, files[0])
    if stated.ticks_per_day or facts.ticks_per_day:
        for file in files:
            own = _stated_facts(db, file).ticks_per_day
            units = stated.ticks_per_day | facts.ticks_per_day
            if any(own.get(key) != units.get(key) for key in map(column_key, types)):
                raise InputError(
                    f"{db.origins[file]}: has a duration in another unit than the table's other parts. "
                    "Export it as a number of days."
                )
    facts.add(stated)


def _stated_facts(db: Database, file: Path) -> Facts:
    metadata = dict(db.rows(f"SELECT key, value FROM parquet_kv_metadata({exact_path(file)})"))
    facts = Facts()
    try:
        _read_metadata(metadata, facts)
    except (ValueError, OSError):
        raise _unreadable(db.origins[file]) from None
    return facts


def _read_metadata(metadata: dict[bytes, bytes], facts: Facts) -> None:
    if b"pandas" in metadata:
        for column in json.loads(metadata[b"pandas"]).get("columns", ()):
            key = column_key(str(column.get("field_name") or column.get("name")))
            if column.get("pandas_type") == "categorical":
                facts.categories.add(key)
            if zone := (column.get("metadata") or {}).get("timezone"):
                facts.zones[key] = zone
            if unit := _DURATION.match(str(column.get("numpy_type"))):
                facts.ticks_per_day[key] = _TICKS_PER_DAY[unit[1]]
    elif b"ARROW:schema" in metadata:
        import pyarrow as pa  # It takes a tenth of a second, which other writers' files are spared.

        schema = base64.b64decode(metadata[b"ARROW:schema"])
        for field in pa.ipc.read_schema(pa.py_buffer(schema)):
            if pa.types.is_dictionary(field.type):
                facts.categories.add(column_key(field.name))
            if zone := getattr(field.type, "tz", None):
                facts.zones[column_key(field.name)] = zone
            if pa.types.is_duration(field.type):
                facts.ticks_per_day[column_key(field.name)] = _TICKS_PER_DAY[field.type.unit]
