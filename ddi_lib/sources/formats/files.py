"""Open a file, or a folder of parts, in any supported format as a DuckDB relation."""

import csv
import os
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import duckdb

from ddi_lib.config.expressions import column_key, literal
from ddi_lib.config.sources import FileOptions
from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.database import Database, exact_path, parquet, quote
from ddi_lib.sources.formats import delimited
from ddi_lib.sources.formats.workbook import sheet_rows

_TEXT = (".csv", ".tsv", ".txt", ".tab")
_STATISTICAL = {".sas7bdat": "read_sas7bdat", ".xpt": "read_xport", ".dta": "read_dta"}
_PARQUET = (".parquet", ".pq")
_ENDINGS = (*_PARQUET, *_TEXT, *(f"{ending}.gz" for ending in _TEXT), *_STATISTICAL, ".xlsx")
_CHUNK_ROWS = 500_000


@dataclass
class Opened:
    """A table as its file has it, with trimmed headers."""

    path: Path
    relation: str = ""
    semicolons: bool = False  # a sign of decimal commas
    declared_text: set[str] = field(default_factory=set)  # columns that a typed format holds as text
    number_cells: set[str] = field(default_factory=set)  # a workbook's columns that have bare numbers


class _Shape(NamedTuple):
    """What the parts that are read together have in common."""

    schema: tuple[tuple[str, str], ...]
    partitions: tuple[tuple[str, str], ...]  # each name, and SQL for its value
    is_hive: bool


def ending(path: Path) -> str | None:
    return next((ending for ending in _ENDINGS if path.name.lower().endswith(ending)), None)


def stem(path: Path) -> str:
    return path.name.lower().removesuffix(ending(path) or "")


def parts(path: Path) -> list[Path]:
    """The files of a table. A folder's hidden files and markers, such as _SUCCESS, are not data."""
    if not path.exists():
        nearby = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"{path}: does not exist. {suggestion(path.name, nearby) if nearby else ''}".strip())
    found = [path] if path.is_file() else []
    for folder, folders, names in os.walk(path, followlinks=True):
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        found += [Path(folder, name) for name in sorted(names) if not _is_hidden(name)]
    for file in found:
        if ending(file) is None:
            raise InputError(
                f"{file}: is in no known format. Use one of {', '.join(_ENDINGS)}, or move it away."
            )
    if not found:
        raise InputError(f"{path}: has no data files.")
    return found


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_", "~$")) and "=" not in name


def _clean_names(path: Path, header: Iterable[str]) -> list[str]:
    names = [
        unicodedata.normalize("NFC", name).strip().strip("\ufeff\u200b") or f"column_{i}"
        for i, name in enumerate(header, 1)
    ]
    seen: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        # By position: if the file has no header, the names are some patient's values.
        if (first := seen.setdefault(column_key(name), position)) != position:
            raise InputError(
                f"{path}: columns {first} and {position} have the same name. Rename one, or add a header row."
            )
    return names


def _partitions(root: Path, file: Path) -> dict[str, str]:
    folders = [name.split("=", 1) for name in file.relative_to(root).parent.parts if "=" in name]
    return {unquote(key): unquote(value) for key, value in folders}


def _read_statistical(path: Path, options: FileOptions, **how: Any) -> Any:
    import pyreadstat

    try:
        read = getattr(pyreadstat, _STATISTICAL[ending(path) or ""])
        return read(str(path), encoding=options.encoding, output_format="dict", **how)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
        raise InputError(
            f"{path}: cannot be read as {ending(path)}. Export it again, or set `encoding`."
        ) from None


def _unreadable(path: Path) -> InputError:
    return InputError(f"{path}: holds a file that is not Parquet, or is cut short. Copy or export it again.")


