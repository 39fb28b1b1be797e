"""A table of a source under our column names."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from ddi_lib.config.expressions import column_hint, column_key, literal, match_column
from ddi_lib.config.sources import EVENT_TABLES, Source, as_list
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, quote
from ddi_lib.sources.formats.files import open_table
from ddi_lib.sources.formats.folders import TableFiles
from ddi_lib.sources.formats.opened import NEEDS_ENCODING, UNKNOWN_LETTER, Opened, label_column
from ddi_lib.sources.layouts.layout import with_defaults
from ddi_lib.sources.layouts.locate import Located, analysis_table, locate
from ddi_lib.sources.layouts.queries import open_query
from ddi_lib.sources.layouts.shapes import SHAPES
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.missing import without_missing

LABEL = "ddi:label"  # the value label of a code that has one
_WARNING = "ddi:warning"  # what one of our queries has to say of a row, if anything
_BY_LABEL = ("patient_id", "unit", "system")  # Stata's `encode` numbers these anew in each file


@dataclass(frozen=True)
class Mapped:
    columns: Columns
    located: Located
    further: list[str]
    is_wide: bool  # several codes to a row, so that an empty one is nothing amiss

    @property
    def relation(self) -> str:
        return self.columns.relation

    @property
    def every_name(self) -> list[str]:
        """Ours and the files'."""
        return [
            *self.columns.types,
            *(name for header in self.columns.file.headers.values() for name in header),
        ]


@dataclass(frozen=True)
class _Renamed:
    rows: list[str]  # a query for each column of codes
    names: dict[str, str]  # the file's name for a column
    absent: set[str]


def open_mapped(db: Database, source: Source, table: str, located: Located | None = None) -> Mapped:
    located, source = located or locate(source, table), with_defaults(source)
    layout, query, shape = located.layout, located.query, SHAPES[table]
    if located.main:
        file = open_table(db, located.main, source, located.expected)
    else:
        assert query
        file = open_query(db, source, query, table)
    renamed = _rename(db, source, located, file)
    relation, names, absent = f"({' UNION ALL '.join(renamed.rows)})", renamed.names, renamed.absent
    if located.main and query:
        for name, own in names.items():
            file.facts.declared_text |= {name} if column_key(own) in file.facts.declared_text else set()
        queried = open_query(db, source, query, table, replace(file, relation=relation), located.given)
        relation, file = queried.relation, queried
        redefined = {name for name in shape.known if query.defines(name) and name not in located.given}
        names, absent = {k: v for k, v in names.items() if k not in redefined}, absent - redefined
        if missing := [
            name for name in _required(table, db.types(relation)) if name not in db.types(relation)
        ]:
            raise InputError(f"{query.label}: gives no column '{missing[0]}'.")
    types = db.types(relation)
    taken = {
        *layout.columns,
        *layout.optional,
        *shape.required,
        *shape.optional,
        *_also_ours(located, types.keys() - absent),
    }
    # A column that only has the name of one of ours, such as a file's own stay_start, plays no part.
    absent = absent | (set(shape.known) - taken)
    _remark_on(db, table, file, layout.note)
    if query and query.is_shipped and db.scratch and _WARNING in types:
        _pass_on_warnings(db, table, relation)
    whole = relation if query or _has_parallel_lists(located) else f"({renamed.rows[0]})"
    columns = Columns(db, relation, file, source, whole, table, names=names, absent=frozenset(absent))
    return Mapped(
        replace(columns, times=layout.times or source.times),
        located,
        [name for name in types if name not in taken and name not in (LABEL, _WARNING)],
        len(renamed.rows) > 1,
    )


def available_tables(db: Database, source: Source, tables: Iterable[str]) -> Iterator[Mapped]:
    """Those that the source has, and that can be opened."""
    for table in tables:
        with suppress(InputError):
            yield open_mapped(db, source, table)


def open_analysis_table(db: Database, source: Source) -> Columns:
    found = analysis_table(source)
    if isinstance(found, TableFiles):
        _require_like_parts(db, file := open_table(db, found, source))
    else:
        file = open_query(db, source, found, "")
    _remark_on(db, "", file, None)
    file.relation = without_missing(db, file.relation, source.missing_by_column)
    return Columns.of(db, file, source)


def no_such_column(label: str, name: str, header: list[str], advice: str = "") -> InputError:
    if not name.isascii() and any(UNKNOWN_LETTER in column for column in header):
        return InputError(f"{label}: {NEEDS_ENCODING}")
    return InputError(f"{label}: has no column '{name}'. {column_hint(name, header)} {advice}".strip())


def _remark_on(db: Database, table: str, file: Opened, note: str | None) -> None:
    if note:
        db.remark(table, "", "note", note)
    if file.facts.unknown_letters:
        reason = (
            "The file is in an unknown code page, on which no value that is used depends. `encoding` names it"
        )
        db.remark(table, "", "note", reason)


def _pass_on_warnings(db: Database, table: str, relation: str) -> None:
    said = f"SELECT {quote(_WARNING)}::VARCHAR AS reason, count(*) FROM {relation} WHERE reason IS NOT NULL"
    for reason, records in db.rows(f"{said} GROUP BY ALL ORDER BY ALL"):
        db.remark(table, "", "warning", reason, records)


