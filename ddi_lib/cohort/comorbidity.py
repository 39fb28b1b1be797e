"""Comorbidity scores: which conditions an entry's diagnoses show, as the bits of one number."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, partial

from ddi_lib.cohort.records import Records, codes_of
from ddi_lib.cohort.windows import Window, wanted_by
from ddi_lib.config.comorbidity import CONDITIONS, SYSTEMS, weights_of
from ddi_lib.config.expressions import literal
from ddi_lib.config.measurements import Covariate
from ddi_lib.sources.database import Database, literals, read_sql
from ddi_lib.sources.extraction.stored import kept_column

_SHAPES = {
    "icd9": re.compile(r"\d{3,5}|v\d{2,4}|e(0[0-3]|[89]\d)\d{1,2}"),
    "icd10": re.compile(r"[a-z]\d\w.*"),
}


def comorbidity_sql(measurement: Covariate, bits: str) -> str:
    """The score or the condition, from what `find_conditions` found."""
    conditions = CONDITIONS[measurement.subject]
    has = {name: f"((coalesce({bits}, 0)::BIGINT >> {bit}) & 1)" for bit, name in enumerate(conditions)}
    counts = {
        name: f"{has[name]} * (1 - {has[condition.milder_than]})" if condition.milder_than else has[name]
        for name, condition in conditions.items()
    }
    if measurement.condition:
        return f"({counts[measurement.condition]})::INTEGER"
    weights = weights_of(measurement.subject, measurement.weights)
    return f"({' + '.join(f'({weight}) * {counts[name]}' for name, weight in weights.items())})::INTEGER"


def find_conditions(db: Database, records: Records, window: Window, number: int, index: str) -> None:
    concept, code, system = codes_of(index), kept_column("code"), f"coalesce({kept_column('system')}, '')"
    codes = db.rows(
        f"""SELECT {code}, {system}, count(*) FROM {records.table("diagnoses")}
        WHERE concept = {literal(concept)} GROUP BY ALL ORDER BY ALL"""
    )
    db.run(
        read_sql(
            __file__,
            "conditions.sql",
            held=window.holding(records, "diagnoses", wanted_by([(number, concept)])),
            code=code,
            system=system,
            codes=literals([row[0] for row in codes]),
            systems=literals([row[1] for row in codes]),
            bits=str(_classify(db, index, codes)),
        )
    )


def _classify(db: Database, index: str, codes: list[tuple[str, str, int]]) -> list[int]:
    """Each code's conditions. Some codes that begin with E or V are in both ICD-9 and ICD-10."""
    possible = [
        [own for own in SYSTEMS if own == system or (not system and _SHAPES[own].fullmatch(code))]
        for code, system, _ in codes
    ]
    seen = {systems[0] for systems in possible if len(systems) == 1}
    bits, unsure, foreign = [], 0, 0
    for (code, system, count), systems in zip(codes, possible, strict=True):
        is_open = len(systems) > 1
        bits.append(_bits(index, code, seen if is_open and len(seen) == 1 else systems))
        unsure += count * (is_open and len(seen) != 1 and bits[-1] > 0)
        foreign += count * (not systems and not system)
    warn = partial(db.remark, "diagnoses", codes_of(index), "warning")
    warn("These records' codes are in both ICD-9 and ICD-10, and count. Map a `system` column.", unsure)
    warn("These records' codes are not ICD codes, and do not count. Map a `system` column.", foreign)
    if not any(bits):
        warn("No diagnosis has a code of the index, so every score is 0. It needs ICD-9 or ICD-10 codes.")
    return bits


def _bits(index: str, code: str, systems: Iterable[str]) -> int:
    bits = 0
    for system in systems:
        for length in range(3, 6):
            bits |= _prefixes(index, system).get(code[:length], 0)
    return bits


@cache
def _prefixes(index: str, system: str) -> dict[str, int]:
    bits: dict[str, int] = defaultdict(int)
    for bit, condition in enumerate(CONDITIONS[index].values()):
        for prefix in condition.prefixes(system):
            bits[prefix.lower()] |= 1 << bit
    return bits
