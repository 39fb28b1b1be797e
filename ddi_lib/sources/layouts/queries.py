"""A table that is a query over named files."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb

from ddi_lib.config import expressions
from ddi_lib.config.encoding import NOT_UTF8, decoded
from ddi_lib.config.expressions import column_key, literal, match_column
from ddi_lib.config.sources import EVENT_TABLES, Source, as_list
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, quote, users_sql
from ddi_lib.sources.formats.files import open_table
from ddi_lib.sources.formats.folders import TableFiles, find_files
from ddi_lib.sources.formats.opened import Opened
from ddi_lib.sources.formats.places import Place
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.inference import VOID, inferred, is_declared_text
from ddi_lib.sources.values.missing import without_missing
from ddi_lib.sources.values.time_text import LOOKS_LIKE_A_DATE
from ddi_lib.sources.values.times import stored_time

_ORDERING = re.compile(r"<(?!>)|(?<![<-])>|\b(least|greatest|(arg_)?m(in|ax)|between|order)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Query:
    key: str  # in the source's config
    sql: str
    files: dict[str, TableFiles]
    origin: Path | None = None  # the file that holds it
    is_shipped: bool = False

    @classmethod
    def of(
        cls,
        key: str,
        sql: str,
        files: Mapping[str, str | list[str]],
        folders: Sequence[Place],
        sql_folders: Sequence[Place],
    ) -> "Query":
        origin = None
        if re.fullmatch(r"[^\n]*\.sql", sql.strip()):
            found = (folder.inside(sql.strip()) for folder in sql_folders)
            if (place := next((place for place in found if place), None)) is None:
                raise InputError(f"`{key}`: {sql.strip()} does not exist.")
            with place.open() as file:
                origin, text = place.path, decoded(file.read())
            if text is None:
                raise InputError(f"`{key}`: {place}: {NOT_UTF8}")
            sql = text
        with users_sql(f"`{key}`"):
            statements = duckdb.extract_statements(sql)
        if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
            raise InputError(
                f"`{key}`: should be one SELECT statement. A PIVOT must list its values with IN."
            )
        found_files = {name: find_files(as_list(paths), folders) for name, paths in files.items()}
        return cls(key, re.sub(r";\s*(--[^\n]*\s*)*$", "", sql), found_files, origin)

    @property
    def label(self) -> str:
        return f"`{self.key}`"

    @property
    def inputs(self) -> dict[str, list[Path]]:
        named = {files.label: files.on_disk for files in self.files.values()}
        if self.is_shipped:
            return named
        others = [*expressions.files_read(f"FROM ({self.sql}\n)"), *filter(None, [self.origin])]
        return named | {path.as_posix(): [path] for path in others}

    def mentions(self, name: str) -> bool:
        return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", self.sql, re.IGNORECASE))

    def defines(self, name: str) -> bool:
        return bool(re.search(rf'\bAS\s+"?{re.escape(name)}"?(?!\w)', self.sql, re.IGNORECASE))


def open_query(
    db: Database,
    source: Source,
    query: Query,
    table: str,
    mapped: Opened | None = None,
    fixed: Collection[str] = (),
) -> Opened:
    """The query also sees `mapped`, as it is stored. It cannot redefine the `fixed` columns."""
    result, relations = Opened(mapped.label if mapped else query.label), {}
    types: dict[str, str] = {}
    loose: set[str] = set()  # text that is yet to be typed
    unclear: list[str] = []  # why some columns stayed text
    inputs = {name: open_table(db, files, source, sample=True) for name, files in query.files.items()}
    for name, opened in inputs.items():
        opened.relation = without_missing(db, opened.relation, source.missing_by_column)
        typed = _typed(Columns.of(db, opened, source, table), query, loose, unclear)
        relations[name] = f"(SELECT {_listed(typed)} FROM {opened.relation})"
    if mapped:
        inputs["mapped"], relations["mapped"] = mapped, mapped.relation
        loose |= set(map(column_key, db.types(mapped.relation))) - mapped.facts.declared_text
    for name, opened in inputs.items():
        result.facts.add(opened.facts)
        result.headers |= opened.headers
        types |= db.types(relations[name])
    try:
        with users_sql(query.label, {name: kind for name, kind in types.items() if query.mentions(name)}):
            relation = _bound(db, query, relations, inputs)
            relation = _redefined(db, query, relation, set(types), fixed)
            # Run here, so that a value which it cannot take is explained. Ours over events cast nothing.
            if db.scratch and not (query.is_shipped and table in EVENT_TABLES):
                relation = db.set_aside(f"FROM {relation}")
    except InputError as error:
        raise InputError(" ".join([str(error), *unclear])) from None
    # The query has run, and may have compared that text with a number or a date.
    for cause in unclear if db.scratch else ():
        advice = f"{query.label} has read it as text. If that is meant, list it under `text_columns`."
        db.remark(table, "", "warning", f"{cause} {advice}")
    texts = {column_key(name) for name, kind in db.types(relation).items() if kind == "VARCHAR"}
    result.facts.declared_text = {key for key in texts if key not in loose or query.defines(key)}
    for fact in (result.facts.categories, result.facts.relabelled):
        fact -= {key for key in fact if query.defines(key)}
    result.facts.labels = {key: value for key, value in result.facts.labels.items() if not query.defines(key)}
    result.relation = relation
    return result


def _listed(columns: Mapping[str, str]) -> str:
    return ", ".join(f"{sql} AS {quote(name)}" for name, sql in columns.items())


def _typed(columns: Columns, query: Query, loose: set[str], unclear: list[str]) -> dict[str, str]:
    """The columns that the query names get their types. The others pass through, and are typed later."""
    typed = {}
    for name in columns.types:
        spelled = column_key(name) if query.mentions(column_key(name)) and " " in name else name
        if not query.mentions(spelled):
            typed[spelled] = quote(name)
            loose |= set() if is_declared_text(columns, name) else {column_key(name)}
            continue
        try:
            typed[spelled] = _value(columns.apart(), name, query.is_shipped)
        except InputError as error:
            typed[spelled] = columns.text(name)  # arithmetic on it is refused
            unclear.append(str(error))
        if _may_misorder_dates(columns, name, query):
            cause = "its dates are stored as text, which does not sort by time. Parse them with strptime."
            unclear.append(str(columns.error(name, cause)))
        columns.file.facts.int96.discard(column_key(name))
    return typed


def _may_hold_dates(columns: Columns, name: str) -> bool:
    text = columns.unchecked_text(name)
    first = f"(SELECT {text} AS v FROM {columns.relation} WHERE v IS NOT NULL LIMIT 1)"
    return not columns.db.exists(first, f"NOT regexp_full_match(v, {literal(LOOKS_LIKE_A_DATE)})")


def _may_misorder_dates(columns: Columns, name: str, query: Query) -> bool:
    """In a user's query, stored text stays text. Only dates that begin with the year then sort rightly."""
    if query.is_shipped or not _ORDERING.search(query.sql) or "strptime" in query.sql.lower():
        return False
    return (
        is_declared_text(columns, name)
        and not match_column(name, columns.source.text_columns)
        and _may_hold_dates(columns, name)
        and columns.db.exists(
            columns.relation, rf"NOT regexp_matches({columns.unchecked_text(name)}, '^\d{{4}}')"
        )
    )


