"""Open a table's files, in any supported formats, as one DuckDB relation."""

from collections import defaultdict
from collections.abc import Collection
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple

from ddi_lib.config.expressions import column_key, literal
from ddi_lib.config.sources import FileOptions
from ddi_lib.sources.database import Database, exact_path, literals, quote
from ddi_lib.sources.formats import parquet, statistical, text, workbook
from ddi_lib.sources.formats.folders import Part, TableFiles
from ddi_lib.sources.formats.opened import Facts, Head, Opened, clean_names
from ddi_lib.sources.formats.places import FORMATS

# Each has `head`, for a check before the run, and `stage`, which gives all the rows as Parquet files.
_READERS = {"parquet": parquet, "text": text, "statistical": statistical, "workbook": workbook}
_SINGLE_PRECISION = 2**24


class _Shape(NamedTuple):
    """What the parts that are read together have in common."""

    schema: tuple[tuple[str, str], ...]
    partitions: tuple[str, ...]
    form: str
    apart: Path | None  # for a file with a column that hides DuckDB's `file_index`


class _Member(NamedTuple):
    part: Part
    types: dict[str, str]
    file: Path | None = None
    head: Head | None = None


def open_table(
    db: Database,
    files: TableFiles,
    options: FileOptions,
    expected: Collection[str] = (),
    sample: bool = False,
) -> Opened:
    """Other formats than Parquet are copied to the scratch folder.

    A preview gives the columns alone or, with `sample`, the first rows too.
    """
    key = (files, options.encoding, options.sheet, sample and not db.scratch)
    if key not in db.opened:
        db.opened[key] = _open(db, files, options, expected, sample)
    return deepcopy(db.opened[key])


def _open(
    db: Database, files: TableFiles, options: FileOptions, expected: Collection[str], sample: bool
) -> Opened:
    opened = Opened(files.label)
    groups: dict[_Shape, list[_Member]] = defaultdict(list)
    for part in files.parts:
        reader = _READERS[form := FORMATS[part.place.ending or ""]]
        arguments = (db, part.place, options, expected, opened.facts)
        if db.scratch:
            staged = reader.stage(*arguments)
            members = [_Member(part, parquet.column_types(db, part.place, file), file) for file in staged]
        else:
            head = reader.head(*arguments)
            members = [_Member(part, head.types, head=head if sample else Head(head.types))]
        for member in members:
            apart = member.file if part.partitions and "file_index" in map(str.lower, member.types) else None
            groups[_Shape(tuple(member.types.items()), tuple(dict(part.partitions)), form, apart)].append(
                member
            )
    for shape, members in groups.items():
        if shape.form in ("parquet", "statistical"):
            texts = [name for name, kind in shape.schema if kind in ("VARCHAR", "BLOB")]
            opened.facts.declared_text.update(map(column_key, texts))
        elif not db.scratch and len(members) > 1:
            opened.facts.is_cut_short = True
        if shape.form == "parquet" and db.scratch:
            parquet.read_facts(db, [m.file for m in members if m.file], dict(shape.schema), opened.facts)
    opened.relation = _union(opened, groups)
    if sample and not db.scratch:
        db.run(f"CREATE TEMP TABLE sample_{len(db.opened)} AS FROM {opened.relation}")
        opened.relation = f"sample_{len(db.opened)}"
    return opened


def _union(opened: Opened, groups: dict[_Shape, list[_Member]]) -> str:
    kinds = defaultdict(set)
    for name, kind in (column for shape in groups for column in shape.schema):
        kinds[column_key(name)].add(kind)
    names: dict[str, str] = {}
    selects = []
    for shape, members in groups.items():
        place, columns = members[0].part.place, {}
        for (name, kind), clean in zip(shape.schema, clean_names(place, dict(shape.schema)), strict=True):
            key = column_key(clean)
            columns[names.setdefault(key, clean)] = _beside(name, kind, kinds[key], opened.facts)
        files = [member.file for member in members if member.file]
        for name in shape.partitions:
            values = [dict(member.part.partitions)[name] for member in members]
            differs = files and len(set(values)) > 1
            value = f"({literals(values)})[file_index::BIGINT + 1]" if differs else literal(values[0])
            columns.setdefault(
                names.setdefault(column_key(name), name),
                f"nullif(nullif({value}, '__HIVE_DEFAULT_PARTITION__'), '')",
            )
        opened.headers[str(place)] = list(columns)
        rows = f"read_parquet([{', '.join(map(exact_path, files))}], hive_partitioning = false)"
        selected = ", ".join(f"{sql} AS {quote(name)}" for name, sql in columns.items())
        selects.append(f"SELECT {selected} FROM {head.relation if (head := members[0].head) else rows}")
    return f"({' UNION ALL BY NAME '.join(selects)})"


def _beside(name: str, kind: str, kinds: set[str], facts: Facts) -> str:
    """A part's column, such that a union with the other parts' types loses nothing."""
    column, key = quote(name), column_key(name)
    if kind == "BLOB":
        return _bytes_as_text(column)
    if len(kinds) == 1:
        return column
    if kind == "FLOAT":
        facts.exact_below[key] = _SINGLE_PRECISION
    if not any(other.startswith(("DATE", "TIME", "VARCHAR", "BLOB", "BOOL")) for other in kinds):
        return f"{column}::VARCHAR::DOUBLE" if kind == "FLOAT" else column
    # A union would turn a date into midnight, and so lose that it covers the day. As text it stays a date.
    if kind.startswith(("DATE", "TIME", "VARCHAR", "BOOL")):
        return f"{column}::VARCHAR"
    facts.number_cells.add(key)
    return rf"nullif(regexp_replace({column}::VARCHAR, '\.0+$', ''), 'nan')"


def _bytes_as_text(column: str) -> str:
    """Impala and early Spark store text as bare bytes. Others, as of a hashed id, are spelled out."""
    text = f"try(decode({column}))"
    return rf"if(NOT regexp_matches({text}, '[\x00-\x08\x0e-\x1f]'), {text}, {column}::VARCHAR)"
