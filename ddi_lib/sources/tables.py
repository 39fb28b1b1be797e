"""A table of a source under our column names, and its patient ids and times in one form."""

from dataclasses import dataclass

from ddi_lib.config.data import Source
from ddi_lib.sources.database import Database, quote, read_sql
from ddi_lib.sources.files import Opened, open_table
from ddi_lib.sources.layouts import Located
from ddi_lib.sources.values import INTEGER, MISSING_WORDS, Columns, Time, is_integer, is_numeric


@dataclass(frozen=True)
class Mapped:
    relation: str
    file: Opened
    names: dict[str, str]  # the file's name for each column of ours that it has
    further: list[str]


def open_mapped(db: Database, source: Source, located: Located, keep_mapped: bool = False) -> Mapped:
    """`keep_mapped` also leaves each renamed column under the source's name, for a concept's `where`."""
    layout, file = located.layout, open_table(db, located.path, source, located.expected)
    header = list(db.types(file.relation))
    names, further = located.mapping(header), located.further(header, keep_mapped)
    columns = [f"{quote(theirs)} AS {quote(ours)}" for ours, theirs in (names | further).items()]
    columns += [
        f"NULL::{'DATE' if ours.endswith(('time', 'date')) else 'INTEGER'} AS {ours}"
        for ours in layout.optional
        if ours not in names
    ]
    relation = f"(SELECT {', '.join(columns)} FROM {file.relation})"
    if layout.derive:
        companion = ""
        if located.companion:
            companion = open_mapped(db, source, located.companion).relation
        elif layout.companion:
            companion = (
                f"(SELECT {', '.join(f'NULL AS {name}' for name in layout.companion.required)} WHERE false)"
            )
        relation = f"({read_sql(__file__, layout.derive, mapped=relation, companion=companion)})"
    return Mapped(relation, file, names, list(further))


def read_time(columns: Columns, name: str) -> Time:
    """In OMOP the date is required, and a datetime counts where it falls on or beside that day."""
    time = columns.time(name)
    if columns.source.kind != "omop":
        return time
    exact = columns.time(f"exact_{name}")
    usable = f"coalesce(abs(date_diff('day', {exact.value}, {time.value})) <= 1, {exact.value} IS NOT NULL)"
    is_date = exact.is_date
    if name == "end_time":
        # Many databases fill the datetime with midnight. Real clock times are seldom midnight at both ends.
        start = read_time(columns, "start_time").value
        filler = f"{exact.value}::TIME = TIME '00:00' AND {start}::TIME = TIME '00:00'"
        present, fillers = columns.tally(filler, "v")
        is_date = f"({filler})" if fillers > present / 4 else is_date
    return Time(
        f"(CASE WHEN {usable} THEN {exact.value} ELSE {time.value} END)",
        f"CASE WHEN {usable} THEN {is_date} ELSE {time.value}::TIME = TIME '00:00' END",
    )


def id_text(columns: Columns, name: str = "patient_id") -> str:
    text = columns.whole_text(name, "ids")
    if is_numeric(columns.types[name]):
        return text
    # A spreadsheet or a column with gaps writes 123 as 123.0.
    return rf"regexp_replace({columns.text(name, MISSING_WORDS)}, '^(\d+)[.,]0$', '\1')"


def has_whole_ids(columns: Columns, name: str = "patient_id") -> bool:
    """Ids that are all plain integers are used as integers, so that their order is one in any format."""
    if (
        is_integer(columns.types[name])
        and "HUGE" not in columns.types[name]
        and columns.types[name] != "UBIGINT"
    ):
        return True
    present, whole = columns.tally(id_text(columns, name), "try_cast(v AS BIGINT)::VARCHAR = v")
    return present == whole


def patient_id(columns: Columns, whole: bool, name: str = "patient_id") -> str:
    """The column's ids in the form that the patients table has."""
    if not whole:
        return id_text(columns, name)
    if is_integer(columns.types[name]):
        return f"try_cast({quote(name)} AS BIGINT)"
    text = id_text(columns, name)
    return f"CASE WHEN regexp_full_match({text}, '{INTEGER}') THEN try_cast({text} AS BIGINT) END"
