"""A DuckDB connection within a job's limits, and the quoting that keeps users' text as text."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.finding import Finding
from ddi_lib.config.parse_tree import literal
from ddi_lib.errors import InputError

_DATABASE_SHARE = 0.55  # DuckDB gets this share of a job's memory, as its limit does not cover all use.
# `connect` uses the last of these instances, if there is one.
_instances: list[duckdb.DuckDBPyConnection] = []
_TYPE_WORDS = {
    "VARCHAR": "text",
    "DATE": "dates",
    "TIMES": "times",
    "BOOLEAN": "true or false",
    '"NULL"': "empty",
}


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def select_list(columns: Mapping[str, str]) -> str:
    """Return the part of a SELECT that gives each name its SQL value."""
    return ", ".join(f"{sql} AS {quote(name)}" for name, sql in columns.items())


def literals(texts: Sequence[str]) -> str:
    """Return SQL for a list of texts."""
    joined = "\x1f".join(texts)
    # One long text is parsed far sooner than thousands of short ones.
    if len(texts) > 100 and joined.count("\x1f") == len(texts) - 1:
        return f"string_split({literal(joined)}, chr(31))"
    return f"[{', '.join(map(literal, texts))}]::VARCHAR[]"


def exact_path(path: Path) -> str:
    """Return SQL for a path to read, with *, ? and [ escaped, since DuckDB takes them as a pattern."""
    return literal(re.sub(r"([*?\[])", r"[\1]", str(path.absolute())))


def parquet(path: Path) -> str:
    return f"read_parquet({exact_path(path)}, hive_partitioning = false)"


def interval(seconds: int) -> str:
    return f"to_seconds({seconds})"


def read_sql(module_file: str, name: str, **parts: str) -> str:
    """Return a query from the `sql` folder beside a module, with each `{part}` filled in once."""
    return (Path(module_file).parent / "sql" / name).read_text(encoding="utf-8").format(**parts)


@dataclass
class Database:
    """A connection, with the findings on the data that were made through it."""

    connection: duckdb.DuckDBPyConnection
    scratch: Path | None  # Without a folder to write in, tables are opened for their columns alone.
    findings: list[Finding] = field(default_factory=list)
    # This cache keeps a file from being copied twice.
    opened: dict[Hashable, Any] = field(default_factory=dict)
    origins: dict[Path, Any] = field(default_factory=dict)  # This has the place of each user's Parquet file.
    trace: Path | None = None  # `ddi explain` gives a stage this folder, for `note` to write in.
    _files: int = 0

    def run(self, sql: str) -> None:
        self.connection.execute(sql)

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(sql).fetchall()

    def value(self, sql: str) -> Any:
        return self.rows(sql)[0][0]

    def count(self, relation: str, condition: str = "true") -> int:
        return int(self.value(f"SELECT count(*) FROM {relation} WHERE {condition}"))

    def exists(self, relation: str, condition: str) -> bool:
        """Tell whether any row meets the condition. It stops at the first."""
        return bool(self.rows(f"SELECT 1 FROM {relation} WHERE {condition} LIMIT 1"))

    def types(self, relation: str) -> dict[str, str]:
        return {name: kind for name, kind, *_ in self.rows(f"DESCRIBE SELECT * FROM {relation}")}

    def write(self, query: str, path: Path, packed: bool = False) -> int:
        """Write Parquet, and return the number of rows. `packed` is quicker, but not all programs read it."""
        # A dictionary pays for codes, but trying one on every id and time costs more than the writing.
        options = f"FORMAT parquet, DICTIONARY_SIZE_LIMIT {64 if packed else 2048}, WRITE_BLOOM_FILTER false"
        if packed:
            options += ", PARQUET_VERSION v2, COMPRESSION uncompressed"
        return int(self.value(f"COPY ({query}) TO {literal(str(path.absolute()))} ({options})"))

    @contextmanager
    def joins_as_written(self) -> Iterator[None]:
        """Hash each join's right side. DuckDB takes a filtered table to be small, and would hash that."""
        self.run("SET disabled_optimizers = 'join_order,build_side_probe_side'")
        yield
        self.run("RESET disabled_optimizers")

    def set_aside(self, query: str) -> str:
        """Write a query's rows to a scratch file, to be read many times. Return SQL that reads them."""
        path = self.temporary(".parquet")
        self.write(query, path)
        return parquet(path)

    def note(self, kind: str, query: str) -> None:
        """Keep a query's rows for `ddi explain`, in files that sort as they were noted. A run keeps none."""
        if self.trace:
            self.trace.mkdir(exist_ok=True)
            self.write(query, self.trace / f"{len(list(self.trace.iterdir())):05}-{kind}.parquet")

    def temporary(self, suffix: str) -> Path:
        assert self.scratch, "only a job may write"
        self._files += 1
        return self.scratch / f"{self._files}{suffix}"

    def report(self, table: str, concept: str, finding: DataFinding) -> None:
        """Add a row to the data-quality table, unless it is there already or concerns no records."""
        placed = finding.about(table, concept)
        if placed.count != 0 and placed not in self.findings:
            self.findings.append(placed)


def _start(scratch: Path, threads: int, memory_mb: int) -> duckdb.DuckDBPyConnection:
    settings: dict[str, Any] = {
        "threads": threads,
        "memory_limit": f"{int(memory_mb * _DATABASE_SHARE)}MB",
        "temp_directory": str(scratch / "spill"),
        "autoinstall_known_extensions": False,
    }
    return duckdb.connect(config=settings)


@contextmanager
def one_instance(scratch: Path, threads: int, memory_mb: int) -> Iterator[None]:
    """Within this, each `connect` gets an empty database of one instance, since starting another is slow."""
    with _start(scratch, threads, memory_mb) as instance:
        _instances.append(instance)
        try:
            yield
        finally:
            _instances.pop()


@contextmanager
def _in_instance(instance: duckdb.DuckDBPyConnection) -> Iterator[duckdb.DuckDBPyConnection]:
    instance.execute("ATTACH ':memory:' AS step")
    try:
        with instance.cursor() as connection:
            yield connection.execute("USE step; RESET preserve_insertion_order; RESET disabled_optimizers")
    finally:
        instance.execute("DETACH step")


@contextmanager
def connect(scratch: Path, threads: int, memory_mb: int) -> Iterator[Database]:
    """Open an empty database for a job. DuckDB's failures of memory and files become Python's own."""
    opened = _in_instance(_instances[-1]) if _instances else _start(scratch, threads, memory_mb)
    with opened as connection:
        connection.execute(
            "SET TimeZone = 'UTC'; SET enable_progress_bar = false; SET parquet_metadata_cache = true"
        )
        try:
            yield Database(connection, scratch)
        except duckdb.OutOfMemoryException:
            raise MemoryError(
                "The database ran out of memory or of disk for spilling; see --set-resources"
            ) from None
        except duckdb.IOException as error:
            raise OSError(str(error).splitlines()[0]) from None


@contextmanager
def preview() -> Iterator[Database]:
    """Open a database for the checks before any job. It reads the first rows of files, and writes nothing."""
    settings: dict[str, Any] = {"threads": 1, "temp_directory": "", "autoinstall_known_extensions": False}
    with duckdb.connect(config=settings) as connection:
        connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
        yield Database(connection, None)


@contextmanager
def users_sql(place: str, types: Mapping[str, str] | None = None) -> Iterator[None]:
    """Report a fault in a user's SQL, with the `types` of the source's columns that it reads.

    Only errors raised before any row is read can be quoted.
    """
    try:
        yield
    except (
        duckdb.BinderException,
        duckdb.CatalogException,
        duckdb.ParserException,
        duckdb.NotImplementedException,
    ) as error:
        reason = str(error).splitlines()[0].removesuffix(" You might need to add explicit type casts.")
        is_of_types = re.search("type|cast|compare", reason, re.IGNORECASE)
        advice = _how_read(types) if is_of_types else ""
        raise InputError(f"{place}: {reason.rstrip('.!')}.{advice}") from None
    except (duckdb.DataError, duckdb.InvalidInputException) as error:
        raise InputError(
            f"{place}: a value does not fit the expression ({str(error).split(':')[0]}). Compare text with "
            f"quoted text and numbers with numbers, or use TRY_CAST.{_how_read(types)}"
        ) from None


def _type_in_words(kind: str) -> str:
    return next((words for start, words in _TYPE_WORDS.items() if kind.startswith(start)), "numbers")


def _how_read(types: Mapping[str, str] | None) -> str:
    if not types:
        return ""
    described = [f"'{name}' as {_type_in_words(kind)}" for name, kind in types.items()]
    return (
        f" It reads {', '.join(described)}. To keep a column as text, list it under `text_columns`; "
        "to have numbers, list its words under `na_values`."
    )
