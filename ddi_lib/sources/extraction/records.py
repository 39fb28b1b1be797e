"""Extract the drug, diagnosis, procedure and lab records that some concepts select."""

from ddi_lib.config import expressions
from ddi_lib.config.concepts import Concept
from ddi_lib.config.durations import DAY
from ddi_lib.config.expressions import literal, match_column
from ddi_lib.sources.database import parquet, quote, users_sql
from ddi_lib.sources.extraction.concepts import match_codes
from ddi_lib.sources.extraction.stored import HIGHEST_CREATININE, UnitTally
from ddi_lib.sources.extraction.writer import SUSPICIOUS_SHARE, Extraction
from ddi_lib.sources.layouts.locate import EXACT_TIMES, locate
from ddi_lib.sources.layouts.mapped import Mapped, open_mapped
from ddi_lib.sources.values.columns import Columns, is_integer, is_numeric
from ddi_lib.sources.values.times import read_time

_LONGEST_SUPPLY = 36_500  # days
_LAB_TRAITS = {"unit": "unit", "is_high": f"value > {HIGHEST_CREATININE}", "not_positive": "value <= 0"}
_RECORD_COLUMNS = (
    "patient_id",
    "time",
    "start_time",
    "end_time",
    "days_supply",
    "value",
    "unit",
    *EXACT_TIMES,
)


def write_records(extraction: Extraction, table: str, concepts: dict[str, Concept]) -> None:
    db, source = extraction.db, extraction.source
    mapped = open_mapped(db, source, locate(source, table), keep_mapped=True)
    db.run(f"CREATE OR REPLACE TEMP TABLE codes AS SELECT DISTINCT code FROM {mapped.relation}")
    match_codes(db, extraction.columns(mapped, "codes"), concepts, table)
    if db.count("codes", "code IS NULL"):
        db.remark(table, "", "dropped", "There is no code", db.count(mapped.relation, "code IS NULL"))
    columns = _matched(extraction, mapped, concepts)
    selected = {"concept": '"ddi:concept"', "match": '"ddi:match"'}
    if table == "drugs":
        selected |= _drug_times(columns)
        faults = {
            "There is no start": "start_time IS NULL",
            "There is neither an end nor days_supply": "end_time IS NULL",
            "The end is not after the start": "end_time <= start_time",
        }
    else:
        selected["time"], faults = read_time(columns, "time").value, {"There is no time": "time IS NULL"}
    traits = {"number": '"match"'}
    if table == "labs":
        selected |= _lab_values(columns)
        traits |= _LAB_TRAITS
    extraction.write(table, columns, selected, faults, **traits)
    if table == "labs":
        _tally_values(extraction)
    counted = db.rows(
        """SELECT usable.concept, code_text, sum(records) AS total FROM usable JOIN matches USING (number)
        GROUP BY ALL ORDER BY usable.concept, total DESC, code_text"""
    )
    extraction.result.codes += counted
    for name in sorted(concepts.keys() - {row[0] for row in counted}):
        db.remark(
            table,
            name,
            "warning",
            "The concept matches no usable record. Search the source with `ddi codes`.",
        )


