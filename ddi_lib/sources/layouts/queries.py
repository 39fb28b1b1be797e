"""A table that is a query over named files."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import duckdb

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.declared.records import ReadAsText, ShadowedColumn, SortedTextDates
from ddi_lib.checks.wording import message
from ddi_lib.config.encoding import NOT_UTF8, decoded
from ddi_lib.config.expressions import column_key, files_read, match_column
from ddi_lib.config.parse_tree import Node, NotParsed, literal, parse, walk, without_semicolons
from ddi_lib.config.sources import EVENT_TABLES, Source, as_list
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, quote, select_list, users_sql
from ddi_lib.sources.formats.files import open_table
from ddi_lib.sources.formats.folders import TableFiles, find_files
from ddi_lib.sources.formats.opened import Opened
from ddi_lib.sources.formats.places import Place
from ddi_lib.sources.layouts.lineage import Lineage, trace
from ddi_lib.sources.layouts.scopes import Column, Origin, origins_of, unused_name
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.inference import VOID, inferred, is_declared_text
from ddi_lib.sources.values.missing import without_missing
from ddi_lib.sources.values.time_text import LOOKS_LIKE_A_DATE, UnreadableDates
from ddi_lib.sources.values.times import stored_time

MAPPED = "mapped"  # A query reads the table's own file by this name, with its columns already renamed.


@dataclass(frozen=True)
class Query:
    key: str  # Its place in the source's config.
    sql: str
    files: dict[str, TableFiles]
    origin: Path | None = None  # The file that holds it.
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
        """Check a query, or read it from the file in `sql_folders` that `sql` names. Find its `files`."""
        place = _sql_file(key, sql, sql_folders)
        if place:
            sql = _read_sql_file(key, place)
        with users_sql(f"`{key}`"):
            statements = duckdb.extract_statements(sql)
        if len(statements) != 1 or not _is_select(sql):
            raise InputError(
                f"`{key}`: should be one SELECT statement. A PIVOT must list its values with IN."
            )
        found = {name: find_files(as_list(paths), folders) for name, paths in files.items()}
        return cls(key, without_semicolons(sql), found, place.path if place else None)

    @property
    def label(self) -> str:
        return f"`{self.key}`"

    @property
    def inputs(self) -> dict[str, list[Path]]:
        """The files that it depends on, by the path that leads to them."""
        named = {files.label: files.on_disk for files in self.files.values()}
        if self.is_shipped:
            return named
        others = files_read(self.sql)
        if self.origin:
            others.append(self.origin)
        return named | {path.as_posix(): [path] for path in others}

    @cached_property
    def tree(self) -> Node:
        return parse(self.sql)[0]

    @cached_property
    def defined(self) -> set[str]:
        """The keys of the result's columns that it defines, as far as that shows without opening a file."""
        return _defined_keys(trace(self.tree, {}).columns)

    @cached_property
    def _column_names(self) -> set[str]:
        """The names by which it refers to columns, in lower case."""
        names = []
        for node in walk(self.tree, into_subqueries=True):
            for key in ("column_names", "using_columns", "exclude_list", "groups"):
                names += node.get(key, ())
            names += [entry["key"] for entry in node.get("replace_list", ())]
            names += node.get("qualified_name", {}).get("path", [])[:-1]  # As in `day.trim()`.
            names.append(node.get("column", ""))  # As in RENAME, or EXCLUDE with a table's name.
        return {name.lower() for name in names}

    def spelling(self, header: str) -> str:
        """Return the name that a file's column goes by in the query, which may write `_` for a space."""
        has_underscores = (
            column_key(header) in self._column_names and header.lower() not in self._column_names
        )
        return column_key(header) if " " in header and has_underscores else header


def _is_select(sql: str) -> bool:
    try:
        return bool(parse(sql))
    except NotParsed:
        return False


def _sql_file(key: str, sql: str, folders: Sequence[Place]) -> Place | None:
    """Return the file that `sql` names, or None if it is the query itself."""
    name = sql.strip()
    if "\n" in name or not name.endswith(".sql"):
        return None
    for folder in folders:
        with suppress(OSError):  # A query can be too long for a file's name.
            if place := folder.inside(name):
                return place
    if _is_select(sql):  # It ends in a comment that names a file.
        return None
    raise InputError(f"`{key}`: {name} does not exist.")


