"""What a step's settings hold of the files that it reads."""

from collections.abc import Iterable
from pathlib import Path
from typing import Self

from ddi_lib.config.expressions import files_read
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.fingerprints import data_fingerprint


class InputFiles(Section):
    """The files of a table or a code list, as they were when the run was planned."""

    fingerprint: str
    files: int
    bytes: int

    @classmethod
    def of(cls, files: list[Path]) -> Self:
        size = sum(file.stat().st_size for file in files)
        return cls(fingerprint=data_fingerprint(files), files=len(files), bytes=size)


def files_behind(sql: Iterable[str]) -> dict[str, InputFiles]:
    """Describe each file that these expressions read by themselves, so that a change to one redoes a step."""
    paths = {path for text in sql for path in files_read(text)}
    return {path.as_posix(): InputFiles.of([path]) for path in sorted(paths)}
