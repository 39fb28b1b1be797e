"""Find every mistake that the config and the files' headers can show, before any job runs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ddi_lib.cohort.columns import IDENTIFYING, KNOWN_LATER, STANDARD, further_names
from ddi_lib.config import expressions
from ddi_lib.config.cross_checks import column_problems, design_problems
from ddi_lib.config.expressions import match_column
from ddi_lib.config.project import Project
from ddi_lib.config.resolution import read_project
from ddi_lib.config.source_checks import Problem, columns_read, concepts_named, tables_read
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.config.study import Study
from ddi_lib.config.validation import ConfigError
from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.database import Database, preview
from ddi_lib.sources.extraction.code_lists import open_code_list
from ddi_lib.sources.formats.opened import NEEDS_ENCODING, UNKNOWN_LETTER
from ddi_lib.sources.layouts.layout import with_defaults
from ddi_lib.sources.layouts.locate import find_table
from ddi_lib.sources.layouts.mapped import Mapped, available_tables, open_analysis_table, open_mapped

_SYNTHETIC_COLUMNS = {
    "kidney": ["race", "hospital", "admission_type", "icu"],
    "screen": [],
    "claims": ["region"],
}


def checked_project(paths: Sequence[Path], overrides: Mapping[str, Any]) -> Project:
    """Read config files and check them against their sources. Raise a ConfigError with every mistake."""
    project = read_project(paths, overrides)
    with preview() as db:
        problems = [*project.problems, *_folder_problems(project), *_Inspection(project, db).problems()]
    if problems:
        raise ConfigError(problems)
    return project


def _folder_problems(project: Project) -> Iterator[str]:
    config = project.config
    if Path(config.work).resolve().is_relative_to(Path(config.results).resolve()):
        yield (
            "work: is within `results`, which must hold nothing at patient level. Choose a folder outside it."
        )
    for key in ("results", "work"):
        if set(getattr(config, key)) & set("{}"):
            yield f"{key}: Snakemake reads braces in this path as a wildcard. Choose a folder without them."


class _Inspection:
    def __init__(self, project: Project, db: Database) -> None:
        self.project = project
        self.sources = project.config.sources
        self.concepts = project.config.concepts
        self.db = db
        self.found: list[str] = []
        self.header = cache(self._header)
        self.entry_columns = cache(self._entry_columns)
        self.check_concept = cache(self._check_concept)

    def problems(self) -> list[str]:
        faulty: set[str] = set()
        for name, study in self.project.config.studies.items():
            # A sensitivity analysis has its study's mistakes too.
            origin = self.project.origins[name].study
            if origin in faulty:
                continue
            problems = [f"{self.project.key_of(name)}.{key}: {why}" for key, why in self._of_study(study)]
            self.found += problems
            if problems and name == origin:
                faulty.add(origin)
        return self.found

    def _of_study(self, study: Study) -> Iterator[Problem]:
        if (source := self.sources.get(study.source)) is None:
            if f"sources.{study.source}" not in self.project.broken:
                hint = suggestion(study.source, self.sources)
                yield "source", f"there is no source '{study.source}'. {hint}"
            return
        reserved = IDENTIFYING if source.kind == "table" else (*IDENTIFYING, *KNOWN_LATER)
        columns = self.entry_columns(study.source)
        yield from design_problems(study, source, self.project)
        for key, message in column_problems(study, source, columns, reserved):
            is_garbled = "no column" in message and any(UNKNOWN_LETTER in column for column in columns or ())
            yield key, message + (f" The source's header {NEEDS_ENCODING}" if is_garbled else "")
        if source.kind == "table":
            return
        for concept in concepts_named(study):
            if concept in self.concepts:
                self.check_concept(study.source, concept)
        for _, table in tables_read(study):
            self.header(study.source, table)
        for key, concept, column in columns_read(study):
            if concept not in self.concepts:
                continue
            if lack := self._lacks(study.source, self.concepts[concept].table, column):
                yield key, lack

    def _header(self, name: str, table: str) -> Mapped | None:
        source = self.sources[name]
        try:
            mapped = None if source.kind == "synthetic" else open_mapped(self.db, source, table)
        except InputError as error:
            self.found.append(f"sources.{name}: {error}")
            return None
        if mapped and table == "drugs":
            columns = mapped.columns
            if not (columns.has("end_time") or columns.has("days_supply") or columns.source.open_ended):
                self.found.append(
                    f"sources.{name}: {columns.file.label}: needs a column end_time or days_supply. "
                    "Map one under `tables`, or set `open_ended` to how long a record lasts."
                )
        return mapped

    def _lacks(self, source: str, table: str, column: str) -> str | None:
        """Return a message if the table can be read and has no such column."""
        mapped = self.header(source, table)
        if mapped is None or match_column(column, mapped.columns.types):
            return None
        return f"there is no column '{column}'. {expressions.column_hint(column, list(mapped.columns.types))}"

    def _entry_columns(self, name: str) -> list[str] | None:
        """Return the columns that every entry from a source has, or None if the source cannot be read."""
        source = self.sources[name]
        if source.kind == "synthetic":
            return [*STANDARD, *_SYNTHETIC_COLUMNS[source.scenario]]
        try:
            if source.kind == "table":
                return self._table_columns(name, source)
            return self._event_columns(name, source)
        except InputError as error:
            self.found.append(f"sources.{name}: {error}")
            return None

    def _event_columns(self, name: str, source: Source) -> list[str] | None:
        has_periods = with_defaults(source).periods != "lifetime"
        patients = self.header(name, "patients")
        periods = self.header(name, "periods") if has_periods else None
        if patients is None or (has_periods and periods is None):
            return None
        if find_table(source, "deaths"):
            self.header(name, "deaths")
        if source.missing_by_column:
            tables = [patients, periods, *available_tables(self.db, source, ("deaths", *EVENT_TABLES))]
            known = [column for table in tables if table for column in table.every_name]
            self._require_columns(name, {"na_values": source.missing_by_column}, known)
        return [*STANDARD, *further_names(patients.further, periods.further if periods else ()).values()]

    def _table_columns(self, name: str, source: Source) -> list[str]:
        columns = open_analysis_table(self.db, source)
        header = list(columns.types)
        read = [*header, *(column for own in columns.file.headers.values() for column in own)]
        self._require_columns(name, {"id": filter(None, [source.id])}, header)
        self._require_columns(
            name, {"text_columns": source.text_columns, "na_values": source.missing_by_column}, read
        )
        return header

    def _require_columns(self, source: str, named: Mapping[str, Iterable[str]], header: list[str]) -> None:
        self.found += [
            f"sources.{source}.{key}: there is no column '{column}'. "
            f"{expressions.column_hint(column, header)}"
            for key, columns in named.items()
            for column in columns
            if not match_column(column, header)
        ]

    def _check_concept(self, source_name: str, name: str) -> None:
        source, concept = self.sources[source_name], self.concepts[name]
        try:
            if concept.file:
                open_code_list(self.db, name, concept, source)
        except InputError as error:
            self.found.append(f"concepts.{name}: {error}")
        if concept.descendants and source.kind == "omop":
            self.header(source_name, "ancestors")
        mapped = self.header(source_name, concept.table)
        filtered_by = expressions.columns(concept.where) if concept.where else []
        for column in filtered_by:
            if lack := self._lacks(source_name, concept.table, column):
                self.found.append(f"concepts.{name}.where: {lack}")
        if concept.position and mapped and not mapped.columns.has("position"):
            self.found.append(
                f"concepts.{name}.position: the table {concept.table} has no positions. "
                "Under `tables`, map a column to `position`, or a list of columns to `code`."
            )
        if concept.during and f"concepts.{concept.during}" not in self.project.broken:
            visits = [other for other, known in self.concepts.items() if known.table == "visits"]
            if concept.during in visits:
                self.check_concept(source_name, concept.during)
            else:
                hint = suggestion(concept.during, visits)
                self.found.append(
                    f"concepts.{name}.during: '{concept.during}' is no concept of visits. {hint}"
                )