def read_header(path: Path, options: FileOptions, expected: Collection[str] = ()) -> list[str]:
    """The column names, without reading the data."""
    files, names = parts(path), {}
    if columnar := [file for file in files if ending(file) in _PARQUET]:
        listed = ", ".join(map(exact_path, columnar))
        try:
            query = f"DESCRIBE FROM read_parquet([{listed}], union_by_name = true, hive_partitioning = false)"
            names = {column_key(row[0]): row[0].strip() for row in duckdb.execute(query).fetchall()}
        except duckdb.Error:
            raise _unreadable(path) from None
    for file in files:
        header: list[str] = []
        if ending(file) in _STATISTICAL:
            header = _read_statistical(file, options, metadataonly=True)[1].column_names
        elif ending(file) == ".xlsx":
            header = _sheet_header(file, options, expected)[1]
        elif ending(file) not in _PARQUET:
            header = delimited.sniff(file, options.encoding, expected).header
        for name in (*_clean_names(file, header), *_partitions(path, file)):
            names.setdefault(column_key(name), name)
    return list(names.values())


def open_table(db: Database, path: Path, options: FileOptions, expected: Collection[str] = ()) -> Opened:
    """Other formats are first copied to Parquet in the scratch folder, text as text."""
    opened = Opened(path)
    groups: dict[_Shape, list[Path]] = defaultdict(list)
    for file in parts(path):
        for staged in _stage(db, file, options, expected, opened):
            try:
                schema = tuple(db.types(parquet(staged)).items())
            except (duckdb.InvalidInputException, duckdb.IOException):
                raise _unreadable(file) from None
            if ending(file) in (*_PARQUET, *_STATISTICAL):
                opened.declared_text.update(name.strip() for name, kind in schema if kind == "VARCHAR")
            # DuckDB reads the partitions of a file in place from its path; a copy's must be written out.
            in_place, partitions = staged == file, _partitions(path, file)
            values = tuple(
                (key, quote(key) if in_place else literal(value)) for key, value in partitions.items()
            )
            groups[_Shape(schema, values, in_place and bool(partitions))].append(staged)
    opened.relation = _union(path, groups)
    return opened


def _union(path: Path, groups: dict[_Shape, list[Path]]) -> str:
    # A union would turn a date into midnight, and so lose that it covers the day. As text it stays a date.
    kinds = defaultdict(set)
    for name, kind in (column for shape in groups for column in shape.schema):
        kinds[column_key(name)].add(kind if kind.startswith(("DATE", "TIME", "VARCHAR")) else "other")
    names: dict[str, str] = {}
    selects = []
    for shape, files in groups.items():
        columns = {}
        for (name, _), clean in zip(shape.schema, _clean_names(path, dict(shape.schema)), strict=True):
            key = column_key(clean)
            columns[names.setdefault(key, clean)] = quote(name) + ("::VARCHAR" if len(kinds[key]) > 1 else "")
        for name, value in shape.partitions:
            columns.setdefault(
                names.setdefault(column_key(name), name), f"nullif({value}, '__HIVE_DEFAULT_PARTITION__')"
            )
        hive = "true, hive_types_autocast = false" if shape.is_hive else "false"
        selected = ", ".join(f"{sql} AS {quote(name)}" for name, sql in columns.items())
        listed = ", ".join(map(exact_path, files))
        selects.append(f"SELECT {selected} FROM read_parquet([{listed}], hive_partitioning = {hive})")
    return f"({' UNION ALL BY NAME '.join(selects)})"


def _stage(
    db: Database, file: Path, options: FileOptions, expected: Collection[str], opened: Opened
) -> list[Path]:
    if ending(file) in _PARQUET:
        return [file]
    if ending(file) in _STATISTICAL:
        return _stage_statistical(db, file, options)
    staged, plain = db.temporary(".parquet"), db.temporary(".csv")
    if ending(file) == ".xlsx":
        names = _rewrite_sheet(file, options, expected, plain, opened)
    else:
        layout = delimited.sniff(file, options.encoding, expected)
        names = _clean_names(file, layout.header)
        opened.semicolons |= layout.delimiter == ";"
        if layout.encoding.startswith("utf-8") and not layout.header_row:
            try:
                _copy_text(db, file, names, layout.delimiter, True, staged)
                return [_without_totals(db, file, names[0], staged)]
            except (duckdb.InvalidInputException, duckdb.ConversionException):
                pass  # the slow way mends what it can, and explains the rest
        delimited.rewrite(file, layout, options.encoding, plain)
    _copy_text(db, plain, names, ",", False, staged)
    plain.unlink()
    return [_without_totals(db, file, names[0], staged)]


