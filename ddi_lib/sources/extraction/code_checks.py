"""What a user should hear about how their concepts matched. It reads `known`, `wanted` and `hits`."""

from collections.abc import Mapping

from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.expressions import literal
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


def count_uncoded(mapped: Mapped) -> None:
    """Such rows belong to no concept, though they may be of any."""
    columns, db = mapped.columns, mapped.columns.db
    if db.count("known", f"regexp_full_match(code_text, '{ROUNDED}')"):
        columns.remark(
            "warning", "A program has turned some codes into numbers such as 1.2E+10. Export them as text."
        )
    uncoded = f"code_text IS NULL OR list_contains({literals(mapped.located.layout.no_code)}, code_text)"
    if mapped.is_wide or not db.count("known", uncoded):
        return
    is_uncoded = f'code IS NULL OR code IN (SELECT "by:code" FROM known WHERE {uncoded})'
    [(records, total)] = db.rows(f"SELECT count(*) FILTER ({is_uncoded}), count(*) FROM {mapped.relation}")
    columns.remark("dropped", "There is no code", records)
    if records > _UNCODED_SHARE * total:
        columns.remark(
            "warning",
            f"Over a twentieth of the rows have no code in '{columns.own_name('code')}', so a "
            f"concept may miss records. If another column has it, map that under `tables.{columns.table}`.",
        )


def check(codes: Columns, column: str, concepts: Mapping[str, ConceptRequest]) -> None:
    db, table = codes.db, codes.table
    _require_known_letters(codes, column, concepts)
    if not (spoken := [name for name, concept in concepts.items() if not concept.quiet]):
        return
    _require_zeros(codes, column, spoken)
    found = [
        *_two_systems(db),
        *(_either_icd(db) if table == "diagnoses" else ()),
        *_no_systems(db),
        *_other_forms(db),
        *_near_misses(db),
        *_unmatched(db),
    ]
    for name, action, reason in found:
        if name in spoken:
            db.remark(table, name, action, reason)


_Found = list[tuple[str, str, str]]  # concept, action and reason


def _require_known_letters(codes: Columns, column: str, concepts: Mapping[str, ConceptRequest]) -> None:
    db = codes.db
    if not codes.file.facts.unknown_letters:
        return
    by_pattern = any(not (concept.pattern or "").isascii() for concept in concepts.values())
    if (by_pattern or db.count("wanted", "strlen(listed) > length(listed)")) and db.count(
        "known", f"contains(concat(code_text, name), '{UNKNOWN_LETTER}')"
    ):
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


def _two_systems(db: Database) -> _Found:
    """E87 is a disorder of electrolytes in ICD-10, and a cause of injury in ICD-9."""
    if db.value("SELECT count(DISTINCT system) FROM known") < 2:
        return []
    systems = "string_agg(DISTINCT system, ' and ' ORDER BY system)"
    matched = "FROM hits JOIN known USING (id) GROUP BY ALL HAVING count(DISTINCT system) > 1"
    by_one = db.rows(
        "SELECT concept, min(listed), arg_min(names, listed) FROM (SELECT concept, listed, "
        f"{systems} AS names {matched}) "
        "WHERE listed NOT IN ('.', '.*', '.+') GROUP BY concept ORDER BY concept"
    )
    by_several = db.rows(f"SELECT concept, {systems} {matched} ORDER BY concept")
    return [
        *(
            (
                name,
                "warning",
                f"'{listed}' matches codes of {names}, which may mean different things. Set `system`.",
            )
            for name, listed, names in by_one
        ),
        *((name, "note", f"It matches codes of {names}") for name, names in by_several),
    ]


def _either_icd(db: Database) -> _Found:
    """With no column to say which system a code is of, its shape must tell."""
    shapes = (r"\d{3,5}", r"[a-df-uw-z]\d\d\w*")
    if not all(
        db.exists("known", f"system IS NULL AND regexp_full_match(key, '{shape}')") for shape in shapes
    ):
        return []
    either = db.rows(
        r"""SELECT concept, min(code_text) FROM hits JOIN known USING (id)
        WHERE system IS NULL AND regexp_matches(key, '^(e[08]\d\d|v\d\d)') AND listed NOT IN ('.', '.*', '.+')
        GROUP BY concept ORDER BY concept"""
    )
    reason = (
        "The table seems to mix ICD-9 and ICD-10, and both have codes such as '{}'. "
        "Map a column to `system` under `tables`, and set the concept's `system`."
    )
    return [(name, "warning", reason.format(code)) for name, code in either]


