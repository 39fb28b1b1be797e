"""Comorbidity scores: which conditions an entry's diagnoses show, as the bits of one number."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from ddi_lib.checks.declared.codes import EmptyScore, MixedIcd, NotIcd
from ddi_lib.checks.declared.values import UnreadSystems
from ddi_lib.cohort.doubts import TOLERATED_SHARE, report_worst
from ddi_lib.cohort.records import Records, codes_among, codes_of
from ddi_lib.cohort.windows import Window
from ddi_lib.config.comorbidity import CONDITIONS, OTHER_OMOP_TABLES, SHAPES, SYSTEMS, weights_of
from ddi_lib.config.measurements import Covariate
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import Database, literals, read_sql
from ddi_lib.sources.extraction.codes import is_not_icd
from ddi_lib.sources.extraction.stored import kept_column

_CODE = kept_column("code")
_SYSTEM = f"coalesce({kept_column('system')}, '')"
_IS_NOT_ICD = is_not_icd(_CODE, kept_column("system"))
# A procedure's or an observation's own code may look like a diagnosis. Those of a status, in V and Z, do not.
_IS_DIAGNOSIS = {
    "diagnoses": "true",
    "observations": f"if({_SYSTEM} = '', {_CODE}[1] IN ('v', 'z'), {_SYSTEM} IN {SYSTEMS})",
    "procedures": f"{_CODE}[1] IN ('v', 'z') AND {_SYSTEM} IN {('', *SYSTEMS)}",
}
_MOST_LABELS = 5


class _Classified(NamedTuple):
    bits: list[int]  # These are the conditions of each code.
    ambiguous: Counter[str]  # This counts the records of codes that are in both systems, and score.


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
    stored = []
    in_windows = []
    for table, name in _concepts(db, records, index):
        is_read = f"{_IS_DIAGNOSIS[table]} AND concept = {literal(name)}"
        columns = f"replace({_CODE}, '.', '') AS {_CODE}, {kept_column('system')}"
        stored.append(f"SELECT {columns} FROM {records.table(table)} WHERE {is_read}")
        held = window.holding(records, table, [(number, name)])
        in_windows.append(f"SELECT entry, measurement, {columns} FROM {held} WHERE {is_read}")
    found = f"({' UNION ALL '.join(in_windows)})"
    tallies = db.rows(
        f"""SELECT {_CODE}, {_SYSTEM}, records, {_IS_NOT_ICD}
        FROM (SELECT *, count(*) AS records FROM ({" UNION ALL ".join(stored)}) GROUP BY ALL) ORDER BY ALL"""
    )
    codes = [(code, system, count) for code, system, count, is_other in tallies if not is_other]
    classified = _classify(index, codes)
    db.run(
        read_sql(
            __file__,
            "conditions.sql",
            records=found,
            code=_CODE,
            system=_SYSTEM,
            codes=literals([row[0] for row in codes]),
            systems=literals([row[1] for row in codes]),
            bits=str(classified.bits),
        )
    )
    if ambiguous := classified.ambiguous:
        is_ambiguous = f"{_SYSTEM} = '' AND {_CODE} IN (SELECT unnest({literals(list(ambiguous))}))"
        is_minor = not db.exists(found, is_ambiguous)
        finding = MixedIcd(subject=index, code=min(ambiguous), count=ambiguous.total(), is_minor=is_minor)
        report_worst(db, "diagnoses", concept, finding)
    unread: Counter[str] = Counter()
    for _, system, count, is_other in tallies:
        if is_other:
            unread[system] += count
    if unread:
        _report_unread(db, index, unread, window.holding(records, "diagnoses", [(number, concept)]))
    if not any(classified.bits):
        db.report("diagnoses", concept, EmptyScore(subject=index))


def _concepts(db: Database, records: Records, index: str) -> Iterator[tuple[str, str]]:
    """Yield each table that has records of an index, with the name of their concept."""
    yield "diagnoses", codes_of(index)
    for table in OTHER_OMOP_TABLES:
        name = codes_among(index, table)
        is_extracted = name in records.concepts and any(own.path(table).exists() for own in records.extracts)
        if is_extracted and db.exists(records.table(table), f"concept::VARCHAR = {literal(name)}"):
            yield table, name


def _report_unread(db: Database, index: str, unread: Counter[str], in_windows: str) -> None:
    """Report the diagnoses that are not of the ICD. `unread` counts their records by label, or by ''."""
    [(unlabelled, labelled)] = db.rows(
        f"""SELECT count(DISTINCT entry) FILTER ({_SYSTEM} = ''),
            count(DISTINCT entry) FILTER ({_SYSTEM} <> '')
        FROM {in_windows} WHERE {_IS_NOT_ICD}"""
    )
    tolerated = TOLERATED_SHARE * db.count("windows")
    labels = tuple(label for label, _ in unread.most_common() if label)[:_MOST_LABELS]
    for finding in (
        NotIcd(subject=index, count=unread[""], is_minor=unlabelled <= tolerated),
        UnreadSystems(
            subject=index, labels=labels, count=unread.total() - unread[""], is_minor=labelled <= tolerated
        ),
    ):
        report_worst(db, "diagnoses", codes_of(index), finding)


def _classify(index: str, codes: list[tuple[str, str, int]]) -> _Classified:
    """Return the bits of the conditions of each (code, system, number of records).

    Some codes that begin with E or V are in both ICD-9 and ICD-10. If all the other codes are of one
    system, these are read in it too.
    """
    possible = [_possible_systems(code, system) for code, system, _ in codes]
    certain = {systems[0] for systems in possible if len(systems) == 1}
    bits = []
    ambiguous: Counter[str] = Counter()
    for (code, _, count), systems in zip(codes, possible, strict=True):
        if len(systems) > 1 and len(certain) == 1:
            systems = list(certain)
        bits.append(_bits(index, code, systems))
        if len(systems) > 1 and bits[-1]:
            ambiguous[code] += count
    return _Classified(bits, ambiguous)


def _possible_systems(code: str, system: str) -> list[str]:
    if system:
        return [system] if system in SYSTEMS else []
    return [name for name, shape in SHAPES.items() if re.fullmatch(shape, code)]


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
