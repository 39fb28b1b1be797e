"""The tables that every layout leads to, and their columns."""

from dataclasses import dataclass

from ddi_lib.sources.values.times import CLOCK, EXACT, FALLBACK


@dataclass(frozen=True)
class Shape:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()  # These are found by name, as the required ones are.
    if_mapped: tuple[str, ...] = ()  # These need a mapping, as a file may mean something else by them.

    @property
    def known(self) -> tuple[str, ...]:
        return (*self.required, *self.optional, *self.if_mapped)


def refinements(*times: str) -> tuple[str, ...]:
    """Return the names of the columns that can refine these times, or stand in for them."""
    prefixes = (EXACT, CLOCK, FALLBACK, CLOCK + FALLBACK, FALLBACK + FALLBACK)
    return tuple(prefix + time for time in times for prefix in prefixes)


_CODED = ("system", "position")
_OTHER_CODES = ("code_name", "original_code", "original_concept")
_SPAN = refinements("start_time", "end_time")
_INSTANT = (*_OTHER_CODES, "stay_start", *refinements("time"))
_EVENTS = Shape(("patient_id", "code", "time"), _CODED, _INSTANT)
_NAMES = Shape(("code", "name"), (), ("system", "original_code"))

SHAPES = {
    "patients": Shape(
        ("patient_id", "birth_date", "sex"),
        ("death_date",),
        ("birth_year", "birth_month", "birth_day", EXACT + "death_date"),
    ),
    "deaths": Shape(("patient_id", "death_date"), (), (EXACT + "death_date", "is_poor_match")),
    "periods": Shape(("patient_id", "start_time", "end_time"), (), _SPAN),
    "drugs": Shape(
        ("patient_id", "code", "start_time"),
        ("end_time", "days_supply", "quantity", *_CODED),
        (*_OTHER_CODES, *_SPAN, "refills"),
    ),
    "visits": Shape(
        ("patient_id", "code", "start_time"),
        ("end_time", *_CODED),
        (*_OTHER_CODES, *_SPAN, "is_ongoing", "may_be_ongoing"),
    ),
    "diagnoses": _EVENTS,
    "procedures": _EVENTS,
    "observations": _EVENTS,
    "labs": Shape(("patient_id", "code", "time", "value"), ("unit", *_CODED), (*_INSTANT, "is_limit")),
    "ancestors": Shape(("ancestor_concept_id", "descendant_concept_id")),
    **dict.fromkeys(("names", "drug_names", "diagnosis_names", "procedure_names", "lab_names"), _NAMES),
}
# The dictionary of each table's codes. `names` serves them all.
DICTIONARIES = {
    "drugs": "drug_names",
    "diagnoses": "diagnosis_names",
    "procedures": "procedure_names",
    "labs": "lab_names",
}
