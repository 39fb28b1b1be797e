"""Bring a lab concept's values to one unit, or refuse to mix them."""

import re
from collections.abc import Mapping, Sequence

from ddi_lib.config.expressions import literal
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
    """The rise and the level, in mg/dL. KDIGO also states them in micromoles, where the rise is smaller."""
    factors = {_key(unit): factor for unit, factor in given.items()} or _TO_MG_PER_DL
    units = {_key(tally.unit) for tally in tallies if tally.unit} & _MICROMOLES.keys() & factors.keys()
    per_micromole = [factors[unit] / _MICROMOLES[unit] for unit in units]
    return min([0.3, *(26.5 * f for f in per_micromole)]), min([4.0, *(353.6 * f for f in per_micromole)])


def value_in_one_unit(
    db: Database,
    tallies: Sequence[UnitTally],
    name: str,
    given: Mapping[str, float],
    is_creatinine: bool,
    for_kdigo: bool,
) -> str:
    """SQL for the concept's values. KDIGO needs mg/dL; otherwise a single unit is left as it is."""
    rows = [(tally.unit, tally.records, tally.high) for tally in tallies]
    units = {unit: records for unit, records, _ in rows if unit is not None}
    is_mixed = len(set(map(_key, units))) > 1
    factors = {_key(unit): factor for unit, factor in given.items()}
    if not factors and (for_kdigo or (is_creatinine and is_mixed)):
        factors = _TO_MG_PER_DL
    if (factors or is_mixed) and any(_key(unit) not in factors for unit in units):
        raise InputError(
            f"concepts.{name}: its values are in {', '.join(units)}. Give a factor for each under `units`"
            f"{', to mg/dL' if for_kdigo else ''}, or keep one unit with `where`."
        )
    for unit, records, high in rows:
        factor = 1 if unit is None else factors.get(_key(unit), 1)
        if factor != 1:
            db.remark("labs", name, "repaired", f"Values in {unit} are multiplied by {factor:.6g}", records)
        elif unit is None and units and factors:
            db.remark("labs", name, "note", "There is no unit, so the value is used as it is", records)
        if is_creatinine and factors and factor == 1 and high > max(1, records / 100):
            raise InputError(
                f"concepts.{name}: {high} values with {f'the unit {unit}' if unit else 'no unit'} are over "
                f"{HIGHEST_CREATININE}, which creatinine in mg/dL is not. "
                "Give the labs a right `unit` column."
            )
    cases = " ".join(
        f"WHEN {literal(unit)} THEN {factors[_key(unit)]!r}::DOUBLE" for unit in units if factors
    )
    return f"value * CASE unit {cases} ELSE 1 END" if cases else "value"