def _require_like_parts(db: Database, file: Opened) -> None:
    every = list(dict.fromkeys(name for header in file.headers.values() for name in header))
    for part, header in file.headers.items():
        if 2 * len(header) <= len(every):
            raise InputError(
                f"{part}: has {len(header)} of the {len(every)} columns in {file.label}, so the "
                "files are not "
                "parts of one table. Join them with `files` and `sql`, or let `ddi init` map them as events."
            )
    if some := [name for name in every if any(name not in header for header in file.headers.values())]:
        reason = f"Some of the table's files lack {', '.join(some)}, which is missing in all their rows."
        db.remark("", "", "warning", f"{reason} To join files, use `files` and `sql`.")


def _has_parallel_lists(located: Located) -> bool:
    return any(isinstance(theirs, list) and ours != "code" for ours, theirs in located.layout.columns.items())


def _by_year(table: str, header: Iterable[str]) -> bool:
    keys = set(map(column_key, header))
    return table == "patients" and "birth_year" in keys and "birth_date" not in keys


def _required(table: str, header: Iterable[str]) -> list[str]:
    by_year = _by_year(table, header)
    return ["birth_year" if by_year and name == "birth_date" else name for name in SHAPES[table].required]


def _also_ours(located: Located, header: Collection[str]) -> list[str]:
    """Of the columns that count only when they are meant, those that need no mapping."""
    query, layout = located.query, located.layout
    by_year = "birth_year" in layout.columns or (
        _by_year(located.table, header) and "birth_date" not in layout.columns
    )
    return [
        name
        for name in SHAPES[located.table].if_mapped
        if (query and query.defines(name)) or (by_year and name.startswith("birth_"))
    ]


def _find_columns(located: Located, file: Opened, header: list[str]) -> tuple[dict[str, list[str]], set[str]]:
    """The file's columns for each of ours, and those of ours that it lacks."""
    layout, shape = located.layout, SHAPES[located.table]
    comes_later = located.query if located.main else None
    required = {
        name: name
        for name in _required(located.table, [*header, *layout.columns])
        if not comes_later and not (name == "birth_date" and "birth_year" in layout.columns)
    } | layout.columns
    by_name = [*shape.required, *shape.optional, *_also_ours(located, header)]
    optional = {name: name for name in by_name if not (comes_later and comes_later.defines(name))}
    found, absent = {}, set()
    for ours, theirs in (optional | layout.optional | required).items():
        columns = [match_column(name, header) for name in as_list(theirs)]
        if all(columns):
            found[ours] = list(filter(None, columns))
        elif ours in required:
            advice = f"Map it under `tables.{located.table}.columns`."
            raise no_such_column(file.label, as_list(theirs)[columns.index(None)], header, advice)
        elif not comes_later or ours not in shape.required or ours in layout.optional:
            absent.add(ours)
    for part, own in file.headers.items() if located.main else ():
        for ours in required.keys() & set(shape.required) - {"sex", "end_time", "value"}:
            if not set(found[ours]) & set(own):
                raise InputError(
                    f"{part}: has no column '{found[ours][0]}', which the table's other files have. "
                    "Move it away, or bring the files to one form with `files` and `sql`."
                )
    return found, absent


def _rename(db: Database, source: Source, located: Located, file: Opened) -> _Renamed:
    relation = without_missing(db, file.relation, source.missing_by_column)
    columns = Columns(db, relation, file, source, relation)
    found, absent = _find_columns(located, file, header := list(columns.types))
    width = len(found.get("code", [""]))
    if uneven := [ours for ours, theirs in found.items() if len(theirs) not in (1, width)]:
        raise InputError(
            f"`tables.{located.table}.columns.{uneven[0]}`: a list must have a column for each of `code`'s."
        )
    names = {ours: theirs[0] for ours, theirs in found.items()}
    used, reserved = {name for theirs in found.values() for name in theirs}, [*found, *absent]
    for name in header:
        # In an event table a renamed column also keeps its own name, for a concept's `where`.
        clashes = match_column(name, reserved)
        if name not in used or (located.table in EVENT_TABLES and not clashes):
            names[f"source_{name}" if clashes else name] = name
    shared = {ours: quote(theirs) for ours, theirs in names.items()} | dict.fromkeys(sorted(absent), "NULL")
    if located.layout.system and "system" in absent:
        shared["system"] = literal(located.layout.system)
        absent.remove("system")
    if width > 1:
        absent.discard("position")
    rows = []
    for index in range(width):
        selected = shared | {ours: _one_of(columns, ours, theirs, index) for ours, theirs in found.items()}
        selected |= {"position": str(index + 1)} if width > 1 and len(found.get("position", ())) < 2 else {}
        if width == 1 and "code" in found and columns.key(names["code"]) in file.facts.labels:
            selected[LABEL] = quote(label_column(names["code"]))
        query = (
            f"SELECT {', '.join(f'{sql} AS {quote(name)}' for name, sql in selected.items())} FROM {relation}"
        )
        by_our_name = {k: v for k, v in source.missing_by_column.items() if k in found and k not in found[k]}
        rows.append(f"FROM {without_missing(db, f'({query})', by_our_name)}")
    return _Renamed(rows, names, absent)


def _one_of(columns: Columns, ours: str, theirs: list[str], index: int) -> str:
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
