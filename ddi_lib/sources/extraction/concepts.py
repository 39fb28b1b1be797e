"""Which of a table's codes each concept selects."""

import re
from pathlib import Path

from ddi_lib.config.concepts import Concept
from ddi_lib.config.expressions import column_hint, literal, match_column
from ddi_lib.config.sources import Source
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, literals
from ddi_lib.sources.formats.files import open_table, read_header
from ddi_lib.sources.layouts.locate import locate
from ddi_lib.sources.layouts.mapped import open_mapped
from ddi_lib.sources.values.columns import Columns, is_numeric


def normalised(code: str, table: str) -> str:
    """Matching ignores case and outer spaces and, for diagnoses and procedures, dots."""
    plain = f"lower(trim({code}))"
    return f"replace({plain}, '.', '')" if table in ("diagnoses", "procedures") else plain


def code_column(concept: Concept, header: list[str] | None = None) -> str:
    """The column of a concept's file that has the codes."""
    wanted = concept.column or "code"
    header = header or read_header(Path(concept.file or ""), concept, [wanted])
    if column := match_column(wanted, header):
        return column
    # A lone column of any name is not taken: with no header row, its first code would be lost.
    raise InputError(
        f"{concept.file}: has no column '{wanted}'. "
        f"{column_hint(wanted, header)} Name the one with the codes as `column`."
    )


def listed_codes(db: Database, name: str, concept: Concept, source: Source) -> list[str]:
    codes = list(concept.codes)
    if concept.file:
        file = open_table(db, Path(concept.file), concept, [concept.column or "code"])
        columns = Columns(db, file.relation, file, source.model_copy(update={"na_values": []}))
        column = code_column(concept, list(columns.types))
        text = columns.whole_text(column, "codes")
        from_file = [
            code
            for (code,) in db.rows(
                f"SELECT DISTINCT {text} AS code FROM {file.relation} WHERE code IS NOT NULL"
            )
        ]
        if any("E+" in code.upper() and code[0].isdigit() for code in from_file):
            raise columns.error(
                column, "a spreadsheet has turned codes into numbers such as 1.2E+10. Export them as text."
            )
        if column in file.number_cells or is_numeric(columns.types[column]):
            if any("." in code for code in from_file if code.replace(".", "").isdigit()):
                raise columns.error(
                    column, "its codes are stored as numbers, which lose their zeros. Store them as text."
                )
            if source.kind != "omop":
                reason = (
                    "The code list stores codes as numbers, so any leading zeros are lost. "
                    "Store them as text."
                )
                db.remark(concept.table, name, "warning", reason)
        codes += from_file
    if concept.descendants:
        ancestors = open_mapped(db, source, locate(source, "ancestors")).relation
        wanted = f"SELECT try_cast(unnest({literals(codes)}) AS BIGINT)"
        query = f"""SELECT DISTINCT try_cast(descendant_concept_id AS BIGINT)::VARCHAR FROM {ancestors}
            WHERE try_cast(ancestor_concept_id AS BIGINT) IN ({wanted})"""
        if not (descendants := [code for (code,) in db.rows(query) if code]):
            db.remark(
                concept.table,
                name,
                "warning",
                "None of its codes is in concept_ancestor, so it has no descendants.",
            )
        codes += descendants
    return codes


def match_codes(db: Database, codes: Columns, concepts: dict[str, Concept], table: str) -> None:
    """Make `matches(number, code, code_text, concept)` from the distinct codes: rows need only a join."""
    text, key = codes.whole_text("code", "codes"), normalised("code_text", table)
    db.run(
        f"CREATE OR REPLACE TEMP TABLE known AS SELECT code, {text} AS code_text, "
        f"{key} AS key FROM {codes.relation}"
    )
    selects, listed_by_concept = [], {}
    for name, concept in concepts.items():
        listed = listed_codes(db, name, concept, codes.source)
        if is_numeric(codes.types["code"]) and any(
            code.startswith("0") and code.strip("0") for code in (*listed, *concept.prefixes)
        ):
            raise codes.error(
                "code",
                f"is stored as numbers, so it has lost the leading zeros that '{name}' asks for. "
                "Export it as text.",
            )
        conditions = [
            f"starts_with(key, {normalised(literal(prefix), table)})" for prefix in concept.prefixes
        ]
        if listed:
            listed_by_concept[name] = listed
            conditions.append(
                f"key IN (SELECT {normalised('listed', table)} FROM unnest({literals(listed)}) AS "
                "codes(listed))"
            )
        if concept.pattern:
            pattern = concept.pattern
            conditions += [
                f"regexp_matches({form}, {literal(pattern)}, 'i')" for form in ("key", "code_text")
            ]
            if table in ("diagnoses", "procedures"):
                undotted = re.sub(r"(\\\.|\[\.\])\??", "", pattern)
                conditions.append(f"regexp_matches(key, {literal(undotted)}, 'i')")
        selects.append(
            f"SELECT code, code_text, {literal(name)} AS concept FROM known WHERE "
            f"{' OR '.join(conditions) or 'false'}"
        )
    # A number and an enum, since every selected row carries them and text is slow to write.
    names = ", ".join(map(literal, sorted(concepts)))
    db.run(
        f"""CREATE OR REPLACE TEMP TABLE matches AS
        SELECT row_number() OVER ()::INTEGER AS number, code, code_text, concept::ENUM({names}) AS concept
        FROM ({" UNION ALL ".join(selects)})"""
    )
    if listed_by_concept:
        _warn_of_near_misses(db, listed_by_concept, table)


def _warn_of_near_misses(db: Database, listed: dict[str, list[str]], table: str) -> None:
    """Codes that a concept leaves out, though only punctuation or letter width sets them apart."""
    narrow = "".join(map(chr, range(0x21, 0x7F)))
    wide = "".join(chr(ord(character) + 0xFEE0) for character in narrow)
    letters = f"translate(code, '{wide}', {literal(narrow)})"
    db.run(
        rf"CREATE OR REPLACE TEMP MACRO bare(code) AS regexp_replace(lower({letters}), '[^\pL\pN]', '', 'g')"
    )
    wanted = " UNION ALL ".join(
        f"SELECT {literal(name)} AS concept, unnest({literals(codes)}) AS listed"
        for name, codes in listed.items()
    )
    near = db.rows(
        f"""SELECT concept, min(code_text)
        FROM known JOIN ({wanted}) AS wanted ON bare(code_text) = bare(listed)
        ANTI JOIN matches USING (concept, code_text) GROUP BY concept ORDER BY concept"""
    )
    for name, example in near:
        db.remark(
            table,
            name,
            "warning",
            f"The source has codes such as '{example}' that nearly match, and are left out. "
            "List them if they are meant.",
        )
