"""Find a source's table: its layout's way to it, with the config's changes, and the files that this reads."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ddi_lib.config.expressions import match_column
from ddi_lib.config.sources import Source, TableMapping, as_list
from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.database import Database, preview
from ddi_lib.sources.formats.files import has_rows, open_table
from ddi_lib.sources.formats.folders import HERE, NoSuchTable, TableFiles, find_files
from ddi_lib.sources.formats.places import Place
from ddi_lib.sources.layouts.layout import TableLayout, layout_of, layout_path, with_defaults
from ddi_lib.sources.layouts.queries import Query
from ddi_lib.sources.layouts.shapes import SHAPES

# Stored configs name OMOP's parts of a birth date as the CDM does.
_RENAMED = {"year_of_birth": "birth_year", "month_of_birth": "birth_month", "day_of_birth": "birth_day"}


@dataclass(frozen=True)
class Located:
    table: str
    layout: TableLayout
    main: TableFiles | None  # The files at the table's `path`.
    query: Query | None
    fixed: frozenset[str]  # The config maps these columns, so a layout's query cannot define them again.

    @property
    def inputs(self) -> dict[str, list[Path]]:
        """All the files that it reads, by the path that leads to them."""
        main = {self.main.label: self.main.on_disk} if self.main else {}
        return main | (self.query.inputs if self.query else {})

    @property
    def expected(self) -> list[str]:
        """The names by which to tell the header row from a title."""
        mapped = [name for names in self.layout.columns.values() for name in as_list(names)]
        return mapped + [name for name in SHAPES[self.table].required if name not in self.layout.columns]


def root_folders(source: Source) -> list[Place]:
    """Return the source's folder, and those within it in which its layout looks for tables."""
    root = HERE.inside(str(source.path))
    if root is None or not root.is_folder():
        raise InputError(f"{source.path}: is not a folder. Relative paths start at the working directory.")
    # A zip usually holds one folder, with the tables in it.
    while root.is_zipped:
        inner = [child for child in root.children() if not child.is_hidden]
        if len(inner) != 1 or not inner[0].is_folder():
            break
        root = inner[0]
    within = [root.inside(name) for name in layout_of(source).folders]
    return [root, *filter(None, within)]


def locate(source: Source, table: str) -> Located:
    """Find a table's files and its query. Raise NoSuchTable if the source does not have it."""
    own = next((mapping for name, mapping in source.tables.items() if name == table), None)
    ways = _ways(source, table)
    if table == "periods" and with_defaults(source).periods == "visits":
        ways = [_as_periods(_changed(way, source.tables.get("visits"))) for way in _ways(source, "visits")]
    if not ways and not own:
        raise NoSuchTable(f"{source.path}: has no table '{table}'. Give its `path` under `tables`.")
    if own:
        _check_keys(table, own, ways)
    if not ways or (own and own.sql):  # The config's own query replaces all of the layout's ways.
        ways = [TableLayout(path=table)]
    found = []
    absences = []
    for way in ways:
        try:
            found.append(_with_files(source, table, _changed(way, own), own or TableMapping()))
        except NoSuchTable as absence:
            absences.append(absence)
    if not found:
        raise _absent(source, table, own, absences[0])
    if len(found) == 1:
        return found[0]
    with preview() as db:
        lacking = [_columns_lacking(db, source, located) for located in found]
        best = [located for located, count in zip(found, lacking, strict=True) if count == min(lacking)]
        if len({located.main for located in best}) == 1:
            return best[0]
        # A data model may require a table that a site has nothing for.
        filled = (located for located in best if not located.main or has_rows(db, located.main, source))
        return next(filled, best[0])


def find_table(source: Source, table: str) -> Located | None:
    """Locate a table that a source can do without, or return None."""
    try:
        return locate(source, table)
    except NoSuchTable:
        return None


def analysis_table(source: Source) -> TableFiles | Query:
    """Return the files or the query of a source of kind `table`."""
    if source.sql:
        return Query.of("sql", source.sql, source.files, [HERE], [HERE])
    return find_files(as_list(source.path))


