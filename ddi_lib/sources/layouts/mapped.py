"""A table of a source under our column names."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from ddi_lib.checks.catalogue import CHECKS
from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.declared.records import DroppedRecords, Reading, RepairedRecords, UnlikeFiles
from ddi_lib.config.expressions import column_hint, column_key, match_column
from ddi_lib.config.parse_tree import literal
from ddi_lib.config.sources import EVENT_TABLES, Source, as_list
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, quote, select_list
from ddi_lib.sources.formats.files import open_table
from ddi_lib.sources.formats.folders import TableFiles
from ddi_lib.sources.formats.opened import NEEDS_ENCODING, UNKNOWN_LETTER, Opened, label_column
from ddi_lib.sources.layouts import sas_numbers
from ddi_lib.sources.layouts.layout import with_defaults
from ddi_lib.sources.layouts.locate import Located, analysis_table, locate
from ddi_lib.sources.layouts.queries import Query, open_query
from ddi_lib.sources.layouts.shapes import SHAPES
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.missing import without_missing

LABEL = "ddi:label"  # This column holds the value label of a code that has one.
_CHECK = "ddi:check"  # In this column, one of our queries can give the id of a check that a row fails.
# In these, one of our queries over periods can give the reason why it drops a row, or has changed it.
_DROPPED = "ddi:dropped"
_REPAIRED = "ddi:repaired"
_BY_LABEL = ("patient_id", "unit", "system")  # Stata's `encode` numbers these anew in each file.


@dataclass(frozen=True)
class Mapped:
    columns: Columns
    located: Located
    further: list[str]  # The columns that are none of ours.
    is_wide: bool  # A row has several codes, so an empty one is nothing amiss.

    @property
    def relation(self) -> str:
        return self.columns.relation

    @property
    def every_name(self) -> list[str]:
        """Our names for the columns, and then those in the files' headers."""
        in_files = [name for header in self.columns.file.headers.values() for name in header]
        return [*self.columns.types, *in_files]


@dataclass(frozen=True)
class _Renamed:
    file: Opened
    selects: list[str]  # There is one query for each column of codes.
    names: dict[str, str]  # The file's name for each column.
    absent: set[str]  # The table lacks these columns of ours.
    defined: Collection[str]  # The table's query defines these columns.

    @property
    def relation(self) -> str:
        return f"({' UNION ALL '.join(self.selects)})"


def open_mapped(db: Database, source: Source, table: str, located: Located | None = None) -> Mapped:
    """Open an event table, with our names for its columns and a row for each code."""
    located = located or locate(source, table)
    source = with_defaults(source)
    layout = located.layout
    query = located.query
    shape = SHAPES[table]
    renamed = _open_renamed(db, source, located)
    relation = renamed.relation
    if located.main and query:
        renamed = _through_query(db, source, located, query, renamed)
        relation = renamed.file.relation
    types = db.types(relation)
    ours = {*layout.columns, *layout.optional, *shape.required, *shape.optional}
    ours.update(_also_ours(located, types.keys() - renamed.absent, renamed.defined))
    # A column that only has the name of one of ours, such as a file's own stay_start, plays no part.
    absent = frozenset(renamed.absent | (set(shape.known) - ours))
    _note_reading(db, table, renamed.file, layout.note)
    if query and query.is_shipped and db.scratch and _CHECK in types:
        _report_failed_rows(db, table, relation)
    if query and query.is_shipped and _DROPPED in types:
        relation = _without_dropped(db, table, relation, types)
    whole = relation if query or _has_parallel_lists(located) else f"({renamed.selects[0]})"
    times = layout.times or source.times
    columns = Columns(
        db, relation, renamed.file, source, whole, table, names=renamed.names, absent=absent, times=times
    )
    further = [
        name for name in types if name not in ours and name not in (LABEL, _CHECK, _DROPPED, _REPAIRED)
    ]
    return Mapped(columns, located, further, is_wide=len(renamed.selects) > 1)


def _open_renamed(db: Database, source: Source, located: Located) -> _Renamed:
    """Rename the table's file or, if it has none, the result of its query."""
    if located.main:
        file = open_table(db, located.main, source, located.expected)
        return _rename(db, source, located, file, defined=())
    assert located.query
    result = open_query(db, source, located.query, located.table)
    return _rename(db, source, located, result.file, result.defined)


def _through_query(
    db: Database, source: Source, located: Located, query: Query, renamed: _Renamed
) -> _Renamed:
    """Run the query that reads the renamed file as `mapped`."""
    declared_text = renamed.file.facts.declared_text
    for ours, theirs in renamed.names.items():
        if column_key(theirs) in declared_text:
            declared_text.add(ours)
    mapped = replace(renamed.file, relation=renamed.relation)
    result = open_query(db, source, query, located.table, mapped, located.fixed)
    header = db.types(result.file.relation)
    for name in _required(located.table, header):
        if name not in header:
            raise InputError(f"{query.label}: gives no column '{name}'.")
    replaceable = set(SHAPES[located.table].known) - located.fixed
    redefined = replaceable & result.defined
    names = {ours: theirs for ours, theirs in renamed.names.items() if ours not in redefined}
    absent = renamed.absent - (replaceable & result.changed)
    return replace(renamed, file=result.file, names=names, absent=absent, defined=result.defined)


