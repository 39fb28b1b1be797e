"""Bring a lab concept's values to one unit, or refuse to mix them."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from math import inf

from ddi_lib.checks.declared.records import ConvertedUnits, Reading
from ddi_lib.cohort.records import Measured
from ddi_lib.config.parse_tree import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database
from ddi_lib.sources.extraction.stored import HIGHEST_CREATININE, UnitTally

_TO_MG_PER_DL = {"mg/dl": 1.0, "umol/l": 1 / 88.4, "micromol/l": 1 / 88.4, "mmol/l": 1000 / 88.4, "mg/l": 0.1}
_MICROMOLES = {"umol/l": 1, "micromol/l": 1, "mmol/l": 1000}


def _key(unit: str) -> str:
    return re.sub("[\u00b5\u03bc]", "u", "".join(unit.lower().split()))


def is_named_creatinine(name: str) -> bool:
    return bool(re.search(r"creatinine|^(s?cr|creat)$", name, re.IGNORECASE))


def kdigo_thresholds(tallies: Sequence[UnitTally], given: Mapping[str, float]) -> tuple[float, float]:
    """Return KDIGO's rise and level in mg/dL. Its statement in micromoles has a smaller rise."""
    factors = {_key(unit): factor for unit, factor in given.items()} or _TO_MG_PER_DL
    units = {_key(tally.unit) for tally in tallies if tally.unit} & _MICROMOLES.keys() & factors.keys()
    micromole = min((factors[unit] / _MICROMOLES[unit] for unit in units), default=inf)
    return min(0.3, 26.5 * micromole), min(4.0, 353.6 * micromole)


def value_in_one_unit(
    db: Database, tallies: Sequence[UnitTally], name: str, concept: Measured, for_kdigo: bool
) -> str:
    """Return SQL for a concept's values. KDIGO needs mg/dL; otherwise a single unit is left as it is."""
    units = list(dict.fromkeys(tally.unit for tally in tallies if tally.unit is not None))
    is_mixed = len(set(map(_key, units))) > 1
    factors = {_key(unit): factor for unit, factor in concept.units.items()}
    if not factors and (for_kdigo or (concept.is_creatinine and is_mixed)):
        factors = _TO_MG_PER_DL
    if not factors and not is_mixed:
        return "value"
    if any(_key(unit) not in factors for unit in units):
        raise InputError(
            f"concepts.{name}: its values are in {', '.join(units)}. Give a factor for each under `units`"
            f"{', to mg/dL' if for_kdigo else ''}, or keep one unit with `where`."
        )
    report = partial(db.report, "labs", name)
    for tally in tallies:
        factor = 1 if tally.unit is None else factors[_key(tally.unit)]
        if tally.unit is not None and factor != 1:
            report(ConvertedUnits(unit=tally.unit, factor=factor, count=tally.records))
        elif tally.unit is None and units:
            report(Reading(reason="There is no unit, so the value is used as it is", count=tally.records))
        if concept.is_creatinine and factor == 1 and tally.high > max(1, tally.records / 100):
            unit = f"the unit {tally.unit}" if tally.unit else "no unit"
            raise InputError(
                f"concepts.{name}: {tally.high} values with {unit} are over {HIGHEST_CREATININE}, "
                "which creatinine in mg/dL is not. Give the labs a right `unit` column."
            )
    cases = " ".join(f"WHEN {literal(unit)} THEN {factors[_key(unit)]!r}::DOUBLE" for unit in units)
    return f"value * CASE unit {cases} ELSE 1 END" if cases else "value"
