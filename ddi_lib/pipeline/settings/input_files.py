"""What a step's settings hold of the files that it reads."""

from pathlib import Path
from typing import Self

from ddi_lib.config.validation import Section
from ddi_lib.pipeline.fingerprints import data_fingerprint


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
