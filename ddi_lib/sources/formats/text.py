"""CSV and TSV files, copied to Parquet with every value as text."""

from contextlib import suppress
from pathlib import Path

import duckdb

from ddi_lib.config.parse_tree import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, exact_path, parquet, quote, select_list
from ddi_lib.sources.formats.delimited import rewrite, sniff
from ddi_lib.sources.formats.opened import Head, Reading, clean_names
from ddi_lib.sources.formats.places import Place

_TOTALS = "('total', 'totals', 'total:', 'grand total', 'sum', 'average')"


def head(reading: Reading, place: Place) -> Head:
    layout = sniff(place, reading)
    reading.facts.is_cut_short |= layout.is_cut_short
    return Head(dict.fromkeys(clean_names(place, layout.header), "VARCHAR"), layout.first_rows)


def stage(reading: Reading, place: Place) -> list[Path]:
    db = reading.db
    layout = sniff(place, reading)
    names = clean_names(place, layout.header)
    plain = db.temporary(".csv")
    # Where every line is a whole row, a stray quotation mark cannot swallow the lines after it.
    quotings = (False, True) if layout.bare_quotes else (True,)
    try:
        if layout.encoding.startswith("utf-8") and not layout.header_row:
            file = place.unpack(plain) if place.member else place.path
            for quoted in quotings:
                with suppress(duckdb.InvalidInputException, duckdb.ConversionException, duckdb.IOException):
                    options = _csv_options(
                        layout.delimiter, quoted, header=True, gzip=Place(file).is_gzipped()
                    )
                    return [_copy(db, place, file, names, options, unquote=not quoted)]
        # The slow way mends what it can, and explains the rest.
        for quoted in quotings:
            try:
                reading.facts.unknown_letters |= rewrite(
                    place, layout, reading.options.encoding, plain, quoted
                )
                break
            except InputError:
                if quoted:
                    raise
        return [copy_plain(db, place, plain, names, unquote=not quoted)]
    finally:
        plain.unlink(missing_ok=True)


def copy_plain(db: Database, origin: Place, file: Path, names: list[str], unquote: bool = False) -> Path:
    """Copy a CSV file of our own writing, which has no header, and return the Parquet file's path."""
    return _copy(db, origin, file, names, _csv_options(",", quoted=True), unquote)


def _csv_options(delimiter: str, quoted: bool, header: bool = False, gzip: bool = False) -> str:
    mark = literal('"' if quoted else "")
    return f"""auto_detect = false, hive_partitioning = false, header = {header},
        delim = {literal(delimiter)}, quote = {mark}, escape = {mark},
        compression = '{"gzip" if gzip else "none"}'"""


def _cell(column: str, unquote: bool) -> str:
    """Return SQL for a trimmed value. `unquote` takes off quotation marks that enclose all of it."""
    if unquote:
        column = f"""CASE WHEN starts_with({column}, '"') AND regexp_full_match({column}, '"([^"]|"")*"')
            THEN replace({column}[2:-2], '""', '"') ELSE {column} END"""
    return f"nullif(trim(rtrim({column}, chr(0))), '')"


def _copy(db: Database, origin: Place, file: Path, names: list[str], options: str, unquote: bool) -> Path:
    columns = ", ".join(f"{literal(name)}: 'VARCHAR'" for name in names)
    source = f"read_csv({exact_path(file)}, {options}, columns = {{{columns}}})"
    cells = select_list({name: _cell(quote(name), unquote) for name in names})
    # Empty rows are no records, nor are the headers that joining files leaves in the middle.
    is_empty = " AND ".join(f"{quote(name)} IS NULL" for name in names)
    is_header = " AND ".join(f"{quote(name)} IS NOT DISTINCT FROM {literal(name)}" for name in names)
    staged = db.temporary(".parquet")
    db.write(
        f"SELECT * FROM (SELECT {cells} FROM {source}) WHERE NOT ({is_empty}) AND NOT ({is_header})", staged
    )
    if db.count(parquet(staged), f"lower({quote(names[0])}) IN {_TOTALS}") == 1:
        raise InputError(
            f"{origin}: a row begins with a word such as Total, and would be read as a record. Remove it."
        )
    return staged
