"""Which of a table's codes each concept selects."""

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from ddi_lib.checks.declared.codes import NoDescendants
from ddi_lib.checks.declared.fates import UnknownSystem
from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.parse_tree import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import literals, quote, read_sql
from ddi_lib.sources.extraction import code_checks
from ddi_lib.sources.extraction.code_lists import descendants, listed_codes
from ddi_lib.sources.extraction.codes import (
    DOTTED_TABLES,
    as_ndc,
    has_original_codes,
    is_not_icd,
    list_codes,
    normalised,
    system_name,
    vocabulary_in,
)
from ddi_lib.sources.extraction.writer import Extraction
from ddi_lib.sources.layouts.locate import find_table
from ddi_lib.sources.layouts.mapped import LABEL, Mapped
from ddi_lib.sources.values.columns import Columns

Requests = Mapping[str, ConceptRequest]
_UNRECOGNISED_SHARE = 0.05
# These labels surely name a system. The short ones are Sentinel's and PCORnet's.
_RECOGNISED_SYSTEMS = (
    "icd(9|10|11|o.*)|ndc|.*(snomed|rxnorm|loinc).*|(read|cpt|hcpcs|atc|opcs).*"
    "|11|sm|c[2-4h]|h[3c]|l[co]|re|ot"
)


class Matches(NamedTuple):
    """This names a table of the codes that concepts select."""

    table: str  # with `number`, `concept`, `code_text`, `key` and `system`
    condition: str  # by which a source's row, as `own`, joins it, as `found`


def match_codes(extraction: Extraction, mapped: Mapped, concepts: Requests) -> list[Matches]:
    """Match the concepts against the distinct codes, so that the rows need only a join.

    A source with standard and original codes can give a table for each. The view `matches` has them all.
    """
    db = extraction.db
    columns = mapped.columns
    by_original = _by_original_codes(mapped, concepts)
    by_standard = {name: concept for name, concept in concepts.items() if name not in by_original}
    # A match is a number and its concept an enum, since every selected row carries them and text is slow.
    names = ", ".join(map(literal, sorted(concepts)))
    found: list[Matches] = []

    def add(table: str, group: Requests, keys: list[str]) -> None:
        _find_hits(extraction, columns, group)
        code_checks.check(columns.over("codes"), keys[0], group)
        if any(concept.system for concept in group.values()):
            _count_other_systems(extraction, columns.table)
        numbered = sum(db.count(earlier.table) for earlier in found)
        shown = "coalesce(name, code_text)" if LABEL in keys else "code_text"
        db.run(
            f"""CREATE OR REPLACE TEMP TABLE {table} AS
            SELECT {numbered} + row_number() OVER ()::INTEGER AS number, concept::ENUM({names}) AS concept,
                {shown} AS code_text, {normalised(shown, columns.table)} AS key, system, COLUMNS('^by:')
            FROM known JOIN (SELECT DISTINCT concept, id FROM hits) USING (id)"""
        )
        equal = "=" if keys == ["code"] else "IS NOT DISTINCT FROM"
        condition = " AND ".join(f'own.{quote(key)} {equal} found."by:{key}"' for key in keys)
        found.append(Matches(table, condition))

    has_system = any(concept.system for concept in by_standard.values())
    keys = list_codes(db, mapped, original=False, vocabulary=None, counted=has_system)
    if not all(concept.is_optional for concept in concepts.values()):
        code_checks.count_uncoded(mapped)
    if by_standard:
        add("code_matches", by_standard, keys)
    if by_original:
        keys = list_codes(db, mapped, original=True, vocabulary=_vocabulary(extraction), counted=True)
        add("original_matches", by_original, keys)
    every = " UNION ALL ".join(f"SELECT number, code_text, key, system FROM {table}" for table, _ in found)
    db.run(f"CREATE OR REPLACE TEMP VIEW matches AS {every}")
    return found


def _count_other_systems(extraction: Extraction, table: str) -> None:
    """Count the records that `system` leaves out, and warn of many whose label may only be misspelled."""
    query = read_sql(__file__, "other_systems.sql", recognised=literal(_RECOGNISED_SYSTEMS))
    for name, matched, left_out, unrecognised, labels in extraction.db.rows(query):
        extraction.fates[name].dropped["The code is not of the concept's `system`"] += left_out
        # Where all are left out, another check says that the table lacks the system.
        if left_out < matched and unrecognised > _UNRECOGNISED_SHARE * matched:
            extraction.db.report(table, name, UnknownSystem(labels=tuple(labels)))


