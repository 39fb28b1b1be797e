"""A table's distinct codes, each with its text, its coding system and its name."""

from ddi_lib.config.comorbidity import SHAPES, SYSTEMS
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import Database, literals, quote, read_sql, select_list
from ddi_lib.sources.layouts.mapped import LABEL, Mapped
from ddi_lib.sources.values.columns import Columns

DOTTED_TABLES = ("diagnoses", "procedures")
_NO_TEXT = "NULL::VARCHAR"


def normalised(code: str, table: str) -> str:
    """Return SQL for a code without case, outer spaces and, for diagnoses and procedures, dots."""
    # A program that took whole codes for numbers writes 1118084.0. ICD-9 has three digits before its dot.
    whole = r"^(\d{4,})\.0$" if table in DOTTED_TABLES else r"^(\d+)\.0$"
    plain = rf"regexp_replace(lower(trim({code})), '{whole}', '\1')"
    if table == "diagnoses":  # The same program drops the zeros of 070.54.
        plain = rf"regexp_replace(regexp_replace({plain}, '^(\d\.\d)', '0\1'), '^(\d\d\.\d)', '0\1')"
    return f"replace({plain}, '.', '')" if table in DOTTED_TABLES else plain


def as_ndc(key: str) -> str:
    """Return SQL that pads a hyphenated National Drug Code, or its first segments, to 5, 4 and 2 digits."""
    parts = {size: f"split_part(replace({key}, '*', '0'), '-', {n})" for n, size in enumerate((5, 4, 2), 1)}
    padded = " || ".join(f"if({part} = '', '', lpad({part}, {size}, '0'))" for size, part in parts.items())
    segments = r"'\d{4,5}-([\d*]{3,4}(-[\d*]{0,2})?)?'"
    return f"CASE WHEN regexp_full_match({key}, {segments}) THEN {padded} ELSE {key} END"


def _icd(revision: str) -> str:
    """Return a pattern for a revision of the ICD: in several languages, as FHIR's address, or with a year."""
    return rf"(https?://hl7\.org/fhir/sid/)?(icd|cim|cie|cid){revision}[a-z]*(\(?(19|20)\d\d\)?)?"


def system_name(label: str) -> str:
    """Return SQL for a coding system's name. ICD-9 may be 9, 09 or ICD9CM, and Medicare's ICD-10 is 0.

    The other two-letter labels are Sentinel's and PCORnet's, in which NI and UN say that it is not known.
    """
    bare = rf"regexp_replace(regexp_replace(lower(trim({label}::VARCHAR)), '\.0$', ''), '[-_ ]', '', 'g')"
    return f"""CASE WHEN regexp_full_match({bare}, '[0c]?9|{_icd("0?9")}') THEN 'icd9'
        WHEN regexp_full_match({bare}, '1?0|kcd[3-9]?|{_icd("10")}') THEN 'icd10'
        WHEN regexp_full_match({bare}, 'nd|ndc(1[01])?') THEN 'ndc'
        WHEN regexp_full_match({bare}, 's[mnk]|snomed(ct)?|https?://snomed.info/sct') THEN 'snomed'
        WHEN {bare} = 'rn' THEN 'rxnorm' WHEN {bare} = 'at' THEN 'atc'
        WHEN {bare} NOT IN ('ni', 'un') THEN nullif({bare}, '') END"""


def is_not_icd(key: str, system: str) -> str:
    """Return SQL for whether a code is of another system, going by its label or else by its shape."""
    has_shape = f"regexp_full_match({key}, {literal('|'.join(SHAPES.values()))})"
    return f"coalesce(NOT list_contains({literals(SYSTEMS)}, {system}), NOT {has_shape}, true)"


def has_original_codes(columns: Columns) -> bool:
    return columns.has("original_code") or columns.has("original_concept")


def vocabulary_in(names: Columns | None) -> str | None:
    """Return the dictionary's relation if it also says which original code each of its entries is."""
    return names.relation if names and names.has("original_code") and names.has("system") else None


def list_codes(
    db: Database, mapped: Mapped, original: bool, vocabulary: str | None, counted: bool = False
) -> list[str]:
    """Make the table `known`, and return the columns by which a row finds its code there.

    `original` takes the codes from before they were mapped to standard ones, by `vocabulary` if it can.
    """
    columns = mapped.columns
    name = LABEL if LABEL in columns.types else "code_name"
    candidates = ("original_code", "original_concept") if original else ("code", "system", name)
    keys = list(filter(columns.has, candidates))
    count = ", count(*) AS records" if counted else ""
    listed = ", ".join(map(quote, keys))
    db.run(
        f"CREATE OR REPLACE TEMP TABLE codes AS SELECT {listed}{count} FROM {mapped.relation} GROUP BY ALL"
    )
    codes = columns.over("codes")
    text = codes.whole_text(keys[0], "codes") if keys[0] != "original_concept" else _NO_TEXT
    system = system_name(codes.text("system")) if "system" in keys else _NO_TEXT
    joined = ""
    if "original_concept" in keys and vocabulary:
        joined = read_sql(__file__, "original_codes.sql", vocabulary=vocabulary)
        text = f"coalesce(entry_code, {text})"
        system = system_name("entry_system")
    described = {f"by:{key}": quote(key) for key in keys}
    if counted:
        described["records"] = "records"
    described["code_text"] = text
    described["system"] = system
    described["name"] = f"{quote(name)}::VARCHAR" if name in keys else _NO_TEXT
    db.run(
        f"""CREATE OR REPLACE TEMP TABLE known AS
        SELECT row_number() OVER ()::INTEGER AS id, *, {normalised("code_text", columns.table)} AS key
        FROM (SELECT {select_list(described)} FROM codes {joined})"""
    )
    return keys
