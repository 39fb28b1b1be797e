"""`ddi codes`: search a source's codes."""

import os
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ddi_lib.config.parse_tree import literal
from ddi_lib.config.resolution import read_project
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.config.validation import ConfigError
from ddi_lib.errors import InputError
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.sources.database import Database, connect, read_sql
from ddi_lib.sources.extraction.codes import (
    has_original_codes,
    list_codes,
    normalised,
    system_name,
    vocabulary_in,
)
from ddi_lib.sources.formats.parquet import naming_damaged_files
from ddi_lib.sources.layouts.layout import layout_of
from ddi_lib.sources.layouts.locate import Located, find_table
from ddi_lib.sources.layouts.mapped import Mapped, open_mapped
from ddi_lib.sources.layouts.shapes import DICTIONARIES
from ddi_lib.sources.values.columns import Columns
from ddi_lib.tools.count_table import print_table

_MOST_ROWS = 200
_MEMORY_MB = 3800


class _Match(NamedTuple):
    table: str
    code: str
    name: str
    records: int


def print_codes(config_path: Path, text: str) -> None:
    """Print the codes of each event source that hold the text, or whose names do."""
    # Only the sources need be valid: this is how a user finds what to write in the rest.
    project = read_project([config_path], {})
    problems = [
        problem for problem in project.problems if problem.startswith(("sources", "work", "min_cell"))
    ]
    if problems:
        raise ConfigError(problems)
    config = project.config
    sources = {
        name: source.as_written(name, config.work)
        for name, source in config.sources.items()
        if source.kind != "table"
    }
    if not sources:
        raise InputError(f"{config_path}: has no source with event tables, and so no codes to search.")
    Path(config.work).mkdir(parents=True, exist_ok=True)
    with (
        TemporaryDirectory(dir=config.work) as scratch,
        connect(Path(scratch), os.cpu_count() or 1, _MEMORY_MB) as db,
        naming_damaged_files(db),
    ):
        for name, source in sources.items():
            _print_matches(name, _Search(db, source, text), config.min_cell)


def _print_matches(source_name: str, search: "_Search", min_cell: int) -> None:
    # Masked counts all sort alike, so that their order gives nothing away.
    found = sorted(
        search.matches(), key=lambda match: (-max(match.records, min_cell - 1), match.table, match.code)
    )
    title = f"{source_name}: {len(found)} codes match '{search.text}'"
    if len(found) > _MOST_ROWS:
        title += f"; the {_MOST_ROWS} commonest"
    mask = Mask(min_cell)
    rows = [(table, code, name, mask.show(records)) for table, code, name, records in found[:_MOST_ROWS]]
    print_table(title, ["Table", "Code", "Name", "Records"], rows)
    for gap in search.gaps:
        print(gap)


class _Search:
    def __init__(self, db: Database, source: Source, text: str) -> None:
        self.db = db
        self.source = source
        self.text = text
        self.gaps: list[str] = []  # Each says what could not be searched.
        self.dictionary = cache(self._dictionary)

    def matches(self) -> Iterator[_Match]:
        # Some sources keep several tables in one, which is then searched once.
        alike: dict[str, list[Located]] = defaultdict(list)
        for table in EVENT_TABLES:
            if located := find_table(self.source, table):
                reads = repr((located.inputs, located.layout.columns.get("code"), located.query))
                alike[reads].append(located)
        if not alike:
            raise InputError(f"{self.source.path}: has no table of codes. See `tables`.")
        faults = []
        for group in alike.values():
            tables = ", ".join(located.table for located in group)
            try:
                yield from self._in_table(open_mapped(self.db, self.source, group[0].table, group[0]), tables)
            except InputError as error:
                faults.append(error)
                self.gaps.append(f"The table {tables} was not searched. {error}")
        if len(faults) == len(alike):
            raise faults[0]

    def _dictionary(self, name: str) -> Columns | None:
        located = find_table(self.source, name)
        return open_mapped(self.db, self.source, name, located).columns if located else None

    def _names_for(self, table: str) -> Columns | None:
        """Return the dictionary of a table's codes. If the layout has one that the source lacks, note it."""
        choices = [DICTIONARIES[table], "names"] if table in DICTIONARIES else ["names"]
        for choice in choices:
            if names := self.dictionary(choice):
                return names
        expected = [ways[0].path for name, ways in layout_of(self.source).tables.items() if name in choices]
        if expected:
            file = str(expected[0]).removeprefix("**/")
            self.gaps.append(f"The names of {table} were not searched, as the source has no '{file}'.")
        return None

    def _in_table(self, mapped: Mapped, label: str) -> Iterator[_Match]:
        table = mapped.columns.table
        names = self._names_for(table)
        list_codes(self.db, mapped, False, None, counted=True)
        has_several_systems = self.db.value("SELECT count(DISTINCT system) FROM known") > 1
        for code, system, name, records in self._matching(table, names, "code"):
            shown = f"{code} ({system})" if system and has_several_systems else code
            yield _Match(label, shown, name, records)
        if has_original_codes(mapped.columns):
            vocabulary = vocabulary_in(names)
            list_codes(self.db, mapped, True, vocabulary, counted=True)
            original_names = names if vocabulary else None
            for code, system, name, records in self._matching(table, original_names, "original_code"):
                yield _Match(label, f"{code} ({system or 'source code'})", name, records)

    def _matching(
        self, table: str, names: Columns | None, column: str
    ) -> list[tuple[str, str | None, str, int]]:
        """Return the code, system, name and number of records of each match among the codes last listed."""
        entries = "SELECT NULL::VARCHAR, NULL::VARCHAR, NULL::VARCHAR"
        if names:
            key = normalised(names.whole_text(column, "codes"), table)
            system = system_name("system") if names.has("system") else "NULL::VARCHAR"
            entries = f"SELECT {key}, {system}, name::VARCHAR FROM {names.relation}"
        text = literal(self.text)
        return self.db.rows(
            read_sql(__file__, "search_codes.sql", entries=entries, text=text, key=normalised(text, table))
        )