def _without_totals(db: Database, file: Path, first_column: str, staged: Path) -> Path:
    is_total = (
        f"lower({quote(first_column)}) IN ('total', 'totals', 'total:', 'grand total', 'sum', 'average')"
    )
    if db.count(parquet(staged), is_total) == 1:
        raise InputError(
            f"{file}: a row begins with a word such as Total, and would be read as a record. Remove it."
        )
    return staged


def _copy_text(
    db: Database, file: Path, names: list[str], delimiter: str, has_header: bool, target: Path
) -> None:
    columns = ", ".join(f"{literal(name)}: 'VARCHAR'" for name in names)
    source = (
        f"read_csv({exact_path(file)}, auto_detect = false, header = {has_header}, "
        f"delim = {literal(delimiter)}, "
        f"""quote = '"', escape = '"', columns = {{{columns}}}, hive_partitioning = false, """
        f"compression = '{'gzip' if delimited.is_gzipped(file) else 'none'}')"
    )
    trimmed = ", ".join(f"nullif(trim(rtrim({quote(name)}, chr(0))), '') AS {quote(name)}" for name in names)
    # Empty rows are no records, nor are the headers that joining files leaves in the middle.
    is_empty = " AND ".join(f"{quote(name)} IS NULL" for name in names)
    is_header = " AND ".join(f"{quote(name)} IS NOT DISTINCT FROM {literal(name)}" for name in names)
    db.write(
        f"SELECT * FROM (SELECT {trimmed} FROM {source}) WHERE NOT ({is_empty}) AND NOT ({is_header})", target
    )


def _sheet_header(file: Path, options: FileOptions, expected: Collection[str]) -> tuple[int, list[str]]:
    head = [[text for text, _ in row] for row in islice(sheet_rows(file, options.sheet), 200)]
    width = max(map(len, head))
    head = [row + [""] * (width - len(row)) for row in head]
    if (start := delimited.find_header(head, expected)) is None:
        raise InputError(f"{file}: has no header row. It needs a row of column names.")
    return start, head[start]


def _rewrite_sheet(
    file: Path, options: FileOptions, expected: Collection[str], target: Path, opened: Opened
) -> list[str]:
    start, header = _sheet_header(file, options, expected)
    names = _clean_names(file, header)
    with target.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, quoting=csv.QUOTE_ALL)
        for row in islice(sheet_rows(file, options.sheet), start + 1, None):
            writer.writerow(([text for text, _ in row] + [""] * len(names))[: len(names)])
            opened.number_cells.update(
                name for name, (_, is_number) in zip(names, row, strict=False) if is_number
            )
    return names


def _stage_statistical(db: Database, file: Path, options: FileOptions) -> list[Path]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    staged: list[Path] = []
    while True:
        columns, about = _read_statistical(
            file, options, row_offset=len(staged) * _CHUNK_ROWS, row_limit=_CHUNK_ROWS
        )
        # These formats write a missing text as an empty one.
        arrays = {
            name: pa.array([None if v == "" else v for v in values], from_pandas=True)
            for name, values in columns.items()
        }
        staged.append(db.temporary(".parquet"))
        pq.write_table(chunk := pa.table(arrays), staged[-1])
        if len(chunk) < _CHUNK_ROWS:
            for name in about.variable_value_labels:
                db.remark(
                    "",
                    "",
                    "note",
                    f"'{name}' has value labels, and is read as its numbers. For a category, "
                    f"write C({name}).",
                )
            return staged