def _read_sql_file(key: str, place: Place) -> str:
    with place.open() as file:
        text = decoded(file.read())
    if text is None:
        raise InputError(f"`{key}`: {place}: {NOT_UTF8}")
    return text


def _defined_keys(columns: Iterable[Column]) -> set[str]:
    return {column_key(column.given_name) for column in columns if column.definition}


@dataclass(frozen=True)
class Queried:
    """A query's result. Its columns are given by their keys."""

    file: Opened
    defined: set[str]
    changed: set[str]  # These are not just the column of that name in `mapped`.


@dataclass
class _Inputs:
    """The tables that a query reads, made ready for it."""

    opened: dict[str, Opened]
    relations: dict[str, str] = field(default_factory=dict)
    untyped: set[Origin] = field(default_factory=set)  # These pass through as text, and are typed later.
    doubts: list[DataFinding] = field(default_factory=list)  # These are of columns that stayed text.


def open_query(
    db: Database,
    source: Source,
    query: Query,
    table: str,
    mapped: Opened | None = None,
    fixed: Collection[str] = (),
) -> Queried:
    """Run a query over its files and `mapped`. A second definition of a `fixed` column is dropped."""
    inputs, lineage = _prepare(db, source, query, table, mapped)
    read_types = {
        name: kind
        for alias, relation in inputs.relations.items()
        for name, kind in db.types(relation).items()
        if Origin(alias, name) in lineage.read
    }
    try:
        with users_sql(query.label, read_types):
            relation = _bind(db, query, inputs)
            names = list(db.types(relation))
            columns = _resolve_repeats(names, lineage.columns, fixed)
            if names != [column.name for column in columns.values()]:
                kept = {column.name: quote(name) for name, column in columns.items()}
                relation = f"(SELECT {select_list(kept)} FROM {relation})"
            # It runs here so that a value which it cannot take is explained. Ours over events cast nothing.
            if db.scratch and not (query.is_shipped and table in EVENT_TABLES):
                relation = db.set_aside(f"FROM {relation}")
    except InputError as error:
        raise InputError(" ".join([str(error), *map(message, inputs.doubts)])) from None
    if db.scratch:
        for finding in [*inputs.doubts, *_shadowed_columns(query, lineage, names)]:
            db.report(table, "", finding)
    result = Opened(mapped.label if mapped else query.label, relation)
    _carry_facts(db, result, inputs, list(columns.values()))
    defined = _defined_keys(columns.values())
    changed = [column.name for column in columns.values() if column.origins != {Origin(MAPPED, column.name)}]
    return Queried(result, defined, defined.union(map(column_key, changed)))


def _prepare(
    db: Database, source: Source, query: Query, table: str, mapped: Opened | None
) -> tuple[_Inputs, Lineage]:
    """Open the query's files, and give their types to the columns that it reads."""
    inputs = _Inputs(
        {alias: open_table(db, files, source, sample=True) for alias, files in query.files.items()}
    )
    tables = {}
    for alias, opened in inputs.opened.items():
        opened.relation = without_missing(db, opened.relation, source.missing_by_column)
        tables[alias] = Columns.of(db, opened, source, table)
    headers = {alias: list(map(query.spelling, columns.types)) for alias, columns in tables.items()}
    if mapped:
        headers[MAPPED] = list(db.types(mapped.relation))
    lineage = trace(query.tree, headers, db)
    for alias, columns in tables.items():
        _add_file(inputs, alias, columns, query, lineage)
    if mapped:
        _add_mapped(inputs, Columns.of(db, mapped, source, table), query, lineage)
    return inputs, lineage


def _add_file(inputs: _Inputs, alias: str, columns: Columns, query: Query, lineage: Lineage) -> None:
    # A column that is about to be defined again is kept under another name, and so needs its type too.
    defined = _defined_keys(lineage.columns)
    displaced = origins_of(column for column in lineage.columns if column_key(column.given_name) in defined)
    values = {}
    for name in columns.types:
        origin = Origin(alias, query.spelling(name))
        if origin not in lineage.read and origin not in displaced:
            values[origin.column] = quote(name)
            if not is_declared_text(columns, name):
                inputs.untyped.add(origin)
            continue
        try:
            value = _typed_value(columns.apart(), name, query.is_shipped)
        except InputError as error:
            value = columns.text(name)  # Arithmetic on it is then refused.
            inputs.doubts.append(_read_as_text(columns, name, query, error))
        else:
            if origin in lineage.ordered and not query.is_shipped:
                inputs.doubts += _misordered_dates(columns, name, query, value)
        values[origin.column] = value
        columns.file.facts.int96.discard(column_key(name))
    inputs.relations[alias] = f"(SELECT {select_list(values)} FROM {columns.relation})"


