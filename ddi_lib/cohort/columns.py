"""The columns of an entry."""

from collections.abc import Iterable

from ddi_lib.config.expressions import column_key

INTERNAL = "ddi:"  # The pipeline's own columns begin with this, as no user's column does.
ENTRY = "ddi:entry"
PATIENT = "ddi:patient"
ARM = "ddi:arm"
USE_START = "ddi:use_start"  # This is when a non-user starts the precipitant.

IDENTIFYING = ("patient_id", "index_time", "object", "precipitant")
KNOWN_LATER = ("period_end", "overlap_end", "death_date")  # These are not known at entry.
TIMING = ("object_start", "precipitant_start", "days_on_object")  # A user's column of that name wins.
_ALWAYS = (*IDENTIFYING, "age", "sex", "trigger", "birth_date", "period_start", *KNOWN_LATER)
STANDARD = (*_ALWAYS, *TIMING)


def further_names(
    patient: Iterable[str], period: Iterable[str], also_taken: Iterable[str] = ()
) -> dict[tuple[str, str], str]:
    """Name each further (table, column) for an entry. A taken name gains `patient_` or `period_`."""
    taken = {*_ALWAYS, *also_taken}
    names = {}
    for table, columns in (("patient", patient), ("period", period)):
        for column in columns:
            name = column
            while column_key(name) in taken:
                name = f"{table}_{name}"
            taken.add(column_key(name))
            names[table, column] = name
    return names


def time_column(outcome: str) -> str:
    return f"{outcome}.time"


def competing_column(outcome: str) -> str:
    return f"{outcome}.competing"


def onset_column(outcome: str) -> str:
    """Name the column for the start of the first record in an outcome's window."""
    return f"{INTERNAL}onset:{outcome}"
