"""The settings of the stage that reads a source."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from ddi_lib.config.comorbidity import OTHER_OMOP_TABLES
from ddi_lib.config.concepts import Concept, ConceptRequest
from ddi_lib.config.project import Config
from ddi_lib.config.sources import Source
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.settings.input_files import InputFiles, files_behind
from ddi_lib.sources.formats.folders import TableFiles, find_files
from ddi_lib.sources.layouts.layout import with_defaults
from ddi_lib.sources.layouts.locate import analysis_table, find_table, locate

_SYNTHETIC_PATIENTS_PER_MB = 2000

_Inputs = dict[str, InputFiles]


class ExtractSettings(Section):
    source: Source
    concepts: dict[str, ConceptRequest]
    with_people: bool
    inputs: dict[str, InputFiles]


class SourceFiles:
    """It finds the files behind a config's sources, and looks at each once however many studies read it."""

    def __init__(self, config: Config) -> None:
        self.config = config
        work = Path(config.work).as_posix()
        self._table = cache(self._files_of_table)
        self._always_read = cache(self._files_always_read)
        self._code_list = cache(_files_of_code_list)
        self._where = cache(lambda where: files_behind([where] if where else []))
        self._written = cache(lambda name: config.sources[name].as_written(name, work))
        self._named = cache(lambda name: self._request(config.concepts[name]))

    def extraction(
        self, source_name: str, concepts: Iterable[str] | Mapping[str, Concept], with_people: bool
    ) -> ExtractSettings:
        """Return the settings that extract concepts of the config by name, or a study's own requests."""
        given = concepts if isinstance(concepts, Mapping) else {n: self.config.concepts[n] for n in concepts}
        requests = {
            name: self._named(name) if concept is self.config.concepts.get(name) else self._request(concept)
            for name, concept in sorted(given.items())
        }
        read = [concept for request in requests.values() for concept in (request, request.visit) if concept]
        inputs = dict(self._always_read(source_name))
        for concept in read:
            inputs |= self._code_list(concept.file) | self._where(concept.where)
        if self.config.sources[source_name].kind not in ("table", "synthetic"):
            for table in _tables_needed(read, with_people):
                inputs |= self._table(source_name, table)
        return ExtractSettings.model_construct(
            source=self._written(source_name), concepts=requests, with_people=with_people, inputs=inputs
        )

    def _request(self, concept: Concept) -> ConceptRequest:
        visit = self.config.concepts[concept.during] if concept.during else None
        return ConceptRequest.of(concept, visit=visit)

    def _files_always_read(self, name: str) -> _Inputs:
        """Return the files that every extraction from this source reads."""
        source = self.config.sources[name]
        if source.kind == "synthetic":
            return {}
        if source.kind == "table":
            found = analysis_table(source)
            files = {found.label: found.on_disk} if isinstance(found, TableFiles) else found.inputs
            return {label: InputFiles.of(paths) for label, paths in files.items()}
        inputs = self._table(name, "patients")
        if with_defaults(source).periods != "lifetime":
            inputs = inputs | self._table(name, "periods")
        if source.layout:
            inputs = inputs | {source.layout: InputFiles.of([Path(source.layout)])}
        return inputs

    def _files_of_table(self, source: str, table: str) -> _Inputs:
        find = find_table if table in ("deaths", "names", *OTHER_OMOP_TABLES) else locate
        located = find(self.config.sources[source], table)
        return {label: InputFiles.of(files) for label, files in located.inputs.items()} if located else {}


def _files_of_code_list(path: str | None) -> _Inputs:
    return {path: InputFiles.of(find_files([path]).on_disk)} if path else {}


def _tables_needed(concepts: list[Concept], with_people: bool) -> list[str]:
    tables: list[str] = sorted({concept.table for concept in concepts})
    if any(concept.descendants for concept in concepts):
        tables.append("ancestors")
    if any(concept.is_by_system for concept in concepts):
        tables.append("names")
    if with_people:
        tables.append("deaths")
    return tables


def megabytes(source: Source, extraction: ExtractSettings) -> float:
    if source.kind == "synthetic":
        return source.patients / _SYNTHETIC_PATIENTS_PER_MB
    return sum(files.bytes for files in extraction.inputs.values()) / 1e6
