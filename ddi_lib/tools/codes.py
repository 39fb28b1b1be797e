"""`ddi codes`: search a source's codes."""

import os
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from ddi_lib.config.expressions import literal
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
_Row = tuple[str, str, str, int]  # table, code, name and records


def print_codes(config_path: Path, text: str) -> None:
    # Only the sources need be valid: this is how a user finds what to write in the rest.
    project = read_project([config_path], {})
    if problems := [
        problem for problem in project.problems if problem.startswith(("sources", "work", "min_cell"))
    ]:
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
            search = _Search(db, source, text)
            found = sorted(search.rows(), key=lambda row: (-max(row[3], config.min_cell - 1), row[:2]))
            title = f"{name}: {len(found)} codes match '{text}'" + (
                f"; the {_MOST_ROWS} commonest" if len(found) > _MOST_ROWS else ""
            )
            rows = [(*row[:3], Mask(config.min_cell).show(row[3])) for row in found[:_MOST_ROWS]]
            print_table(title, ["Table", "Code", "Name", "Records"], rows)
            for gap in search.gaps:
                print(gap)


class _Search:
    def __init__(self, db: Database, source: Source, text: str) -> None:
        self.db, self.source, self.text = db, source, text
        self.gaps: list[str] = []  # what could not be searched
        self.dictionary = cache(self._dictionary)

    def rows(self) -> Iterator[_Row]:
        # Some sources keep several tables in one.
        alike: dict[str, list[Located]] = defaultdict(list)
        for located in filter(None, (find_table(self.source, table) for table in EVENT_TABLES)):
            alike[repr((located.inputs, located.layout.columns.get("code"), located.query))].append(located)
        faults = []
        for first, *others in alike.values():
            tables = ", ".join(located.table for located in (first, *others))
            try:
                mapped = open_mapped(self.db, self.source, first.table, first)
                yield from ((tables, *row) for row in self._in_table(mapped))
            except InputError as error:
                faults.append(error)
                self.gaps.append(f"The table {tables} was not searched. {error}")
        if len(faults) == len(alike):
            raise (
                faults[0]
                if faults
                else InputError(f"{self.source.path}: has no table of codes. See `tables`.")
            )

    def _dictionary(self, name: str) -> Columns | None:
        located = find_table(self.source, name)
        return open_mapped(self.db, self.source, name, located).columns if located else None

    def _in_table(self, mapped: Mapped) -> Iterator[tuple[str, str, int]]:
        table = mapped.columns.table
        choices = [*filter(None, [DICTIONARIES.get(table)]), "names"]
        names = next(filter(None, map(self.dictionary, choices)), None)
        expected = [ways[0].path for name, ways in layout_of(self.source).tables.items() if name in choices]
        if names is None and expected:
            file = str(expected[0]).removeprefix("**/")
            self.gaps.append(f"The names of {table} were not searched, as the source has no '{file}'.")
        list_codes(self.db, mapped, False, None, counted=True)
        has_several = self.db.value("SELECT count(DISTINCT system) FROM known") > 1
        for code, system, name, records in self._matching(table, names, "code"):
            yield f"{code} ({system})" if system and has_several else code, name, records
        if has_original_codes(mapped.columns):
            list_codes(self.db, mapped, True, vocabulary := vocabulary_in(names), counted=True)
            for code, system, name, records in self._matching(
                table, names if vocabulary else None, "original_code"
            ):
                yield f"{code} ({system or 'source code'})", name, records

    def _matching(
        self, table: str, names: Columns | None, column: str
    ) -> list[tuple[str, str | None, str, int]]:
        entries = "SELECT NULL::VARCHAR, NULL::VARCHAR, NULL::VARCHAR"
        if names:
            key = normalised(names.whole_text(column, "codes"), table)
            system = system_name("system") if names.has("system") else "NULL::VARCHAR"
            entries = f"SELECT {key}, {system}, name::VARCHAR FROM {names.relation}"
        text = literal(self.text)
        return self.db.rows(
            read_sql(__file__, "search_codes.sql", entries=entries, text=text, key=normalised(text, table))
        )