def available_tables(db: Database, source: Source, tables: Iterable[str]) -> Iterator[Mapped]:
    """Yield those of the tables that the source has, and that can be opened."""
    for table in tables:
        with suppress(InputError):
            yield open_mapped(db, source, table)


def open_analysis_table(db: Database, source: Source) -> Columns:
    """Open a source of kind `table`, from its files or its query."""
    found = analysis_table(source)
    if isinstance(found, TableFiles):
        file = open_table(db, found, source)
        _require_like_parts(db, file)
    else:
        file = open_query(db, source, found, "").file
    _note_reading(db, "", file, None)
    file.relation = without_missing(db, file.relation, source.missing_by_column)
    return Columns.of(db, file, source)


def no_such_column(label: str, name: str, header: list[str], advice: str = "") -> InputError:
    """Return the error for a column that a file lacks, or that its unknown code page may hide."""
    if not name.isascii() and any(UNKNOWN_LETTER in column for column in header):
        return InputError(f"{label}: {NEEDS_ENCODING}")
    return InputError(f"{label}: has no column '{name}'. {column_hint(name, header)} {advice}".strip())


def _note_reading(db: Database, table: str, file: Opened, note: str | None) -> None:
    if note:
        db.report(table, "", Reading(reason=note))
    if file.facts.unknown_letters:
        reason = (
            "The file is in an unknown code page, on which no value that is used depends. `encoding` names it"
        )
        db.report(table, "", Reading(reason=reason))


def _report_failed_rows(db: Database, table: str, relation: str) -> None:
    counts = f"SELECT {quote(_CHECK)}::VARCHAR AS failed, count(*) FROM {relation} WHERE failed IS NOT NULL"
    for check, records in db.rows(f"{counts} GROUP BY ALL ORDER BY ALL"):
        finding = CHECKS[check](count=records)
        assert isinstance(finding, DataFinding)
        db.report(table, "", finding)


def _without_dropped(db: Database, table: str, relation: str, names: Collection[str]) -> str:
    """Count the rows that a query has marked as dropped or as repaired, and return all but the dropped."""
    for name, check in ((_DROPPED, DroppedRecords), (_REPAIRED, RepairedRecords)):
        if db.scratch and name in names:
            counts = f"SELECT {quote(name)}, count(*) FROM {relation} WHERE {quote(name)} IS NOT NULL"
            for reason, records in db.rows(f"{counts} GROUP BY ALL ORDER BY ALL"):
                db.report(table, "", check(reason=reason, count=records))
    return f"(FROM {relation} WHERE {quote(_DROPPED)} IS NULL)"


def _require_like_parts(db: Database, file: Opened) -> None:
    """Refuse files that have too few columns in common to be one table, and warn if any is lacking."""
    every = list(dict.fromkeys(name for header in file.headers.values() for name in header))
    for part, header in file.headers.items():
        if 2 * len(header) <= len(every):
            raise InputError(
                f"{part}: has {len(header)} of the {len(every)} columns in {file.label}, so the files are "
                "not parts of one table. Join them with `files` and `sql`, or let `ddi init` map them as "
                "events."
            )
    lacking = [name for name in every if any(name not in header for header in file.headers.values())]
    if lacking:
        db.report("", "", UnlikeFiles(columns=tuple(lacking)))


def _has_parallel_lists(located: Located) -> bool:
    return any(isinstance(theirs, list) and ours != "code" for ours, theirs in located.layout.columns.items())


def _has_only_birth_year(table: str, header: Iterable[str]) -> bool:
    keys = set(map(column_key, header))
    return table == "patients" and "birth_year" in keys and "birth_date" not in keys


def _required(table: str, header: Iterable[str]) -> list[str]:
    by_year = _has_only_birth_year(table, header)
    return ["birth_year" if by_year and name == "birth_date" else name for name in SHAPES[table].required]


def _also_ours(located: Located, header: Collection[str], defined: Collection[str]) -> list[str]:
    """Return the shape's `if_mapped` columns that need no mapping: those defined, or a birth's parts."""
    mapping = located.layout.columns
    by_year = "birth_year" in mapping or (
        _has_only_birth_year(located.table, header) and "birth_date" not in mapping
    )
    candidates = SHAPES[located.table].if_mapped
    return [name for name in candidates if name in defined or (by_year and name.startswith("birth_"))]


