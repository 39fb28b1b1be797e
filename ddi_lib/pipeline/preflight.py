"""Find every mistake that the config and the files' headers can show, before any job runs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ddi_lib.cohort.columns import IDENTIFYING, KNOWN_LATER, STANDARD, further_names
from ddi_lib.config import expressions
from ddi_lib.config.concepts import Concept
from ddi_lib.config.cross_checks import column_problems, design_problems, measurements_of
from ddi_lib.config.expressions import match_column
from ddi_lib.config.project import Project, read_project
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.config.validation import ConfigError
from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.extraction.concepts import code_column
from ddi_lib.sources.formats.files import read_header
from ddi_lib.sources.layouts.locate import column_names, locate

_SYNTHETIC_COLUMNS = {
    "kidney": ["race", "hospital", "admission_type", "icu"],
    "screen": [],
    "claims": ["region"],
}


def checked_project(paths: Sequence[Path], overrides: Mapping[str, Any]) -> Project:
    project = read_project(paths, overrides)
    if problems := [*project.problems, *_folder_problems(project), *_Inspection(project).problems()]:
        raise ConfigError(problems)
    return project


def concepts_of(study: Study) -> list[str]:
    measured = [name for _, measurement in measurements_of(study) for name in measurement.concepts]
    return list(dict.fromkeys([*study.exposure.terms, *measured]))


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
    def __init__(self, project: Project) -> None:
        self.project, self.sources, self.concepts = project, project.config.sources, project.config.concepts
        self.found: list[str] = []
        self.header = cache(self._header)
        self.entry_columns = cache(self._entry_columns)
        self.check_concept = cache(self._check_concept)

    def problems(self) -> list[str]:
        for name, study in self.project.config.studies.items():
            if (source := self.sources.get(study.source)) is None:
                if f"sources.{study.source}" not in self.project.broken:
                    self.found.append(
                        f"studies.{name}.source: there is no source '{study.source}'. "
                        f"{suggestion(study.source, self.sources)}"
                    )
                continue
            reserved = IDENTIFYING if source.kind == "table" else (*IDENTIFYING, *KNOWN_LATER)
            problems = [
                *design_problems(study, source, self.project),
                *column_problems(study, source, self.entry_columns(study.source), reserved),
            ]
            self.found += [f"studies.{name}.{key}: {message}" for key, message in problems]
            for concept in concepts_of(study) if source.kind != "table" else ():
                if concept in self.concepts:
                    self.check_concept(study.source, concept)
        return self.found

    def _header(self, source: str, table: str) -> tuple[list[str], list[str]] | None:
        try:
            return column_names(self.sources[source], table)
        except InputError as error:
            self.found.append(f"sources.{source}: {error}")
            return None

    def _entry_columns(self, name: str) -> list[str] | None:
        source = self.sources[name]
        if source.kind == "synthetic":
            return [*STANDARD, *_SYNTHETIC_COLUMNS[source.scenario]]
        if source.kind == "table":
            return self._table_columns(name, source)
        patients, periods = self.header(name, "patients"), self.header(name, "periods")
        return [*STANDARD, *further_names(patients[1], periods[1]).values()] if patients and periods else None

    def _table_columns(self, name: str, source: Source) -> list[str] | None:
        try:
            header = read_header(Path(source.path or ""), source)
        except InputError as error:
            self.found.append(f"sources.{name}: {error}")
            return None
        for key, column in (("id", source.id), *(("text_columns", column) for column in source.text_columns)):
            if column and not match_column(column, header):
                self.found.append(
                    f"sources.{name}.{key}: there is no column '{column}'. "
                    f"{expressions.column_hint(column, header)}"
                )
        return header

    def _check_concept(self, source_name: str, name: str) -> None:
        source, concept = self.sources[source_name], self.concepts[name]
        try:
            _check_files(source, concept)
        except InputError as error:
            self.found.append(f"concepts.{name}: {error}")
        if source.kind != "synthetic" and (header := self.header(source_name, concept.table)):
            columns = [*header[0], *header[1]]
            for column in expressions.columns(concept.where) if concept.where else ():
                if not match_column(column, columns):
                    self.found.append(
                        f"concepts.{name}.where: there is no column '{column}'. "
                        f"{expressions.column_hint(column, columns)}"
                    )


def _check_files(source: Source, concept: Concept) -> None:
    if concept.file:
        code_column(concept)
    if concept.descendants and source.kind == "omop":
        locate(source, "ancestors")