def _no_systems(db: Database) -> _Found:
    present = [name for (name,) in db.rows("SELECT DISTINCT system FROM known ORDER BY ALL")]
    asked = db.rows("SELECT concept, system FROM systems WHERE system IS NOT NULL ORDER BY ALL")
    if present == [None]:
        reason = "The table does not say which system its codes are of, so `system` leaves none out"
        return [(name, "note", reason) for name, system in asked if system != "ndc"]
    known = ", ".join(filter(None, present[:_MOST_SHOWN]))
    return [
        (name, "warning", f"No code of the table is of the `system` {system}. It has {known}.")
        for name, system in asked
        if present and system not in present and None not in present
    ]


def _other_forms(db: Database) -> _Found:
    """Listed codes that match nothing as they are written, and would in another form."""
    if not db.count(_UNMATCHED):
        return []
    padded = "[format('0{}', key), format('{}0{}', key[:5], key[6:]), format('{}0{}', key[:9], key[10:])]"
    ten_digits = rf"unnest(if(regexp_full_match(key, '\d{{10}}'), {padded}, [key]))"
    forms = {
        "Set `system: ndc`, under which the hyphenated and the 11-digit forms match.": as_ndc("key"),
        "Ten digits without hyphens fit three NDCs. "
        "Write both with 11, or with hyphens and `system: ndc`.": ten_digits,
        "The leading zeros are lost in one of them. Export both as text.": "ltrim(key, '0')",
    }
    found: dict[str, str] = {}
    for advice, form in forms.items():
        listed = f"SELECT concept, listed, key AS own, {form} AS form FROM {_UNMATCHED} WHERE NOT is_prefix"
        for name, (code, other) in db.rows(
            f"""SELECT concept, min([listed, code_text]) FROM ({listed})
            JOIN (SELECT id, code_text, key AS theirs, {form} AS form FROM known) USING (form)
            ANTI JOIN hits USING (concept, id) WHERE own <> theirs GROUP BY concept ORDER BY concept"""
        ):
            found.setdefault(name, f"'{code}' matches nothing, but the source has '{other}'. {advice}")
    return [(name, "warning", reason) for name, reason in found.items()]


def _near_misses(db: Database) -> _Found:
    """Codes that a concept leaves out, though only punctuation or letter width sets them apart."""

    def bare(code: str) -> str:
        narrow = (
            f"if(strlen({code}) = length({code}), {code}, translate({code}, '{_WIDE}', {literal(_NARROW)}))"
        )
        return rf"regexp_replace(lower({narrow}), '[^\pL\pN]', '', 'g')"

    if not db.count("wanted", "NOT is_prefix"):
        return []
    near = db.rows(
        f"""SELECT concept, min(code_text) FROM known JOIN wanted ON {bare("code_text")} = {bare("listed")}
        ANTI JOIN hits USING (concept, id)
        WHERE NOT is_prefix AND coalesce(known.system = wanted.system, true)
            GROUP BY concept ORDER BY concept"""
    )
    reason = (
        "The source has codes such as '{}' that nearly match, and are left out. List them if they are meant."
    )
    return [(name, "warning", reason.format(example)) for name, example in near]


def _unmatched(db: Database) -> _Found:
    found = []
    query = (
        f"SELECT concept, list(DISTINCT listed ORDER BY listed) FROM {_UNMATCHED} GROUP BY ALL ORDER BY ALL"
    )
    for name, codes in db.rows(query):
        more = f", and {len(codes) - _MOST_SHOWN:,} more" if len(codes) > _MOST_SHOWN else ""
        found.append(
            (name, "note", f"These listed codes match nothing: {', '.join(codes[:_MOST_SHOWN])}{more}")
        )
    return found