def _add_mapped(inputs: _Inputs, columns: Columns, query: Query, lineage: Lineage) -> None:
    """Add the renamed file, whose text stays text."""
    inputs.opened[MAPPED] = columns.file
    inputs.relations[MAPPED] = columns.relation
    if query.is_shipped and columns.table == "periods":
        _type_compared_times(inputs, columns, lineage)
    for name in columns.types:
        origin = Origin(MAPPED, name)
        if column_key(name) not in columns.file.facts.declared_text:
            inputs.untyped.add(origin)
        if origin in lineage.ordered and not query.is_shipped:
            inputs.doubts += _misordered_dates(columns, name, query, quote(name))


def _type_compared_times(inputs: _Inputs, columns: Columns, lineage: Lineage) -> None:
    """Read the starts and ends that one of our queries compares, as text would not sort by time."""
    times = {
        name: stored_time(columns.apart(), name).value
        for name in ("start_time", "end_time")
        if Origin(MAPPED, name) in lineage.ordered
    }
    if times:
        inputs.relations[MAPPED] = f"(SELECT * REPLACE ({select_list(times)}) FROM {columns.relation})"


def _type_of(columns: Columns, value: str) -> str:
    return columns.db.types(f"(SELECT {value} AS v FROM {columns.relation})")["v"]


def _may_hold_dates(columns: Columns, name: str) -> bool:
    text = columns.unchecked_text(name)
    first = f"(SELECT {text} AS v FROM {columns.relation} WHERE v IS NOT NULL LIMIT 1)"
    return not columns.db.exists(first, f"NOT regexp_full_match(v, {literal(LOOKS_LIKE_A_DATE)})")


def _read_as_text(columns: Columns, name: str, query: Query, error: InputError) -> ReadAsText:
    """Return the finding for a column that this error has kept from being typed."""
    if isinstance(error, UnreadableDates):
        cause = "some values are not dates that can be read. Correct them, or list them under `na_values`."
        error = columns.error(name, cause)
    return ReadAsText(fault=str(error), query=query.label)


def _misordered_dates(columns: Columns, name: str, query: Query, value: str) -> list[SortedTextDates]:
    """Return a doubt if the query sees this column as text, and its dates do not begin with the year."""
    if match_column(name, columns.source.text_columns) or _type_of(columns, value) != "VARCHAR":
        return []
    year_is_not_first = rf"NOT regexp_matches({columns.unchecked_text(name)}, '^\d{{4}}')"
    if not (_may_hold_dates(columns, name) and columns.db.exists(columns.relation, year_is_not_first)):
        return []
    return [SortedTextDates(file=columns.file.label, column=columns.own_name(name), query=query.label)]


def _typed_value(columns: Columns, name: str, is_shipped: bool) -> str:
    """Return SQL for a column as the query is to see it."""
    db = columns.db
    kind = columns.types[name]
    stored = quote(name)
    if kind == "FLOAT" and db.exists(columns.relation, f"abs({stored}) >= {2**24}"):
        return stored  # It must still be refused as an id.
    # Our own queries compare dates, which as text would sort by their first digits.
    stays_text = is_declared_text(columns, name) and not (is_shipped and _may_hold_dates(columns, name))
    value = columns.text(name, ("",)) if stays_text else inferred(columns, name)
    is_no_integer = f"try_cast({stored} AS BIGINT) IS DISTINCT FROM {stored}"
    if kind.startswith("DECIMAL") and not db.exists(columns.relation, is_no_integer):
        return f"CASE WHEN {value} IS NOT NULL THEN {stored}::BIGINT END"  # A long id stays exact.
    if value != VOID and _is_whole(columns, name, value):
        return f"({value})::BIGINT"
    if columns.clocks and kind == "VARCHAR":
        is_date = stored_time(columns, name).is_date
        if len(columns.clocks) > 1 or db.exists(columns.relation, is_date):
            return columns.text(name)  # No one type could tell dates from instants, or zoned from local.
    if columns.clocks == {"zoned"} and not columns.source.timezone:
        return f"({value})::TIMESTAMPTZ"
    return "NULL" if value == VOID else value


