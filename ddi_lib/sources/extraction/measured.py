"""The numbers that go with a record: a lab's value, and the further columns that a study asks for."""

from ddi_lib.checks.declared.records import Reading
from ddi_lib.config.expressions import column_key, match_column
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import quote
from ddi_lib.sources.extraction.matching import Requests
from ddi_lib.sources.extraction.stored import HIGHEST_CREATININE, UnitTally
from ddi_lib.sources.extraction.writer import SUSPICIOUS_SHARE, Extraction
from ddi_lib.sources.values.columns import CONCEPT, Columns, is_numeric
from ddi_lib.sources.values.numbers import as_measured, parsed_number, typed_number, unless_missing
from ddi_lib.sources.values.repairs import Repair

LAB_TRAITS = {"unit": "unit", "is_high": f"value > {HIGHEST_CREATININE}", "not_positive": "value <= 0"}
_VALUE = "ddi:value"
_BOUND = "'^[<>\u2264\u2265]=?\\s*'"


def lab_values(columns: Columns) -> tuple[Columns, dict[str, str], list[Repair]]:
    """Return the columns to select from, SQL for a lab's `value` and `unit`, and the repairs of a value."""
    unit = columns.text("unit") if columns.has("unit") else "NULL::VARCHAR"
    no_number = "The value is no number, so the record counts only for `any` and `count`"
    repairs = [Repair(no_number, f"{quote(_VALUE)} IS NULL")]
    if not columns.has("value"):
        value = "NULL::DOUBLE"
    elif is_numeric(columns.types["value"]):
        value = f"CASE WHEN isfinite(value) THEN {typed_number(columns, 'value')}::DOUBLE END"
    else:
        text = columns.text("value")
        value = parsed_number(columns, "value", f"regexp_replace({text}, {_BOUND}, '')")
        value = unless_missing(columns, "value", value)
        is_bound = f"{quote(_VALUE)} IS NOT NULL AND regexp_matches({text}, {_BOUND})"
        repairs.append(Repair("A value such as <0.2 is read as its limit", is_bound))
    if columns.has("is_limit"):
        is_limit = f"{quote(_VALUE)} IS NOT NULL AND {columns.flag('is_limit')}"
        repairs.append(Repair("The value is marked as a limit, and is read as that number", is_limit))
    if columns.has("value") and columns.types["value"] != "FLOAT":
        value = as_measured(f"({value})")
    return columns.beside({_VALUE: value}), {"value": quote(_VALUE), "unit": unit}, repairs


def tally_lab_values(extraction: Extraction) -> None:
    """Find the concepts with many values that are no numbers, and count the others by unit."""
    db = extraction.db
    query = "SELECT concept, sum(records * (is_high IS NULL)::INT), sum(records) FROM usable"
    for name, records, total in db.rows(f"{query} GROUP BY ALL ORDER BY ALL"):
        if records > SUSPICIOUS_SHARE * total:
            extraction.result.non_numeric.append((name, ""))
    units = db.rows(
        """SELECT concept, unit, sum(records), sum(records * is_high::INT), sum(records * not_positive::INT)
        FROM usable WHERE is_high IS NOT NULL GROUP BY ALL ORDER BY ALL"""
    )
    extraction.result.units = [UnitTally(*row) for row in units]


def kept_values(extraction: Extraction, columns: Columns, concepts: Requests) -> dict[str, str]:
    """Return SQL for each column that some concept keeps. It is NULL in the other concepts' rows."""
    kept = {}
    for key in sorted({column_key(name) for concept in concepts.values() for name in concept.keep}):
        asking = [name for name, concept in concepts.items() if key in map(column_key, concept.keep)]
        among = f"{CONCEPT} IN ({', '.join(map(literal, asking))})"
        if key in ("code", "system"):
            column = "key" if key == "code" else key
            value = f'(SELECT {column} FROM matches WHERE matches.number = "ddi:match")'
        else:
            value = _number(extraction, columns, key, among)
        if key == "position":
            value += "::INTEGER"
        kept[f"kept:{key}"] = f"CASE WHEN {among} THEN {value} END"
    return kept


def _number(extraction: Extraction, columns: Columns, key: str, among: str) -> str:
    name = match_column(key, columns.types) or key
    if is_numeric(columns.types[name]):
        value = typed_number(columns, name)
        return f"(CASE WHEN isfinite({value}) THEN {value}::DOUBLE END)"
    shown = columns.own_name(name)
    text = columns.where(among).text(name)
    value = parsed_number(columns, name, text, among)
    for concept, words, total in columns.db.rows(
        f"""SELECT {CONCEPT}, count({text}) - count({value}), count(*) FROM {columns.relation} WHERE {among}
        GROUP BY 1 ORDER BY 1"""
    ):
        reason = f"'{shown}' is no number, and counts as missing"
        columns.db.report(columns.table, concept, Reading(reason=reason, count=words))
        if words > SUSPICIOUS_SHARE * total:
            extraction.result.non_numeric.append((concept, key))
    return f"({unless_missing(columns, name, value)})"
