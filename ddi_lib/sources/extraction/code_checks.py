"""What a user should hear about how their concepts matched. It reads `known`, `wanted` and `hits`."""

from collections.abc import Iterator, Mapping

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.declared.codes import (
    AbsentSystem,
    AmbiguousCode,
    LostZeros,
    MixedIcd,
    NdcForms,
    NearMatches,
    RoundedCodes,
    SeveralSystems,
    TenDigitNdc,
    UncodedRecords,
    UnmatchedCodes,
)
from ddi_lib.checks.declared.records import DroppedRecords, Reading
from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import Database, literals
from ddi_lib.sources.extraction.codes import as_ndc
from ddi_lib.sources.formats.opened import NEEDS_ENCODING, UNKNOWN_LETTER
from ddi_lib.sources.layouts.mapped import Mapped
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.ids import ROUNDED

_UNCODED_SHARE = 0.05
_MOST_SHOWN = 50
_NARROW = "".join(map(chr, range(0x21, 0x7F)))
_WIDE = "".join(chr(ord(character) + 0xFEE0) for character in _NARROW)
_UNMATCHED = "(FROM wanted ANTI JOIN hits USING (concept, listed))"
_Findings = Iterator[tuple[str, DataFinding]]  # Each comes with its concept.


def count_uncoded(mapped: Mapped) -> None:
    """Count the rows with no code, which belong to no concept though they may be of any."""
    columns = mapped.columns
    db = columns.db
    if db.count("known", f"regexp_full_match(code_text, '{ROUNDED}')"):
        columns.report(RoundedCodes())
    uncoded = f"code_text IS NULL OR list_contains({literals(mapped.located.layout.no_code)}, code_text)"
    if mapped.is_wide or not db.count("known", uncoded):
        return
    is_uncoded = f'code IS NULL OR code IN (SELECT "by:code" FROM known WHERE {uncoded})'
    [(records, total)] = db.rows(f"SELECT count(*) FILTER ({is_uncoded}), count(*) FROM {mapped.relation}")
    columns.report(DroppedRecords(reason="There is no code", count=records))
    if records > _UNCODED_SHARE * total:
        columns.report(UncodedRecords(column=columns.own_name("code")))


def check(codes: Columns, column: str, concepts: Mapping[str, ConceptRequest]) -> None:
    """Report matches that may not be what was meant, and refuse a column of codes that cannot match."""
    _require_known_letters(codes, column, concepts)
    reported = [name for name, concept in concepts.items() if not concept.quiet]
    if not reported:
        return
    _require_zeros(codes, column, reported)
    checks = [_two_systems, _either_icd, _no_systems, _other_forms, _near_misses, _unmatched]
    if codes.table != "diagnoses":
        checks.remove(_either_icd)
    for find in checks:
        for name, finding in find(codes.db):
            if name in reported:
                codes.db.report(codes.table, name, finding)


def _require_known_letters(codes: Columns, column: str, concepts: Mapping[str, ConceptRequest]) -> None:
    if not codes.file.facts.unknown_letters:
        return
    by_pattern = any(not (concept.pattern or "").isascii() for concept in concepts.values())
    beyond_ascii = by_pattern or codes.db.count("wanted", "strlen(listed) > length(listed)")
    if beyond_ascii and codes.db.count("known", f"contains(concat(code_text, name), '{UNKNOWN_LETTER}')"):
        raise codes.error(column, NEEDS_ENCODING)


def _require_zeros(codes: Columns, column: str, concepts: list[str]) -> None:
    if not is_numeric(codes.types[column]) or not codes.db.count("known", "code_text IS NOT NULL"):
        return
    with_zeros = f"regexp_matches(key, '^0+[^0]') AND list_contains({literals(concepts)}, concept)"
    if name := codes.db.value(f"SELECT min(concept) FROM {_UNMATCHED} WHERE {with_zeros}"):
        raise codes.error(
            column,
            f"is stored as numbers, so it has lost the leading zeros that '{name}' asks for. "
            "Export it as text.",
        )


