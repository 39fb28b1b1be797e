"""Open a table's files, in any supported formats, as one DuckDB relation."""

from collections import defaultdict
from collections.abc import Collection
from copy import deepcopy
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from ddi_lib.checks.declared.values import SkippedFiles
from ddi_lib.config.expressions import column_key
from ddi_lib.config.parse_tree import literal
from ddi_lib.config.sources import FileOptions
from ddi_lib.sources.database import Database, exact_path, literals, quote, select_list
from ddi_lib.sources.formats import parquet, text
from ddi_lib.sources.formats.folders import Part, TableFiles
from ddi_lib.sources.formats.opened import Facts, Head, Opened, Reading, clean_names
from ddi_lib.sources.formats.places import FORMATS

_SINGLE_PRECISION = 2**24


class _Shape(NamedTuple):
    """The parts that are read together have this in common."""

    schema: tuple[tuple[str, str], ...]
    partitions: tuple[str, ...]
    form: str
    apart: Path | None  # for a file with a column that hides DuckDB's `file_index`


class _Member(NamedTuple):
    part: Part
    head: Head
    file: Path | None = None  # a preview has none


def open_table(
    db: Database,
    files: TableFiles,
    options: FileOptions,
    expected: Collection[str] = (),
    sample: bool = False,
) -> Opened:
    """Open the files as one relation. Formats other than Parquet are copied to the scratch folder.

    The `expected` column names help to find a header row. A database with no scratch folder is a preview,
    which gives the columns alone or, with `sample`, the first rows too.
    """
    sample = sample and not db.scratch
    key = (files, options.encoding, options.sheet, sample)
    if key not in db.opened:
        db.opened[key] = _open(Reading(db, options, expected, Facts()), files, sample)
    return deepcopy(db.opened[key])


def has_rows(db: Database, files: TableFiles, options: FileOptions) -> bool:
    """Tell whether any of the files has a row below its header. Only their beginnings are read."""
    reading = Reading(db, options, (), Facts())
    for part in files.parts:
        form = FORMATS[part.place.ending or ""]
        reader = _reader(form)
        if form in ("parquet", "statistical"):
            if reader.has_rows(reading, part.place):
                return True
        elif reader.head(reading, part.place).rows:
            return True
    return False


def _reader(form: str) -> ModuleType:
    """Return a format's module, with `head` for a preview and `stage` for all the rows as Parquet files."""
    # The libraries of each of these two take over a tenth of a second to import.
    if form == "statistical":
        from ddi_lib.sources.formats import statistical

        return statistical
    if form == "workbook":
        from ddi_lib.sources.formats import workbook

        return workbook
    return parquet if form == "parquet" else text


def _members(reading: Reading, part: Part, form: str, sample: bool) -> list[_Member]:
    if not reading.db.scratch:
        head = _reader(form).head(reading, part.place)
        return [_Member(part, head if sample else Head(head.types))]
    staged = _reader(form).stage(reading, part.place)
    return [_Member(part, Head(parquet.column_types(reading.db, part.place, file)), file) for file in staged]


def _open(reading: Reading, files: TableFiles, sample: bool) -> Opened:
    db = reading.db
    facts = reading.facts
    if files.skipped:
        db.report("", "", SkippedFiles(file=files.skipped[0].name, count=len(files.skipped)))
    groups: dict[_Shape, list[_Member]] = defaultdict(list)
    for part in files.parts:
        form = FORMATS[part.place.ending or ""]
        for member in _members(reading, part, form, sample):
            types = member.head.types
            apart = member.file if part.partitions and "file_index" in map(str.lower, types) else None
            shape = _Shape(tuple(types.items()), tuple(dict(part.partitions)), form, apart)
            groups[shape].append(member)
    for shape, members in groups.items():
        if shape.form in ("parquet", "statistical"):
            facts.declared_text |= {
                column_key(name) for name, kind in shape.schema if kind in ("VARCHAR", "BLOB")
            }
        elif not db.scratch and len(members) > 1:
            facts.is_cut_short = True
        if shape.form == "parquet" and db.scratch:
            parquet.read_facts(db, _files(members), dict(shape.schema), facts)
    opened = Opened(files.label, facts=facts)
    opened.relation = _union(opened, groups)
    if sample:
        table = f"sample_{len(db.opened)}"
        db.run(f"CREATE TEMP TABLE {table} AS FROM {opened.relation}")
        opened.relation = table
    return opened


def _files(members: list[_Member]) -> list[Path]:
    return [member.file for member in members if member.file]


def _union(opened: Opened, groups: dict[_Shape, list[_Member]]) -> str:
    """Return SQL that stacks the groups by column name, and note each group's header in `opened`."""
    kinds = defaultdict(set)
    for shape in groups:
        for name, kind in shape.schema:
            kinds[column_key(name)].add(kind)
    spellings: dict[str, str] = {}  # the first that is met of each column's name
    selects = []
    for shape, members in groups.items():
        part, head, _ = members[0]
        columns = {}
        for (name, kind), clean in zip(shape.schema, clean_names(part.place, head.types), strict=True):
            key = column_key(clean)
            spelling = spellings.setdefault(key, clean)
            columns[spelling] = _stackable(name, kind, kinds[key], opened.facts)
        for name in shape.partitions:
            spelling = spellings.setdefault(column_key(name), name)
            columns.setdefault(spelling, _partition_value(name, members))
        opened.headers[str(part.place)] = list(columns)
        paths = ", ".join(map(exact_path, _files(members)))
        rows = f"read_parquet([{paths}], hive_partitioning = false)" if paths else head.relation
        selects.append(f"SELECT {select_list(columns)} FROM {rows}")
    return f"({' UNION ALL BY NAME '.join(selects)})"


def _partition_value(name: str, members: list[_Member]) -> str:
    values = [dict(member.part.partitions)[name] for member in members]
    differs = members[0].file and len(set(values)) > 1
    value = f"({literals(values)})[file_index::BIGINT + 1]" if differs else literal(values[0])
    return f"nullif(nullif({value}, '__HIVE_DEFAULT_PARTITION__'), '')"


def _stackable(name: str, kind: str, kinds: set[str], facts: Facts) -> str:
    """Return SQL for a part's column, cast so that a union with the other parts' `kinds` loses nothing."""
    column = quote(name)
    if kind == "BLOB":
        return _bytes_as_text(column)
    if kind == "BIGINT" and (ticks := facts.ticks_per_day.get(column_key(name))):
        return f"({column} / {ticks})"
    if len(kinds) == 1:
        return column
    if kind == "FLOAT":
        facts.exact_below[column_key(name)] = _SINGLE_PRECISION
    if not any(other.startswith(("DATE", "TIME", "VARCHAR", "BLOB", "BOOL")) for other in kinds):
        return f"{column}::VARCHAR::DOUBLE" if kind == "FLOAT" else column
    # A union would turn a date into midnight, and so lose that it covers the day. As text it stays a date.
    if kind.startswith(("DATE", "TIME", "VARCHAR", "BOOL")):
        return f"{column}::VARCHAR"
    facts.number_cells.add(column_key(name))
    return rf"nullif(regexp_replace({column}::VARCHAR, '\.0+$', ''), 'nan')"


def _bytes_as_text(column: str) -> str:
    """Impala and early Spark store text as bare bytes. Others, as of a hashed id, are spelled out."""
    text = f"try(decode({column}))"
    return rf"if(NOT regexp_matches({text}, '[\x00-\x08\x0e-\x1f]'), {text}, {column}::VARCHAR)"
