"""A study that has failed leaves a notice in place of each later file, so that the others can go on."""

import csv
import json
from collections.abc import Iterable
from pathlib import Path

from ddi_lib.errors import InputError
from ddi_lib.pipeline.plan import Step

# In the environment and not among a job's settings, so that a second study redoes nothing of the first.
GOES_ON = "DDI_OUTLIVE_FAILURES"
_MARK = "This step failed.\n"
FOR_READERS = "A step of this study failed. The logs in its work folder give the cause."


class EarlierFailure(InputError):
    """A file that a step needs is a notice. The message is that of the step that failed."""


def cause_in(path: Path) -> str | None:
    """The error, if this file is a notice."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return file.read().decode() if file.read(len(_MARK)) == _MARK.encode() else None


def causes_in(paths: Iterable[Path]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(cause_in, paths))))


def leave_notices(step: Step, cause: str) -> None:
    """The cause may hold an unmasked count, so it stays out of the results folder."""
    work = Path(step.log).parents[1]
    notice = {"study": step.study, "status": "failed", "message": FOR_READERS}
    for path in map(Path, step.outputs.values()):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", newline="") as file:
            if path.is_relative_to(work):
                file.write(_MARK + cause)
            elif path.suffix == ".csv":
                csv.writer(file, lineterminator="\n").writerows([notice, notice.values()])
            elif path.suffix == ".json":
                json.dump(notice, file)
            else:
                file.write(f"{_MARK}Error in {step.study}: {FOR_READERS}")