def _value(columns: Columns, name: str, is_shipped: bool) -> str:
    if columns.types[name] == "FLOAT" and columns.db.exists(
        columns.relation, f"abs({quote(name)}) >= {2**24}"
    ):
        return quote(name)  # so that it is still refused as an id
    # Our own queries compare dates, which as text would sort by their first digits.
    stays_text = is_declared_text(columns, name) and not (is_shipped and _may_hold_dates(columns, name))
    value = columns.text(name, ("",)) if stays_text else inferred(columns, name)
    if columns.types[name].startswith("DECIMAL") and not columns.db.exists(
        columns.relation, f"try_cast({quote(name)} AS BIGINT) IS DISTINCT FROM {quote(name)}"
    ):
        return f"CASE WHEN {value} IS NOT NULL THEN {quote(name)}::BIGINT END"  # a long id stays exact
    if value != VOID and _is_whole(columns, name, value):
        return f"({value})::BIGINT"
    if columns.clocks and columns.types[name] == "VARCHAR":
        is_date = stored_time(columns, name).is_date
        if len(columns.clocks) > 1 or columns.db.exists(columns.relation, is_date):
            return columns.text(name)  # no one type could tell dates from instants, or zoned from local
    if columns.clocks == {"zoned"} and not columns.source.timezone:
        return f"({value})::TIMESTAMPTZ"
    return "NULL" if value == VOID else value


def _is_whole(columns: Columns, name: str, value: str) -> bool:
    """SAS has no integers, and a CSV may have 30.0, but functions such as make_date take nothing else."""
    if columns.db.types(f"(SELECT {value} AS v FROM {columns.relation})")["v"] != "DOUBLE":
        return False
    exact = columns.file.facts.exact_below.get(columns.key(name), 2**53)
    return not columns.db.exists(columns.relation, f"{value} <> trunc({value}) OR abs({value}) >= {exact}")


def _bound(db: Database, query: Query, relations: Mapping[str, str], inputs: Mapping[str, Opened]) -> str:
    def over(tables: Mapping[str, str]) -> str:
        named = ", ".join(f"{quote(name)} AS NOT MATERIALIZED {sql}" for name, sql in tables.items())
        relation = f"({f'WITH {named} ' if named else ''}FROM ({query.sql}\n))"
        db.types(relation)
        return relation

    try:
        return over(relations)
    except duckdb.BinderException:
        cut_short = [name for name, opened in inputs.items() if opened.facts.is_cut_short]
        if not cut_short:
            raise
    # A preview's few rows may have given a text column the wrong type. NULL fits any.
    untyped = {
        name: f"(SELECT {_listed(dict.fromkeys(db.types(relations[name]), 'NULL'))})" for name in cut_short
    }
    return over({**relations, **untyped})


def _redefined(db: Database, query: Query, relation: str, read: set[str], fixed: Collection[str]) -> str:
    """In `SELECT *, lower(code) AS code` DuckDB keeps the first as `code`. The second is meant."""
    types = db.types(relation)
    names: dict[str, str] = {}
    for name in types:
        first = match_column(name.removesuffix("_1"), types) if name.endswith("_1") else None
        if first and query.defines(first) and not match_column(name, read) and not query.mentions(name):
            is_fixed = column_key(first) in fixed
            names |= {name: ""} if is_fixed else {first: f"source_{first}", name: column_key(first)}
    kept = {names.get(name, name): quote(name) for name in types if names.get(name) != ""}
    return f"(SELECT {_listed(kept)} FROM {relation})" if names else relation
