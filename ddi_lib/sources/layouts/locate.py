"""Find a source's table: its layout's way to it, with the config's changes, and the files that this reads."""

from dataclasses import dataclass, replace
from pathlib import Path

from ddi_lib.config.expressions import match_column
from ddi_lib.config.sources import Source, TableMapping, as_list
from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.database import preview
from ddi_lib.sources.formats.files import open_table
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
    main: TableFiles | None
    query: Query | None
    given: frozenset[str]  # the columns that the config maps

    @property
    def inputs(self) -> dict[str, list[Path]]:
        """All that it reads, by the path that leads to it."""
        main = {self.main.label: self.main.on_disk} if self.main else {}
        return main | (self.query.inputs if self.query else {})

    @property
    def expected(self) -> list[str]:
        """Names by which to tell the header row from a title."""
        mapped = [name for names in self.layout.columns.values() for name in as_list(names)]
        return mapped + [name for name in SHAPES[self.table].required if name not in self.layout.columns]


def root_folders(source: Source) -> list[Place]:
    root = HERE.inside(str(source.path))
    if root is None or not root.is_folder():
        raise InputError(f"{source.path}: is not a folder. Relative paths start at the working directory.")
    # A zip usually holds one folder, with the tables in it.
    while root.is_zipped and len(inner := [child for child in root.children() if not child.is_hidden]) == 1:
        if not inner[0].is_folder():
            break
        root = inner[0]
    within = [root.inside(name) for name in layout_of(source).folders]
    return [root, *(folder for folder in within if folder)]


def locate(source: Source, table: str) -> Located:
    """Raises NoSuchTable if the source does not have it."""
    own = next((mapping for name, mapping in source.tables.items() if name == table), None)
    ways = _ways(source, table)
    if table == "periods" and with_defaults(source).periods == "visits":
        ways = [_as_periods(_changed(way, source.tables.get("visits"))) for way in _ways(source, "visits")]
    if not ways and not own:
        raise NoSuchTable(f"{source.path}: has no table '{table}'. Give its `path` under `tables`.")
    if own:
        _check_keys(table, own, ways)
    found, absences = [], []
    for way in ways[: 1 if own and own.sql else None] or [TableLayout(path=table)]:
        try:
            found.append(_with_files(source, table, _changed(way, own), own or TableMapping()))
        except NoSuchTable as absence:
            absences.append(absence)
    if not found:
        raise _absent(source, table, own, absences[0])
    return found[0] if len(found) == 1 else _best_fit(source, found)


def find_table(source: Source, table: str) -> Located | None:
    """For a table that a source can do without."""
    try:
        return locate(source, table)
    except NoSuchTable:
        return None


def analysis_table(source: Source) -> TableFiles | Query:
    if source.sql:
        return Query.of("sql", source.sql, source.files, [HERE], [HERE])
    return find_files(as_list(source.path))


def _ways(source: Source, table: str) -> list[TableLayout]:
    return next((ways for name, ways in layout_of(source).tables.items() if name == table), [])


def _as_periods(visits: TableLayout) -> TableLayout:
    coded = set(SHAPES["visits"].known) - set(SHAPES["periods"].known)
    kept = {
        key: {ours: theirs for ours, theirs in getattr(visits, key).items() if ours not in coded}
        for key in ("columns", "optional")
    }
    return visits.model_copy(
        update=kept | {"system": None, "path": visits.path or (None if visits.sql else "visits")}
    )


def _check_keys(table: str, own: TableMapping, ways: list[TableLayout]) -> None:
    known = [*SHAPES[table].known, *(name for way in ways for name in (*way.columns, *way.optional))]
    for name in own.columns.keys() - {*known, *_RENAMED}:
        raise InputError(f"`tables.{table}.columns` has the unknown key '{name}'. {suggestion(name, known)}")
    if own.files and not own.sql and not any(own.files.keys() <= way.files.keys() for way in ways):
        raise InputError(f"`tables.{table}.files` are for `sql` to read. Add it, or give a `path`.")


def _changed(way: TableLayout, own: TableMapping | None) -> TableLayout:
    if own is None:
        return way
    columns = {_RENAMED.get(ours, ours): theirs for ours, theirs in own.columns.items()}
    if own.sql:
        return TableLayout(**dict(own) | {"columns": columns})
    replaced = {*columns, *(("birth_year", "birth_month", "birth_day") if "birth_date" in columns else ())}
    replaced |= {"birth_date"} if "birth_year" in columns else set()
    changes = {key: value for key, value in dict(own).items() if value}
    for key in ("columns", "optional"):
        changes[key] = {ours: theirs for ours, theirs in getattr(way, key).items() if ours not in replaced}
    changes["columns"] |= columns
    changes["files"] = way.files | own.files
    if own.path and way.sql and not way.path:  # a table in place of the layout's query
        return TableLayout(**dict(own) | {"columns": columns})
    return way.model_copy(update=changes)


def _with_files(source: Source, table: str, way: TableLayout, own: TableMapping) -> Located:
    try:
        folders = root_folders(source)
    except InputError:
        if not (own.path or own.files):
            raise
        folders = []
    folders += [HERE] if own.path or own.files else []
    paths = as_list(way.path) or ([] if way.sql else [table])
    query = None
    if way.sql:
        beside = [*folders, HERE] if own.sql else [Place(layout_path(source).parent)]
        query = Query.of(f"tables.{table}.sql", way.sql, way.files, folders, beside)
        query = replace(query, is_shipped=not (own.sql or source.layout))
    return Located(
        table,
        way,
        find_files(paths, folders, usual=not own.path) if paths else None,
        query,
        frozenset(own.columns),
    )


def _absent(source: Source, table: str, own: TableMapping | None, cause: NoSuchTable) -> InputError:
    if own and (own.path or own.files):
        return InputError(f"`tables.{table}`: {cause}")
    advice = "Give its `path` under `tables`"
    if table == "periods":
        advice += ", or set `periods: lifetime` if everyone is observed from birth to death"
    return NoSuchTable(f"{source.path}: has no file or folder for the table '{cause.path}'. {advice}.")


def _best_fit(source: Source, found: list[Located]) -> Located:
    with preview() as db:

        def lacking(located: Located) -> int:
            if located.main is None:
                return 0
            header = db.types(open_table(db, located.main, source, located.expected).relation)
            wanted = [name for names in located.layout.columns.values() for name in as_list(names)]
            return sum(not match_column(name, header) for name in wanted)

        return min(found, key=lacking)
