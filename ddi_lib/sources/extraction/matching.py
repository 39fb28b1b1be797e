"""Which of a table's codes each concept selects."""

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.expressions import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import literals, quote, read_sql
from ddi_lib.sources.extraction import code_checks
from ddi_lib.sources.extraction.code_lists import descendants, listed_codes
from ddi_lib.sources.extraction.codes import (
    as_ndc,
    has_original_codes,
    ignores_dots,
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


class Matches(NamedTuple):
    """A table of `number`, `concept`, `code_text`, `key` and `system`, and how a row of `own` joins it."""

    table: str
    condition: str


def match_codes(extraction: Extraction, mapped: Mapped, concepts: Requests) -> list[Matches]:
    """From the distinct codes, so that rows need only a join. The view `matches` has them all."""
    db, found, numbered = extraction.db, [], 0
    _require_original_codes(mapped, concepts)
    # A number and an enum, since every selected row carries them and text is slow to write.
    names = ", ".join(map(literal, sorted(concepts)))
    for original in (False, True) if has_original_codes(mapped.columns) else (False,):
        group = {
            name: concept
            for name, concept in concepts.items()
            if original == (concept.is_by_system and has_original_codes(mapped.columns))
        }
        if original and not group:
            continue
        keys = list_codes(db, mapped, original, _vocabulary(extraction) if original else None)
        if not original:
            code_checks.count_uncoded(mapped)
        if not group:
            continue
        _find_hits(extraction, mapped, group)
        code_checks.check(mapped.columns.over("codes"), keys[0], group)
        table = "original_matches" if original else "code_matches"
        shown = "coalesce(name, code_text)" if LABEL in keys else "code_text"
        db.run(
            f"""CREATE OR REPLACE TEMP TABLE {table} AS
            SELECT {numbered} + row_number() OVER ()::INTEGER AS number, concept::ENUM({names}) AS concept,
                {shown} AS code_text, {normalised(shown, mapped.columns.table)} AS key, system,
                    COLUMNS('^by:')
            FROM known JOIN (SELECT DISTINCT concept, id FROM hits) USING (id)"""
        )
        numbered += db.count(table)
        equal = "=" if keys == ["code"] else "IS NOT DISTINCT FROM"
        found.append(
            Matches(table, " AND ".join(f'own.{quote(key)} {equal} found."by:{key}"' for key in keys))
        )
    every = " UNION ALL ".join(f"SELECT number, code_text, key, system FROM {table}" for table, _ in found)
    db.run(f"CREATE OR REPLACE TEMP VIEW matches AS {every}")
    return found


def _require_original_codes(mapped: Mapped, concepts: Requests) -> None:
    """A prefix such as 428 would otherwise match the standard codes that happen to begin so."""
    column = mapped.located.layout.optional.get("original_code")
    if column and not has_original_codes(mapped.columns) and any(c.is_by_system for c in concepts.values()):
        raise InputError(
            f"{mapped.columns.file.label}: has no column '{column}', which `system` and "
            "comorbidity scores read. "
            f"Map the source's own codes to `original_code` under `tables.{mapped.columns.table}.columns`."
        )


def _vocabulary(extraction: Extraction) -> str | None:
    located = find_table(extraction.source, "names")
    return vocabulary_in(extraction.open("names", located).columns if located else None)


def _find_hits(extraction: Extraction, mapped: Mapped, concepts: Requests) -> None:
    """Make `wanted`, of what the concepts list, and `hits`."""
    db, table = extraction.db, mapped.columns.table
    ancestors = cache(lambda: extraction.open("ancestors").relation)
    rows: list[tuple[str, str, str, str]] = []  # concept, kind, what is listed, and a code that it stands for
    for name, concept in concepts.items():
        codes = listed_codes(db, name, concept, extraction.source)
        below = descendants(db, ancestors(), codes) if concept.descendants else []
        if concept.descendants and not below:
            db.remark(
                table, name, "warning", "None of its codes is in concept_ancestor, so it has no descendants."
            )
        rows += [(name, "code", code, code) for code in codes] + [(name, "code", *pair) for pair in below]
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
    forms = {"plain": "key"} | ({"ndc": as_ndc("key")} if db.count("systems", "system = 'ndc'") else {})
    if is_labelled := LABEL in mapped.columns.types:
        forms["label"] = normalised("name", table)
        db.run("INSERT INTO wanted SELECT * REPLACE ('label' AS form) FROM wanted")
    keys = " UNION ALL ".join(
        f"SELECT id, system, '{form}' AS form, {key} AS key FROM known" for form, key in forms.items()
    )
    db.run(f"CREATE OR REPLACE TEMP TABLE keys AS {keys}")
    patterns = [_by_pattern(name, c.pattern, table, is_labelled) for name, c in concepts.items() if c.pattern]
    db.run(read_sql(__file__, "hits.sql", patterns="".join(f"UNION ALL {query}\n" for query in patterns)))
    if is_labelled:
        _prefer_labels(mapped.columns)


def _prefer_labels(columns: Columns) -> None:
    """Labelled numbers count only for a concept that finds no label. Serial ones count only whole."""
    numbers = columns.file.facts.labels[columns.key("code")]
    arbitrary = "concept IN (SELECT concept FROM hits WHERE form = 'label')"
    if max(numbers) <= len(numbers):
        arbitrary += " OR (concept, listed) NOT IN (SELECT (concept, listed) FROM wanted WHERE NOT is_prefix)"
    columns.db.run(f"DELETE FROM hits WHERE form <> 'label' AND ({arbitrary})")


def _by_pattern(name: str, pattern: str, table: str, is_labelled: bool) -> str:
    def finds(text: str) -> str:
        key = normalised(text, table)
        tests = [(text, pattern), (key, pattern)]
        tests += [(key, re.sub(r"(\\\.|\[\.\])\??", "", pattern))] if ignores_dots(table) else []
        return " OR ".join(f"regexp_matches({form}, {literal(wanted)}, 'i')" for form, wanted in tests)

    form = f"if({finds('name')}, 'label', 'plain')" if is_labelled else "'plain'"
    return f"""SELECT concept, {literal(pattern)}, id, {form} FROM known, systems
        WHERE concept = {literal(name)} AND ({finds("code_text")} OR {finds("name")})
            AND coalesce(known.system = systems.system, true)"""
