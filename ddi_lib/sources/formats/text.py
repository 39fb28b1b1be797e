"""CSV and TSV files, copied to Parquet with every value as text."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import duckdb

from ddi_lib.config.expressions import literal
from ddi_lib.config.sources import FileOptions
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, exact_path, parquet, quote
from ddi_lib.sources.formats.delimited import rewrite, sniff
from ddi_lib.sources.formats.opened import Facts, Head, clean_names
from ddi_lib.sources.formats.places import Place

_TOTALS = "('total', 'totals', 'total:', 'grand total', 'sum', 'average')"


def head(db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts) -> Head:
    layout = sniff(place, options.encoding, expected)
    facts.semicolons |= layout.delimiter == ";"
    facts.is_cut_short |= layout.is_cut_short
    return Head(dict.fromkeys(clean_names(place, layout.header), "VARCHAR"), layout.first_rows)


def stage(
    db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts
) -> list[Path]:
    layout = sniff(place, options.encoding, expected)
    names, plain = clean_names(place, layout.header), db.temporary(".csv")
    facts.semicolons |= layout.delimiter == ";"
    # Where every line is a whole row, a stray quotation mark cannot swallow the lines after it.
    readings = (False, True) if layout.bare_quotes else (True,)
    try:
        if layout.encoding.startswith("utf-8") and not layout.header_row:
            file = place.unpack(plain) if place.member else place.path
            for quoted in readings:
                with suppress(duckdb.InvalidInputException, duckdb.ConversionException, duckdb.IOException):
                    how = _reading(layout.delimiter, True, quoted, Place(file).is_gzipped())
                    return [_copy(db, place, file, names, how, not quoted)]
        # The slow way mends what it can, and explains the rest.
        for quoted in readings:
            try:
                facts.unknown_letters |= rewrite(place, layout, options.encoding, plain, quoted)
                break
            except InputError:
                if quoted:
                    raise
        return [copy_plain(db, place, plain, names, not quoted)]
    finally:
        plain.unlink(missing_ok=True)


def copy_plain(db: Database, origin: Place, file: Path, names: list[str], unquote: bool = False) -> Path:
    """From CSV of our own writing."""
    return _copy(db, origin, file, names, _reading(",", False, True, False), unquote)


def _reading(delimiter: str, has_header: bool, quoted: bool, gzipped: bool) -> str:
    mark = literal('"' if quoted else "")
    return (
        f"auto_detect = false, hive_partitioning = false, header = {has_header}, delim = "
        f"{literal(delimiter)}, "
        f"quote = {mark}, escape = {mark}, compression = '{'gzip' if gzipped else 'none'}'"
    )


def _cell(column: str, unquote: bool) -> str:
    if unquote:
        column = f"""CASE WHEN starts_with({column}, '"') AND regexp_full_match({column}, '"([^"]|"")*"')
            THEN replace({column}[2:-2], '""', '"') ELSE {column} END"""
    return f"nullif(trim(rtrim({column}, chr(0))), '')"


def _copy(db: Database, origin: Place, file: Path, names: list[str], reading: str, unquote: bool) -> Path:
    columns = ", ".join(f"{literal(name)}: 'VARCHAR'" for name in names)
    source = f"read_csv({exact_path(file)}, {reading}, columns = {{{columns}}})"
    cells = ", ".join(f"{_cell(quote(name), unquote)} AS {quote(name)}" for name in names)
    # Empty rows are no records, nor are the headers that joining files leaves in the middle.
    is_empty = " AND ".join(f"{quote(name)} IS NULL" for name in names)
    is_header = " AND ".join(f"{quote(name)} IS NOT DISTINCT FROM {literal(name)}" for name in names)
    db.write(
        f"SELECT * FROM (SELECT {cells} FROM {source}) WHERE NOT ({is_empty}) AND NOT ({is_header})",
        staged := db.temporary(".parquet"),
    )
    if db.count(parquet(staged), f"lower({quote(names[0])}) IN {_TOTALS}") == 1:
        raise InputError(
            f"{origin}: a row begins with a word such as Total, and would be read as a record. Remove it."
        )
    return staged
