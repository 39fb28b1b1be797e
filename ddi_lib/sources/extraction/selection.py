"""The rows that some concepts select: those of their codes, less what `position` and `where` leave out."""

from collections.abc import Sequence

from ddi_lib.config import expressions
from ddi_lib.config.expressions import literal, match_column
from ddi_lib.errors import InputError
from ddi_lib.sources.database import quote, users_sql
from ddi_lib.sources.extraction.matching import Matches, Requests
from ddi_lib.sources.layouts.mapped import LABEL, Mapped
from ddi_lib.sources.layouts.shapes import SHAPES
from ddi_lib.sources.values.columns import CONCEPT, Columns, UnknownLetters
from ddi_lib.sources.values.inference import VOID, inferred

MET = '"ddi:met"'  # false for a reversal that is kept only to cancel its fill
_OF_CODES = ("code", "system", "position", "code_name", "original_code", "original_concept")


def select_rows(
    mapped: Mapped, found: Sequence[Matches], concepts: Requests, always: str = "false"
) -> Columns:
    """With only the columns that are needed. Rows that meet `always` stay, whatever a `where` says."""
    columns, db = mapped.columns, mapped.columns.db
    narrowed = {name: _condition(concept.where, concept.position) for name, concept in concepts.items()}
    narrowed = {name: sql for name, sql in narrowed.items() if sql}
    asked = [name for sql in narrowed.values() for name in expressions.columns(sql)]
    asked += [
        name for concept in concepts.values() for name in concept.keep if name not in ("code", "system")
    ]
    needed = [name for name in SHAPES[columns.table].known if name not in _OF_CODES and columns.has(name)]
    needed = list(dict.fromkeys([*needed, *(match_column(name, columns.types) or name for name in asked)]))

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
    others = (
        f"SELECT *, true AS {MET} FROM {rows} WHERE {CONCEPT} NOT IN ({', '.join(map(literal, narrowed))})"
    )
    parts = [others]
    for name, condition in narrowed.items():
        own = columns.apart(concept=name).over(f"(FROM {rows} WHERE {CONCEPT} = {literal(name)})")
        if expressions.has_window(condition):
            whole = own.over(mapped.relation)
            judged = _judge(whole, whole, condition, _code_text(whole))
            judged = db.set_aside(matched(judged, f", own.{MET}", f"found.concept = {literal(name)}"))
        else:
            judged = _judge_by_either(own, own.over(mapped.relation), condition)
        given = [key for key in ("where", "position") if getattr(concepts[name], key)]
        reason = f"The concept's {' or '.join(f'`{key}`' for key in given)} is not met"
        own.remark("dropped", reason, db.count(judged, f"NOT {MET}"))
        parts.append(f"FROM {judged} WHERE {MET} OR {always}")
    return columns.over(f"({' UNION ALL BY NAME '.join(parts)})")


def _condition(where: str | None, positions: list[int]) -> str:
    in_position = f'"position" IN ({", ".join(map(str, positions))})' if positions else None
    return " AND ".join(f"({sql}\n)" for sql in (where, in_position) if sql)


def _code_text(columns: Columns) -> str:
    return quote(LABEL) if LABEL in columns.types else columns.whole_text("code", "codes")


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
    """The rows, each with whether it meets the condition."""
    db, typed = rows.db, {}
    for name in expressions.columns(condition):
        column = match_column(name, typed_by.types) or name
        value = code if column == "code" else inferred(typed_by, column)
        typed[name.casefold()] = (
            "NULL" if value == VOID or column in rows.absent & set(SHAPES[rows.table].optional) else value
        )
    visible = "".join(f"{sql} AS {quote(name)}, " for name, sql in typed.items())
    relation = f'(SELECT {visible} own AS "ddi:row" FROM {rows.relation} AS own)'
    types = {name: kind for name, kind in db.types(relation).items() if name != "ddi:row"}
    with users_sql(f"concepts.{rows.concept}.where", types):
        query = f'SELECT "ddi:row".*, coalesce(({condition})::BOOLEAN, false) AS {MET} FROM {relation}'
        return db.set_aside(query)