def _ways(source: Source, table: str) -> list[TableLayout]:
    return next((ways for name, ways in layout_of(source).tables.items() if name == table), [])


def _as_periods(visits: TableLayout) -> TableLayout:
    """Return the way to read a table of visits as periods, which have no codes."""
    of_codes = set(SHAPES["visits"].known) - set(SHAPES["periods"].known)
    changes = _without_columns(visits, of_codes) | {"system": None}
    if not visits.path:
        changes["path"] = None if visits.sql else "visits"
    return visits.model_copy(update=changes)


def _without_columns(way: TableLayout, names: set[str]) -> dict[str, Any]:
    """Return the way's `columns` and `optional`, less some of our names."""
    return {
        "columns": {ours: theirs for ours, theirs in way.columns.items() if ours not in names},
        "optional": {ours: theirs for ours, theirs in way.optional.items() if ours not in names},
    }


def _check_keys(table: str, own: TableMapping, ways: list[TableLayout]) -> None:
    known = [*SHAPES[table].known, *(name for way in ways for name in (*way.columns, *way.optional))]
    for name in own.columns.keys() - {*known, *_RENAMED}:
        raise InputError(f"`tables.{table}.columns` has the unknown key '{name}'. {suggestion(name, known)}")
    if own.files and not own.sql and not any(own.files.keys() <= way.files.keys() for way in ways):
        raise InputError(f"`tables.{table}.files` are for `sql` to read. Add it, or give a `path`.")


def _changed(way: TableLayout, own: TableMapping | None) -> TableLayout:
    """Return a layout's way to a table, with the changes that the config's `own` mapping makes."""
    if own is None:
        return way
    columns = {_RENAMED.get(ours, ours): theirs for ours, theirs in own.columns.items()}
    replaces_query = own.path and way.sql and not way.path
    if own.sql or replaces_query:
        return TableLayout(**dict(own) | {"columns": columns})
    replaced = set(columns)
    if "birth_date" in columns:
        replaced |= {"birth_year", "birth_month", "birth_day"}
    if "birth_year" in columns:
        replaced.add("birth_date")
    changes = {key: value for key, value in dict(own).items() if value} | _without_columns(way, replaced)
    changes["columns"] |= columns
    changes["files"] = way.files | own.files
    return way.model_copy(update=changes)


def _with_files(source: Source, table: str, way: TableLayout, own: TableMapping) -> Located:
    has_own_paths = bool(own.path or own.files)
    try:
        folders = root_folders(source)
    except InputError:
        if not has_own_paths:
            raise
        folders = []
    if has_own_paths:
        folders.append(HERE)
    query = None
    if way.sql:
        sql_folders = [*folders, HERE] if own.sql else [Place(layout_path(source).parent)]
        query = Query.of(f"tables.{table}.sql", way.sql, way.files, folders, sql_folders)
        query = replace(query, is_shipped=not (own.sql or source.layout))
    main = None
    if way.path or not way.sql:
        main = find_files(as_list(way.path) or [table], folders, usual=not own.path)
    fixed = frozenset() if own.sql else frozenset(own.columns)
    return Located(table, way, main, query, fixed)


def _absent(source: Source, table: str, own: TableMapping | None, cause: NoSuchTable) -> InputError:
    if own and (own.path or own.files):
        return InputError(f"`tables.{table}`: {cause}")
    advice = "Give its `path` under `tables`"
    if table == "periods":
        advice += ", or set `periods: lifetime` if everyone is observed from birth to death"
    return NoSuchTable(f"{source.path}: has no file or folder for the table '{cause.path}'. {advice}.")


def _columns_lacking(db: Database, source: Source, located: Located) -> int:
    """Count the columns that the layout maps and the file does not have."""
    if located.main is None:
        return 0
    header = db.types(open_table(db, located.main, source, located.expected).relation)
    wanted = [name for names in located.layout.columns.values() for name in as_list(names)]
    return sum(not match_column(name, header) for name in wanted)
