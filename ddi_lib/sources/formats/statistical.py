"""SAS and Stata files, copied to Parquet with the types and labels that they declare."""

import codecs
import io
import math
import re
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat

from ddi_lib.config.expressions import column_key, match_column
from ddi_lib.errors import InputError
from ddi_lib.sources.formats.calendars import as_times, unit_of
from ddi_lib.sources.formats.opened import FIRST_ROWS, UNKNOWN_LETTER, Facts, Head, Reading, label_column
from ddi_lib.sources.formats.places import Place

_READERS: dict[str, Any] = {
    ".sas7bdat": pyreadstat.read_sas7bdat,
    ".xpt": pyreadstat.read_xport,
    ".dta": pyreadstat.read_dta,
}
_CHUNK_ROWS = 500_000
_CARD = 80  # bytes
_ICONV_NAMES = {"mac-roman": "MACINTOSH", "utf-8-sig": "UTF-8", "euc_jp": "EUC-JP", "euc_kr": "EUC-KR"}


def head(reading: Reading, place: Place) -> Head:
    return Head.of_arrow(reading.db, _read(reading, place, place, 0, FIRST_ROWS).schema)


def has_rows(reading: Reading, place: Place) -> bool:
    return len(_read(reading, place, place, 0, 1)) > 0


def stage(reading: Reading, place: Place) -> list[Path]:
    file = place if place.is_plain() else Place(place.unpack(reading.db.temporary(place.ending or "")))
    staged = []
    rows = 0
    while True:
        chunk = _read(reading, place, file, rows, _CHUNK_ROWS)
        rows += len(chunk)
        staged.append(reading.db.temporary(".parquet"))
        pq.write_table(chunk, staged[-1])
        if len(chunk) < _CHUNK_ROWS:
            break
    if place.ending == ".xpt":
        _require_whole_rows(place, file.path, rows)
    return staged


def _require_whole_rows(origin: Place, path: Path, rows: int) -> None:
    """A transport file does not count its rows. But after the last come only the blanks that fill a card."""
    _, metadata = pyreadstat.read_xport(str(path), metadataonly=True, encoding="ISO-8859-1")
    with path.open("rb") as file:
        while (card := file.read(_CARD)) and not card.startswith(b"HEADER RECORD*******OBS"):
            pass
        file.seek(rows * sum(metadata.variable_storage_width.values()), io.SEEK_CUR)
        if path.stat().st_size % _CARD or file.read().strip(b" \0"):
            raise InputError(f"{origin}: is cut short. Copy or export it again.")


def _iconv_name(encoding: str) -> str:
    name = codecs.lookup(encoding).name
    return _ICONV_NAMES.get(name) or name.upper().replace("ISO8859", "ISO-8859")


def _read(reading: Reading, origin: Place, file: Place, offset: int, rows: int) -> pa.Table:
    """Read some rows of `file`, which is the user's file `origin` or an unpacked copy of it."""
    ending = origin.ending or ""
    given = reading.options.encoding
    # Latin-1 takes any bytes. The letters that it gives are then marked as unknown.
    encodings = [_iconv_name(given)] if given else [None, "ISO-8859-1"]
    for encoding in encodings:
        try:
            with nullcontext(str(file.path)) if file.is_plain() else file.open() as handle:
                columns, metadata = _READERS[ending](
                    handle,
                    encoding=encoding,
                    output_format="dict",
                    disable_datetime_conversion=True,
                    row_offset=offset,
                    row_limit=rows,
                )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            continue
        is_guess = bool(encoding) and not given
        reading.facts.unknown_letters |= is_guess
        return _as_table(columns, metadata, ending, is_guess, reading.facts)
    raise InputError(f"{origin}: cannot be read as {ending}. Export it again, or set `encoding`.")


def _as_table(columns: dict[str, Any], metadata: Any, ending: str, is_guess: bool, facts: Facts) -> pa.Table:
    """Type the columns, and put a column of labels after each that has value labels."""

    def text(value: str | None) -> str | None:
        if value and is_guess:
            return re.sub(r"[^\x00-\x7f]", lambda found: f"{UNKNOWN_LETTER}{ord(found[0]):02x}", value)
        return value or None  # These formats write a missing text as an empty one.

    arrays = {}
    for name in metadata.column_names:
        values = columns.get(name, [])
        if metadata.readstat_variable_types[name] == "string":
            arrays[name] = pa.array(map(text, values), pa.string())
            continue
        arrays[name] = _numbers(name, values, metadata, ending, facts)
        # Labels whose keys are text are those of special missing values, such as Stata's `.a`.
        declared = metadata.variable_value_labels.get(name, {})
        labels = {number: label for number, label in declared.items() if not isinstance(number, str)}
        if labels and not match_column(label_column(name), columns):
            known = facts.labels.setdefault(column_key(name), {})
            if any(known.setdefault(number, label) != label for number, label in labels.items()):
                facts.relabelled.add(column_key(name))
            shown = (None if v is None or math.isnan(v) else text(labels.get(v, f"{v:.17g}")) for v in values)
            arrays[label_column(name)] = pa.array(shown, pa.string())
    return pa.table(arrays)


def _numbers(name: str, values: list[Any], metadata: Any, ending: str, facts: Facts) -> pa.Array:
    """Return a numeric column as times if its display format says so, and otherwise in its stored type."""
    numbers = np.array(values, float)
    unit = unit_of(metadata.original_variable_types[name], ending == ".dta")
    if unit and (times := as_times(numbers, unit)) is not None:
        array = pa.array(times, from_pandas=True)
        return array.cast(pa.time64("us")) if unit == "clock" else array
    if ending != ".dta" and (width := metadata.variable_storage_width[name]) < 8:
        is_ibm = ending == ".xpt"
        facts.exact_below[column_key(name)] = 2 ** _precision(width, is_ibm)
        distinct, position = np.unique(numbers, return_inverse=True)
        numbers = np.array([_before_cutting(value, width, is_ibm) for value in distinct.tolist()])[position]
    array = pa.array(numbers, pa.float64(), from_pandas=True)
    stored = metadata.readstat_variable_types[name]
    if stored.startswith("int"):
        return array.cast(pa.int64())
    return array.cast(pa.float32()) if stored == "float" else array


def _precision(width: int, is_ibm: bool) -> int:
    """Return the significant bits of a number of `width` bytes, in IBM's floating point or in IEEE's."""
    return 8 * width - (8 if is_ibm else 11)


def _before_cutting(value: float, width: int, is_ibm: bool) -> float:
    """SAS shortens a number by dropping its last bytes. Find the shortest decimal that leaves `value`."""
    if not math.isfinite(value) or value.is_integer():
        return value
    exponent = math.frexp(value)[1]
    if is_ibm:
        exponent = 4 * math.ceil(exponent / 4)  # IBM's exponent is a power of 16.
    step = 2.0 ** (exponent - _precision(width, is_ibm))
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((number for number in rounded if 0 <= abs(number) - abs(value) < step), value)
