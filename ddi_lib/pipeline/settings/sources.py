"""The settings of the stages that write and read sources."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Self

from ddi_lib.config.concepts import Concept
from ddi_lib.config.project import Config
from ddi_lib.config.sources import Source
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.fingerprints import data_fingerprint
from ddi_lib.sources.formats.files import parts
from ddi_lib.sources.layouts.locate import locate

_SYNTHETIC_PATIENTS_PER_MB = 2000


class SynthesiseSettings(Section):
    source: Source


class InputFiles(Section):
    """A table or a code list, as it was when the run was planned."""

    fingerprint: str
    files: int
    bytes: int

    @classmethod
    def of(cls, files: list[Path]) -> Self:
        return cls(
            fingerprint=data_fingerprint(files), files=len(files), bytes=sum(f.stat().st_size for f in files)
        )


class ExtractSettings(Section):
    source: Source
    concepts: dict[str, Concept]
    with_people: bool
    inputs: dict[str, InputFiles]


class SourceFiles:
    """The files behind a config's sources, each looked at once however many studies read it."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._table, self._file = (
            cache(self._find_table),
            cache(lambda path: InputFiles.of(parts(Path(path)))),
        )

    def _find_table(self, source: str, table: str) -> tuple[str, InputFiles]:
        located = locate(self.config.sources[source], table)
        return located.path.as_posix(), InputFiles.of(located.files)

    def extraction(self, source_name: str, names: Iterable[str], with_people: bool) -> ExtractSettings:
        source = self.config.sources[source_name]
        concepts = {name: self.config.concepts[name] for name in sorted(set(names))}
        inputs = {concept.file: self._file(concept.file) for concept in concepts.values() if concept.file}
        if source.kind == "table":
            inputs[source.path or ""] = self._file(source.path)
        elif source.kind != "synthetic":
            tables = ["patients", "periods", *sorted({concept.table for concept in concepts.values()})]
            tables += ["ancestors"] if any(concept.descendants for concept in concepts.values()) else []
            inputs |= dict(self._table(source_name, table) for table in tables)
        written = source.as_written(source_name, Path(self.config.work).as_posix())
        return ExtractSettings(source=written, concepts=concepts, with_people=with_people, inputs=inputs)


def megabytes(source: Source, extraction: ExtractSettings) -> float:
    if source.kind == "synthetic":
        return source.patients / _SYNTHETIC_PATIENTS_PER_MB
    return sum(files.bytes for files in extraction.inputs.values()) / 1e6