def _two_systems(db: Database) -> _Findings:
    """E87 is a disorder of electrolytes in ICD-10, and a cause of injury in ICD-9."""
    if db.value("SELECT count(DISTINCT system) FROM known") < 2:
        return
    systems = "list(DISTINCT system ORDER BY system) FILTER (system IS NOT NULL)"
    matched = "FROM hits JOIN known USING (id) GROUP BY ALL HAVING count(DISTINCT system) > 1"
    for name, listed, names in db.rows(
        f"""SELECT concept, min(listed), arg_min(names, listed)
        FROM (SELECT concept, listed, {systems} AS names {matched})
        WHERE listed NOT IN ('.', '.*', '.+') GROUP BY concept ORDER BY concept"""
    ):
        yield name, AmbiguousCode(listed=listed, systems=tuple(names))
    for name, names in db.rows(f"SELECT concept, {systems} {matched} ORDER BY concept"):
        yield name, SeveralSystems(systems=tuple(names))


def _either_icd(db: Database) -> _Findings:
    """With no column to say which system a code is of, its shape must tell."""
    for shape in (r"\d{3,5}", r"[a-df-uw-z]\d\d\w*"):  # Only ICD-9 has the first, and ICD-10 the second.
        if not db.exists("known", f"system IS NULL AND regexp_full_match(key, '{shape}')"):
            return
    for name, code in db.rows(
        r"""SELECT concept, min(code_text) FROM hits JOIN known USING (id)
        WHERE system IS NULL AND regexp_matches(key, '^(e[08]\d\d|v\d\d)') AND listed NOT IN ('.', '.*', '.+')
        GROUP BY concept ORDER BY concept"""
    ):
        yield name, MixedIcd(code=code)


def _no_systems(db: Database) -> _Findings:
    present = [name for (name,) in db.rows("SELECT DISTINCT system FROM known ORDER BY ALL")]
    for name, system in db.rows("SELECT concept, system FROM systems WHERE system IS NOT NULL ORDER BY ALL"):
        if present == [None] and system != "ndc":
            reason = "The table does not say which system its codes are of, so `system` leaves none out"
            yield name, Reading(reason=reason)
        elif present and system not in present and None not in present:
            yield name, AbsentSystem(system=system, present=tuple(present))


def _other_forms(db: Database) -> _Findings:
    """Find listed codes that match nothing as they are written, and would in another form."""
    if not db.count(_UNMATCHED):
        return
    padded = "[format('0{}', key), format('{}0{}', key[:5], key[6:]), format('{}0{}', key[:9], key[10:])]"
    ten_digits = rf"unnest(if(regexp_full_match(key, '\d{{10}}'), {padded}, [key]))"
    forms = {NdcForms: as_ndc("key"), TenDigitNdc: ten_digits, LostZeros: "ltrim(key, '0')"}
    found: dict[str, DataFinding] = {}
    for cause, form in forms.items():
        listed = f"SELECT concept, listed, key AS own, {form} AS form FROM {_UNMATCHED} WHERE NOT is_prefix"
        for name, (code, other) in db.rows(
            f"""SELECT concept, min([listed, code_text]) FROM ({listed})
            JOIN (SELECT id, code_text, key AS theirs, {form} AS form FROM known) USING (form)
            ANTI JOIN hits USING (concept, id) WHERE own <> theirs GROUP BY concept ORDER BY concept"""
        ):
            found.setdefault(name, cause(listed=code, code=other))
    yield from found.items()


def _near_misses(db: Database) -> _Findings:
    """Find codes that a concept leaves out, though only punctuation or letter width sets them apart."""

    def bare(code: str) -> str:
        narrow = (
            f"if(strlen({code}) = length({code}), {code}, translate({code}, '{_WIDE}', {literal(_NARROW)}))"
        )
        return rf"regexp_replace(lower({narrow}), '[^\pL\pN]', '', 'g')"

    if not db.count("wanted", "NOT is_prefix"):
        return
    for name, code in db.rows(
        f"""SELECT concept, min(code_text) FROM known JOIN wanted ON {bare("code_text")} = {bare("listed")}
        ANTI JOIN hits USING (concept, id)
        WHERE NOT is_prefix AND coalesce(known.system = wanted.system, true)
            GROUP BY concept ORDER BY concept"""
    ):
        yield name, NearMatches(code=code)


def _unmatched(db: Database) -> _Findings:
    for name, codes in db.rows(
        f"SELECT concept, list(DISTINCT listed ORDER BY listed) FROM {_UNMATCHED} GROUP BY ALL ORDER BY ALL"
    ):
        more = f", and {len(codes) - _MOST_SHOWN:,} more" if len(codes) > _MOST_SHOWN else ""
        yield name, UnmatchedCodes(listed=", ".join(codes[:_MOST_SHOWN]) + more)