def _matched(extraction: Extraction, mapped: Mapped, concepts: dict[str, Concept]) -> Columns:
    """The selected rows, with only the columns that are needed."""
    types = extraction.db.types(mapped.relation)
    conditions = {name: concept.where for name, concept in concepts.items() if concept.where}
    named = {
        name: match_column(name, types) or name
        for sql in conditions.values()
        for name in expressions.columns(sql)
    }
    needed = list(dict.fromkeys([*(name for name in _RECORD_COLUMNS if name in types), *named.values()]))
    own = ", ".join(f"own.{quote(name)}" for name in needed)
    query = f"""SELECT matches.concept AS "ddi:concept", matches.number AS "ddi:match",
            matches.code_text AS "ddi:code", {own}
        FROM {mapped.relation} AS own JOIN matches ON own.code = matches.code"""
    # Text takes several looks to read, so those rows are set aside once. Typed rows stream through.
    if conditions or any(types[name] == "VARCHAR" for name in needed if name != "unit"):
        extraction.db.write(query, staged := extraction.db.temporary(".parquet"))
        query = f"FROM {parquet(staged)}"
    columns = extraction.columns(mapped, f"({query})")
    if not conditions:
        return columns
    apart = Columns(extraction.db, columns.relation, mapped.file, extraction.source, mapped.names)
    typed = {
        name: '"ddi:code"' if column == "code" else apart.inferred(column) for name, column in named.items()
    }
    visible = "".join(
        f"{sql} AS {quote(name)}, " for name, sql in {n.casefold(): s for n, s in typed.items()}.items()
    )
    rows = f'(SELECT {visible} own AS "ddi:row" FROM {columns.relation} AS own)'
    tests = {
        name: f'"ddi:row"."ddi:concept" <> {literal(name)} OR ({sql}\n)' for name, sql in conditions.items()
    }
    for name, test in tests.items():
        with users_sql(f"concepts.{name}.where"):
            left_out = extraction.db.count(rows, f"({test}) IS NOT TRUE")
        extraction.db.remark(
            concepts[name].table, name, "dropped", "The concept's `where` is not met", left_out
        )
    met = " AND ".join(f"({test})" for test in tests.values())
    return extraction.columns(mapped, f'(SELECT "ddi:row".* FROM {rows} WHERE {met})')


def _drug_times(columns: Columns) -> dict[str, str]:
    start, end = read_time(columns, "start_time").value, read_time(columns, "end_time").as_end
    if "days_supply" not in columns.names:
        return {"start_time": start, "end_time": end}
    days = columns.number("days_supply")
    days = (
        f"CASE WHEN {days} < 0 THEN 0 WHEN {days} > {_LONGEST_SUPPLY} THEN {_LONGEST_SUPPLY} ELSE {days} END"
    )
    whole = is_integer(columns.types["days_supply"])
    seconds = f"({days})::BIGINT * {DAY}" if whole else f"round(({days})::DOUBLE * {DAY})::BIGINT"
    # In microseconds, as adding an interval goes through the calendar.
    supplied = f"make_timestamp(epoch_us({start}) + {seconds} * 1000000)"
    if "end_time" in columns.names:
        reason = "There is no end, so the record lasts days_supply"
        _count_repairs(columns, "drugs", reason, f"{end} IS NULL AND {supplied} IS NOT NULL")
    return {"start_time": start, "end_time": f"coalesce({end}, {supplied})"}


def _lab_values(columns: Columns) -> dict[str, str]:
    if is_numeric(columns.types["value"]):
        value = f"CASE WHEN isfinite(value) THEN {columns.typed_number('value')}::DOUBLE END"
    else:
        bound = "'^[<>\u2264\u2265]=?\\s*'"
        value = columns.parsed_number("value", f"regexp_replace({columns.text('value')}, {bound}, '')")
        is_bound = f"regexp_matches({columns.text('value')}, {bound}) AND {value} IS NOT NULL"
        _count_repairs(columns, "labs", "A value such as <0.2 is read as its limit", is_bound)
    return {"value": value, "unit": columns.text("unit")}


def _count_repairs(columns: Columns, table: str, reason: str, condition: str) -> None:
    query = (
        f'SELECT "ddi:concept", count(*) FROM {columns.relation} WHERE {condition} GROUP BY ALL ORDER BY ALL'
    )
    for name, records in columns.db.rows(query):
        columns.db.remark(table, name, "repaired", reason, records)


def _tally_values(extraction: Extraction) -> None:
    db = extraction.db
    reason = "The value is no number, so the record counts only for `any` and `count`"
    query = "SELECT concept, sum(records * (is_high IS NULL)::INT), sum(records) FROM usable"
    for name, records, total in db.rows(f"{query} GROUP BY ALL ORDER BY ALL"):
        db.remark("labs", name, "note", reason, records)
        if records > SUSPICIOUS_SHARE * total:
            db.remark("labs", name, "warning", "Over a tenth of the values are not numbers.")
    units = db.rows(
        """SELECT concept, unit, sum(records), sum(records * is_high::INT), sum(records * not_positive::INT)
        FROM usable WHERE is_high IS NOT NULL GROUP BY ALL ORDER BY ALL"""
    )
    extraction.result.units = [UnitTally(*row) for row in units]