def _by_original_codes(mapped: Mapped, concepts: Requests) -> Requests:
    """Return the concepts that match the codes from before the source mapped them to standard ones."""
    by_system = {name: concept for name, concept in concepts.items() if concept.is_by_system}
    if has_original_codes(mapped.columns):
        return by_system
    # Without this refusal, a prefix such as 428 would match the standard codes that happen to begin so.
    if by_system and (column := mapped.located.layout.optional.get("original_code")):
        raise InputError(
            f"{mapped.columns.file.label}: has no column '{column}', which `system` and "
            "comorbidity scores read. "
            f"Map the source's own codes to `original_code` under `tables.{mapped.columns.table}.columns`."
        )
    return {}


def _vocabulary(extraction: Extraction) -> str | None:
    located = find_table(extraction.source, "names")
    return vocabulary_in(extraction.open("names", located).columns if located else None)


def _list_wanted(extraction: Extraction, table: str, concepts: Requests) -> None:
    """Make the tables `wanted`, of what the concepts list, and `systems`, of their coding systems."""
    db = extraction.db
    ancestors = cache(lambda: extraction.open("ancestors").relation)
    rows: list[tuple[str, str, str, str]] = []  # concept, kind, what is listed, and a code that it stands for
    for name, concept in concepts.items():
        codes = listed_codes(db, name, concept, extraction.source)
        below = descendants(db, ancestors(), codes) if concept.descendants else []
        if concept.descendants and not below:
            db.report(table, name, NoDescendants())
        rows += [(name, "code", code, code) for code in codes]
        rows += [(name, "code", code, descendant) for code, descendant in below]
        rows += [(name, "prefix", prefix, prefix) for prefix in concept.prefixes]
    systems = (f"({literal(name)}, {literal(concept.system or '')})" for name, concept in concepts.items())
    db.run(
        read_sql(
            __file__,
            "wanted.sql",
            systems=", ".join(systems),
            system=system_name("label"),
            lists=", ".join(f"unnest({literals([row[index] for row in rows])})" for index in range(4)),
            plain=normalised("code", table),
            as_ndc=as_ndc("plain"),
        )
    )


def _find_hits(extraction: Extraction, columns: Columns, concepts: Requests) -> None:
    """Make the table `hits`, which pairs each known code with whatever a concept lists that selects it."""
    db = extraction.db
    table = columns.table
    _list_wanted(extraction, table, concepts)
    forms = {"plain": "key"}
    if db.count("systems", "system = 'ndc'"):
        forms["ndc"] = as_ndc("key")
    is_labelled = LABEL in columns.types
    if is_labelled:
        forms["label"] = normalised("name", table)
        db.run("INSERT INTO wanted SELECT * REPLACE ('label' AS form) FROM wanted")
    keys = " UNION ALL ".join(
        f"SELECT id, '{form}' AS form, {key} AS key FROM known" for form, key in forms.items()
    )
    db.run(f"CREATE OR REPLACE TEMP TABLE keys AS {keys}")
    patterns = [_by_pattern(name, c.pattern, table, is_labelled) for name, c in concepts.items() if c.pattern]
    patterns += [
        f"SELECT {literal(name)}, '', id, 'plain' FROM known WHERE {is_not_icd('key', 'system')}"
        for name, concept in concepts.items()
        if concept.with_non_icd
    ]
    db.run(read_sql(__file__, "hits.sql", patterns="".join(f"UNION ALL {query}\n" for query in patterns)))
    if is_labelled:
        _prefer_labels(columns)


def _prefer_labels(columns: Columns) -> None:
    """Keep hits on labelled numbers only if the concept finds no label. Serial numbers must match whole."""
    numbers = columns.file.facts.labels[columns.key("code")]
    arbitrary = "concept IN (SELECT concept FROM hits WHERE form = 'label')"
    if max(numbers) <= len(numbers):
        arbitrary += " OR (concept, listed) NOT IN (SELECT (concept, listed) FROM wanted WHERE NOT is_prefix)"
    for table in ("all_hits", "hits"):
        columns.db.run(f"DELETE FROM {table} WHERE form <> 'label' AND ({arbitrary})")


def _by_pattern(name: str, pattern: str, table: str, is_labelled: bool) -> str:
    """Return a query for the hits of a concept's pattern, on the codes or on their names."""

    def finds(text: str) -> str:
        key = normalised(text, table)
        tests = [(text, pattern), (key, pattern)]
        if table in DOTTED_TABLES:
            without_dots = re.sub(r"(\\\.|\[\.\])\??", "", pattern)
            tests.append((key, without_dots))
        return " OR ".join(f"regexp_matches({form}, {literal(wanted)}, 'i')" for form, wanted in tests)

    form = f"if({finds('name')}, 'label', 'plain')" if is_labelled else "'plain'"
    return f"""SELECT {literal(name)}, {literal(pattern)}, id, {form} FROM known
        WHERE {finds("code_text")} OR {finds("name")}"""