def _is_whole(columns: Columns, name: str, value: str) -> bool:
    """Tell whether floats are all integers, as SAS stores them. `make_date` and others take no floats."""
    if _type_of(columns, value) != "DOUBLE":
        return False
    exact = columns.file.facts.exact_below.get(columns.key(name), 2**53)
    return not columns.db.exists(columns.relation, f"{value} <> trunc({value}) OR abs({value}) >= {exact}")


def _bind(db: Database, query: Query, inputs: _Inputs) -> str:
    """Return the query over its inputs as a relation, once DuckDB has accepted its names and types."""

    def over(relations: Mapping[str, str]) -> str:
        ctes = ", ".join(f"{quote(alias)} AS NOT MATERIALIZED {sql}" for alias, sql in relations.items())
        prefix = f"WITH {ctes} " if ctes else ""
        relation = f"({prefix}FROM ({query.sql}\n))"
        db.types(relation)
        return relation

    try:
        return over(inputs.relations)
    except duckdb.BinderException:
        cut_short = [alias for alias, opened in inputs.opened.items() if opened.facts.is_cut_short]
        if not cut_short:
            raise
    # A preview's few rows may have given a text column the wrong type. NULL fits any.
    relations = dict(inputs.relations)
    for alias in cut_short:
        nulls = dict.fromkeys(db.types(relations[alias]), "NULL")
        relations[alias] = f"(SELECT {select_list(nulls)})"
    return over(relations)


def _resolve_repeats(names: list[str], traced: list[Column], fixed: Collection[str]) -> dict[str, Column]:
    """Return the columns to keep, under their final names, by the `names` that DuckDB gives them.

    In `SELECT *, lower(code) AS code`, DuckDB keeps the first as `code`. But the definition is meant, so
    it takes that name and the other becomes `source_code`.
    """
    by_name = {column.name.lower(): column for column in traced}
    columns = {name: replace(by_name.get(name.lower(), Column(name)), name=name) for name in names}
    namesakes = defaultdict(list)
    for column in columns.values():
        namesakes[column_key(column.given_name)].append(column)
    for key, group in namesakes.items():
        meant = max(group, key=lambda column: column.definition)
        if len(group) == 1 or not meant.definition:
            continue
        if key in fixed and meant is not group[0]:
            del columns[meant.name]
            continue
        displaced = next(column for column in group if column is not meant)
        new_name = unused_name(f"source_{displaced.given_name}", {name.lower() for name in names})
        columns[displaced.name] = replace(displaced, name=new_name, repeats="", definition=meant.definition)
        columns[meant.name] = replace(meant, name=key, repeats="")
    return columns


def _shadowed_columns(query: Query, lineage: Lineage, names: list[str]) -> list[ShadowedColumn]:
    """Find the definitions that are not used, in a query whose result has these `names`."""
    # A repeat that the tree does not show, such as a field of an unnested struct, may be a definition too.
    traced = {column.name.lower() for column in lineage.columns}
    repeats = [name for name in names if f"{name}_1" in names and f"{name.lower()}_1" not in traced]
    return [ShadowedColumn(query=query.label, column=name) for name in [*lineage.overlooked, *repeats]]


def _carry_facts(db: Database, result: Opened, inputs: _Inputs, columns: list[Column]) -> None:
    """Give the result what its files say of their columns, except of those that the query defines."""
    facts = result.facts
    for opened in inputs.opened.values():
        facts.add(opened.facts)
        result.headers |= opened.headers
    types = db.types(result.relation)
    facts.declared_text = {
        column_key(column.name)
        for column in columns
        if types[column.name] == "VARCHAR" and (column.definition or not column.origins & inputs.untyped)
    }
    defined = _defined_keys(columns)
    facts.categories -= defined
    facts.relabelled -= defined
    facts.labels = {key: labels for key, labels in facts.labels.items() if key not in defined}