def _find_columns(
    located: Located, file: Opened, header: list[str], defined: Collection[str]
) -> tuple[dict[str, list[str]], set[str]]:
    """Return the file's columns for each of ours, and those of ours that it lacks."""
    layout = located.layout
    shape = SHAPES[located.table]
    later_query = located.query if located.main else None
    by_name = [*shape.required, *shape.optional, *_also_ours(located, header, defined)]
    if later_query:  # It may supply any column that the file lacks.
        required_by_name = []
        by_name = [name for name in by_name if name not in later_query.defined]
    else:
        required_by_name = _required(located.table, [*header, *layout.columns])
        if "birth_year" in layout.columns:
            required_by_name = [name for name in required_by_name if name != "birth_date"]
    required = {name: name for name in required_by_name} | layout.columns
    wanted = {name: name for name in by_name} | layout.optional | required
    found = {}
    absent = set()
    for ours, theirs in wanted.items():
        columns = [match_column(name, header) for name in as_list(theirs)]
        if all(columns):
            found[ours] = list(filter(None, columns))
        elif ours in required:
            advice = f"Map it under `tables.{located.table}.columns`."
            raise no_such_column(file.label, as_list(theirs)[columns.index(None)], header, advice)
        elif not later_query or ours not in shape.required or ours in layout.optional:
            absent.add(ours)
    if located.main:
        essential = (required.keys() & set(shape.required)) - {"sex", "end_time", "value"}
        _require_in_each_part(file, [theirs for ours, theirs in found.items() if ours in essential])
    return found, absent


def _require_in_each_part(file: Opened, essential: list[list[str]]) -> None:
    """Refuse a part of the table that has no column from one of the `essential` lists."""
    for part, header in file.headers.items():
        for names in essential:
            if not set(names) & set(header):
                raise InputError(
                    f"{part}: has no column '{names[0]}', which the table's other files have. "
                    "Move it away, or bring the files to one form with `files` and `sql`."
                )


def _rename(
    db: Database, source: Source, located: Located, file: Opened, defined: Collection[str]
) -> _Renamed:
    relation = without_missing(db, file.relation, source.missing_by_column)
    columns = Columns(db, relation, file, source, relation, located.table)
    header = list(columns.types)
    found, absent = _find_columns(located, file, header, defined)
    width = _codes_per_row(located.table, found)
    names = _file_names(located.table, header, found, absent)
    common = {ours: quote(theirs) for ours, theirs in names.items()} | dict.fromkeys(sorted(absent), "NULL")
    if located.layout.system and "system" in absent:
        common["system"] = literal(located.layout.system)
        absent.remove("system")
    if width > 1:
        absent.discard("position")
    # The missing values that are listed under the file's names are gone by now, but not those under ours.
    missing = {
        name: values
        for name, values in source.missing_by_column.items()
        if name in found and name not in found[name]
    }
    times = _from_sas_numbers(columns, found) if source.bare_numbers == "sas" else {}
    selects = []
    for index in range(width):
        values = common | {ours: _one_of(columns, ours, theirs, index) for ours, theirs in found.items()}
        values |= times
        if width > 1 and len(found.get("position", ())) < 2:
            values["position"] = str(index + 1)
        if width == 1 and "code" in found and columns.key(names["code"]) in file.facts.labels:
            values[LABEL] = quote(label_column(names["code"]))
        rows = f"(SELECT {select_list(values)} FROM {relation})"
        selects.append(f"FROM {without_missing(db, rows, missing)}")
    return _Renamed(file, selects, names, absent, defined)


def _from_sas_numbers(columns: Columns, found: dict[str, list[str]]) -> dict[str, str]:
    """Return SQL for those of our times that the file has as bare numbers."""
    known = SHAPES[columns.table].known
    single = {ours: theirs[0] for ours, theirs in found.items() if ours in known and len(theirs) == 1}
    return {ours: sql for ours, name in single.items() if (sql := sas_numbers.as_time(columns, ours, name))}


def _codes_per_row(table: str, found: dict[str, list[str]]) -> int:
    width = len(found["code"]) if "code" in found else 1
    for ours, theirs in found.items():
        if len(theirs) not in (1, width):
            raise InputError(
                f"`tables.{table}.columns.{ours}`: a list must have a column for each of `code`'s."
            )
    return width


def _file_names(
    table: str, header: list[str], found: dict[str, list[str]], absent: set[str]
) -> dict[str, str]:
    """Return the file's name for each column of the renamed table: ours first, and then the further ones."""
    names = {ours: theirs[0] for ours, theirs in found.items()}
    used = {name for theirs in found.values() for name in theirs}
    flags = {theirs[0] for ours, theirs in found.items() if ours not in SHAPES[table].known}
    for name in header:
        # An event table's column also keeps its own name, for `where`. So does one that only a query reads.
        clashes = match_column(name, [*found, *absent])
        if name not in used or ((table in EVENT_TABLES or name in flags) and not clashes):
            names[f"source_{name}" if clashes else name] = name
    return names


def _one_of(columns: Columns, ours: str, theirs: list[str], index: int) -> str:
    """Return SQL for our column beside a row's code number `index`, in a type that suits all of `theirs`."""
    name = theirs[index % len(theirs)]
    if (ours in _BY_LABEL or len(theirs) > 1) and columns.key(name) in columns.file.facts.labels:
        return quote(label_column(name))
    if len({columns.types[other] for other in theirs}) == 1:
        return quote(name)
    if ours != "code" or not is_numeric(columns.types[name]):
        return f"{quote(name)}::VARCHAR"
    if columns.db.exists(columns.relation, f"NOT isnan({quote(name)})"):
        columns.file.facts.number_cells.add(columns.key(theirs[0]))
    return columns.whole_text(name, "codes")
