"""SAS and Stata files, copied to Parquet with the types and labels that they declare."""

import codecs
import io
import math
import re
from collections.abc import Collection
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ddi_lib.config.expressions import column_key, match_column
from ddi_lib.config.sources import FileOptions
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database
from ddi_lib.sources.formats.opened import FIRST_ROWS, UNKNOWN_LETTER, Facts, Head, label_column
from ddi_lib.sources.formats.places import Place

_READERS = {".sas7bdat": "read_sas7bdat", ".xpt": "read_xport", ".dta": "read_dta"}
_CHUNK_ROWS = 500_000
_CARD = 80  # bytes
_ICONV_NAMES = {"mac-roman": "MACINTOSH", "utf-8-sig": "UTF-8", "euc_jp": "EUC-JP", "euc_kr": "EUC-KR"}


def head(db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts) -> Head:
    empty = db.connection.from_arrow(_read(place, place, options, facts, 0, FIRST_ROWS).schema.empty_table())
    return Head(dict(zip(empty.columns, map(str, empty.types), strict=True)))


def stage(
    db: Database, place: Place, options: FileOptions, expected: Collection[str], facts: Facts
) -> list[Path]:
    import pyarrow.parquet as pq

    file = place if place.is_plain() else Place(place.unpack(db.temporary(place.ending or "")))
    staged: list[Path] = []
    rows = 0
    while True:
        chunk = _read(place, file, options, facts, len(staged) * _CHUNK_ROWS, _CHUNK_ROWS)
        rows += len(chunk)
        staged.append(db.temporary(".parquet"))
        pq.write_table(chunk, staged[-1])
        if len(chunk) < _CHUNK_ROWS:
            break
    if place.ending == ".xpt":
        _require_whole_rows(place, file.path, rows)
    return staged


def _require_whole_rows(origin: Place, path: Path, rows: int) -> None:
    """A transport file does not count its rows. But after the last come only the blanks that fill a card."""
    import pyreadstat

    _, about = pyreadstat.read_xport(str(path), metadataonly=True, encoding="ISO-8859-1")
    with path.open("rb") as file:
        while (card := file.read(_CARD)) and not card.startswith(b"HEADER RECORD*******OBS"):
            pass
        file.seek(rows * sum(about.variable_storage_width.values()), io.SEEK_CUR)
        if path.stat().st_size % _CARD or file.read().strip(b" \0"):
            raise InputError(f"{origin}: is cut short. Copy or export it again.")


def _iconv_name(encoding: str) -> str:
    name = codecs.lookup(encoding).name
    return _ICONV_NAMES.get(name) or name.upper().replace("ISO8859", "ISO-8859")


def _read(origin: Place, file: Place, options: FileOptions, facts: Facts, offset: int, rows: int) -> Any:
    import pyreadstat

    read = getattr(pyreadstat, _READERS[origin.ending or ""])
    how = {
        "output_format": "dict",
        "disable_datetime_conversion": True,
        "row_offset": offset,
        "row_limit": rows,
    }
    # Latin-1 takes any bytes. The letters that it gives are then marked as unknown.
    for encoding in [_iconv_name(options.encoding)] if options.encoding else [None, "ISO-8859-1"]:
        try:
            with nullcontext(str(file.path)) if file.is_plain() else file.open() as handle:
                columns, about = read(handle, encoding=encoding, **how)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            continue
        is_guess = bool(encoding) and not options.encoding
        facts.unknown_letters |= is_guess
        return _as_table(columns, about, origin.ending or "", is_guess, facts)
    raise InputError(f"{origin}: cannot be read as {origin.ending}. Export it again, or set `encoding`.")


def _as_table(columns: dict[str, Any], about: Any, ending: str, is_guess: bool, facts: Facts) -> Any:
    import pyarrow as pa

    def text(value: str | None) -> str | None:
        if value and is_guess:
            return re.sub(r"[^\x00-\x7f]", lambda found: f"{UNKNOWN_LETTER}{ord(found[0]):02x}", value)
        return value or None  # these formats write a missing text as an empty one

    arrays = {}
    for name in about.column_names:
        values = columns.get(name, [])
        if about.readstat_variable_types[name] == "string":
            arrays[name] = pa.array(map(text, values), pa.string())
            continue
        arrays[name] = _numbers(name, values, about, ending, facts)
        labels = {
            k: v for k, v in about.variable_value_labels.get(name, {}).items() if not isinstance(k, str)
        }
        if labels and not match_column(label_column(name), columns):
            known = facts.labels.setdefault(column_key(name), {})
            if any(known.setdefault(number, label) != label for number, label in labels.items()):
                facts.relabelled.add(column_key(name))
            shown = (None if v is None or math.isnan(v) else text(labels.get(v, f"{v:.17g}")) for v in values)
            arrays[label_column(name)] = pa.array(shown, pa.string())
    return pa.table(arrays)


def _numbers(name: str, values: list[Any], about: Any, ending: str, facts: Facts) -> Any:
    import numpy as np
    import pyarrow as pa

    from ddi_lib.sources.formats.calendars import as_times, unit_of

    numbers, stored = np.array(values, float), about.readstat_variable_types[name]
    unit = unit_of(about.original_variable_types[name], ending == ".dta")
    if unit and (times := as_times(numbers, unit)) is not None:
        array = pa.array(times, from_pandas=True)
        return array.cast(pa.time64("us")) if unit == "clock" else array
    if ending != ".dta" and (width := about.variable_storage_width[name]) < 8:
        is_ibm = ending == ".xpt"
        facts.exact_below[column_key(name)] = 2 ** (8 * width - (8 if is_ibm else 11))
        distinct, position = np.unique(numbers, return_inverse=True)
        numbers = np.array([_before_cutting(value, width, is_ibm) for value in distinct.tolist()])[position]
    kind = pa.int64() if stored.startswith("int") else pa.float32() if stored == "float" else pa.float64()
    return pa.array(numbers, pa.float64(), from_pandas=True).cast(kind)


def _before_cutting(value: float, width: int, is_ibm: bool) -> float:
    """SAS shortens a number by dropping its last bytes. This is the shortest decimal that leaves the same."""
    if not math.isfinite(value) or value.is_integer():
        return value
    exponent = math.frexp(value)[1]
    step = 2.0 ** (4 * math.ceil(exponent / 4) - 8 * width + 8 if is_ibm else exponent - 8 * width + 11)
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((number for number in rounded if 0 <= abs(number) - abs(value) < step), value)
