"""Comorbidity scores: which conditions an entry's diagnoses show, as the bits of one number."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from ddi_lib.checks.declared.codes import EmptyScore, MixedIcd, NotIcd
from ddi_lib.cohort.doubts import report_worst
from ddi_lib.cohort.records import Records, codes_of
from ddi_lib.cohort.windows import Window
from ddi_lib.config.comorbidity import CONDITIONS, SYSTEMS, weights_of
from ddi_lib.config.measurements import Covariate
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import Database, literals, read_sql
from ddi_lib.sources.extraction.stored import kept_column

_SHAPES = {
    "icd9": re.compile(r"\d{3,5}|v\d{2,4}|e(0[0-3]|[89]\d)\d{1,2}"),
    "icd10": re.compile(r"[a-z]\d\w.*"),
}


class _Classified(NamedTuple):
    bits: list[int]  # These are the conditions of each code.
    ambiguous: Counter[str]  # This counts the records of codes that are in both systems, and score.
    not_icd: int


def comorbidity_sql(measurement: Covariate, bits: str) -> str:
    """Return SQL for a score or a condition. `bits` is SQL for the value that `find_conditions` found."""
    conditions = CONDITIONS[measurement.subject]
    has = {name: f"((coalesce({bits}, 0)::BIGINT >> {bit}) & 1)" for bit, name in enumerate(conditions)}
    counts = {
        name: f"{has[name]} * (1 - {has[condition.milder_than]})" if condition.milder_than else has[name]
        for name, condition in conditions.items()
    }
    if measurement.condition:
        return f"({counts[measurement.condition]})::INTEGER"
    weights = weights_of(measurement.subject, measurement.weights)
    score = " + ".join(f"({weight}) * {counts[name]}" for name, weight in weights.items())
    return f"({score})::INTEGER"


def find_conditions(db: Database, records: Records, window: Window, number: int, index: str) -> None:
    """Insert each entry's conditions into `found`, as the measurement with this number."""
    concept = codes_of(index)
    code = kept_column("code")
    system = f"coalesce({kept_column('system')}, '')"
    codes = db.rows(
        f"""SELECT {code}, {system}, count(*) FROM {records.table("diagnoses")}
        WHERE concept = {literal(concept)} GROUP BY ALL ORDER BY ALL"""
    )
    in_windows = window.holding(records, "diagnoses", [(number, concept)])
    classified = _classify(index, codes)
    db.run(
        read_sql(
            __file__,
            "conditions.sql",
            records=in_windows,
            code=code,
            system=system,
            codes=literals([row[0] for row in codes]),
            systems=literals([row[1] for row in codes]),
            bits=str(classified.bits),
        )
    )
    if ambiguous := classified.ambiguous:
        is_ambiguous = f"{system} = '' AND {code} IN (SELECT unnest({literals(list(ambiguous))}))"
        is_minor = not db.exists(in_windows, is_ambiguous)
        finding = MixedIcd(subject=index, code=min(ambiguous), count=ambiguous.total(), is_minor=is_minor)
        report_worst(db, "diagnoses", concept, finding)
    # Only those that begin like an ICD code were extracted, so the effect of such codes is unknown.
    db.report("diagnoses", concept, NotIcd(subject=index, count=classified.not_icd))
    if not any(classified.bits):
        db.report("diagnoses", concept, EmptyScore(subject=index))


def _classify(index: str, codes: list[tuple[str, str, int]]) -> _Classified:
    """Return the bits of the conditions of each (code, system, number of records).

    Some codes that begin with E or V are in both ICD-9 and ICD-10. If all the other codes are of one
    system, these are read in it too.
    """
    possible = [_possible_systems(code, system) for code, system, _ in codes]
    certain = {systems[0] for systems in possible if len(systems) == 1}
    bits = []
    ambiguous: Counter[str] = Counter()
    not_icd = 0
    for (code, system, count), systems in zip(codes, possible, strict=True):
        if len(systems) > 1 and len(certain) == 1:
            systems = list(certain)
        bits.append(_bits(index, code, systems))
        if len(systems) > 1 and bits[-1]:
            ambiguous[code] += count
        elif not systems and not system:
            not_icd += count
    return _Classified(bits, ambiguous, not_icd)


def _possible_systems(code: str, system: str) -> list[str]:
    if system:
        return [system] if system in SYSTEMS else []
    return [name for name, shape in _SHAPES.items() if shape.fullmatch(code)]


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
