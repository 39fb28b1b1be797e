"""The rows that some concepts select: those of their codes, less what `position` and `where` leave out."""

from collections.abc import Iterable, Sequence

from ddi_lib.config import expressions
from ddi_lib.config.concepts import Concept
from ddi_lib.config.expressions import match_column
from ddi_lib.config.parse_tree import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import quote, select_list, users_sql
from ddi_lib.sources.extraction.matching import Matches, Requests
from ddi_lib.sources.extraction.writer import Extraction
from ddi_lib.sources.layouts.mapped import LABEL, Mapped
from ddi_lib.sources.layouts.shapes import SHAPES
from ddi_lib.sources.values.columns import CONCEPT, Columns, UnknownLetters
from ddi_lib.sources.values.inference import VOID, inferred

MET = '"ddi:met"'  # false for a reversal that is kept only to cancel its fill
_CODE_COLUMNS = ("code", "system", "position", "code_name", "original_code", "original_concept")


def select_rows(
    extraction: Extraction,
    mapped: Mapped,
    found: Sequence[Matches],
    concepts: Requests,
    always: str = "false",
) -> Columns:
    """Return the concepts' rows, with only the columns that are needed.

    Rows that meet `always` stay, whatever a `where` says.
    """
    columns = mapped.columns
    db = columns.db
    conditions = {name: _condition(concept) for name, concept in concepts.items()}
    narrowed = {name: condition for name, condition in conditions.items() if condition}
    needed = _needed_columns(columns, concepts, narrowed.values())

    def matched(relation: str, also: str = "", among: str = "true") -> str:
        own = ", ".join(f"own.{quote(name)}" for name in needed)
        return " UNION ALL ".join(
            f"""SELECT found.concept AS {CONCEPT}, found.number AS "ddi:match", found.code_text AS "ddi:code",
                {own}{also} FROM {relation} AS own JOIN {table} AS found ON {condition} WHERE {among}"""
            for table, condition in found
        )

    rows = f"({matched(mapped.relation)})"
    # Text and mixed times take several looks to read, so those rows are set aside. Others stream through.
    slow = ("VARCHAR", "TIMESTAMP") if columns.times == "mixed" else "VARCHAR"
    if narrowed or any(columns.types[name].startswith(slow) for name in needed if name != "unit"):
        rows = db.set_aside(f"FROM {rows}")
    if not narrowed:
        return columns.over(rows)
    listed = ", ".join(map(literal, narrowed))
    parts = [f"SELECT *, true AS {MET} FROM {rows} WHERE {CONCEPT} NOT IN ({listed})"]
    for name, condition in narrowed.items():
        own = columns.apart(concept=name).over(rows).where(f"{CONCEPT} = {literal(name)}")
        whole = own.over(mapped.relation)
        if expressions.has_window(condition):
            code = quote(LABEL) if LABEL in whole.types else whole.whole_text("code", "codes")
            judged = _judge(whole, whole, condition, code)
            judged = db.set_aside(matched(judged, f", own.{MET}", f"found.concept = {literal(name)}"))
        else:
            judged = _judge_by_either(own, whole, condition)
        given = [f"`{key}`" for key in ("where", "position") if getattr(concepts[name], key)]
        reason = f"The concept's {' or '.join(given)} is not met"
        stays = f"({MET} OR {always})"
        extraction.fates[name].dropped[reason] += db.count(judged, f"NOT {stays}")
        parts.append(f"FROM {judged} WHERE {stays}")
    return columns.over(f"({' UNION ALL BY NAME '.join(parts)})")


def _condition(concept: Concept) -> str:
    """Return SQL for a concept's `where` and `position`, which is empty if it has neither."""
    positions = ", ".join(map(str, concept.position))
    in_position = f'"position" IN ({positions})' if positions else None
    # The line break ends any comment in the user's SQL.
    return " AND ".join(f"({sql}\n)" for sql in (concept.where, in_position) if sql)


def _needed_columns(columns: Columns, concepts: Requests, conditions: Iterable[str]) -> list[str]:
    needed = [name for name in SHAPES[columns.table].known if name not in _CODE_COLUMNS and columns.has(name)]
    asked = [name for sql in conditions for name in expressions.columns(sql)]
    for concept in concepts.values():
        asked += [name for name in concept.keep if name not in ("code", "system")]
    needed += [match_column(name, columns.types) or name for name in asked]
    return list(dict.fromkeys(needed))


def _judge_by_either(own: Columns, whole: Columns, condition: str) -> str:
    """A column has the type of the concept's own values or, if the condition does not fit that, of all."""
    try:
        return _judge(own, own, condition, '"ddi:code"')
    except UnknownLetters:
        raise
    except InputError as error:
        try:
            return _judge(own, whole, condition, '"ddi:code"')
        except InputError:
            raise error from None


def _judge(rows: Columns, typed_by: Columns, condition: str, code: str) -> str:
    """Return SQL for the rows, each with whether it meets the condition. `typed_by` decides the types."""
    absent = rows.absent & set(SHAPES[rows.table].optional)
    typed = {}
    for name in expressions.columns(condition):
        column = match_column(name, typed_by.types) or name
        value = code if column == "code" else inferred(typed_by, column)
        typed[name.casefold()] = "NULL" if value == VOID or column in absent else value
    visible = select_list(typed | {"ddi:row": "own"})
    relation = f"(SELECT {visible} FROM {rows.relation} AS own)"
    types = rows.db.types(relation)
    del types["ddi:row"]
    with users_sql(f"concepts.{rows.concept}.where", types):
        query = f'SELECT "ddi:row".*, coalesce(({condition})::BOOLEAN, false) AS {MET} FROM {relation}'
        return rows.db.set_aside(query)
