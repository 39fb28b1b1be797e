"""A table of a source under our column names."""

from dataclasses import dataclass

from ddi_lib.config.sources import Source
from ddi_lib.sources.database import Database, quote, read_sql
from ddi_lib.sources.formats.files import Opened, open_table
from ddi_lib.sources.layouts.locate import Located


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
