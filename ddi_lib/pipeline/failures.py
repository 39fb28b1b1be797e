"""What is recorded and said of a step that has failed."""

import traceback
from collections import defaultdict
from dataclasses import dataclass
from typing import Self

from ddi_lib.errors import InputError

# More memory, more room or another node may mend these.
MACHINE_FAULTS = (OSError, MemoryError)
ERROR_MARK = "Error in "
_MOST_SHOWN = 5


@dataclass(frozen=True)
class Failure:
    """The cause may hold an unmasked count, so it stays out of the results folder."""

    step: str
    cause: str

    @classmethod
    def of(cls, step: str, error: Exception) -> Self:
        if isinstance(error, InputError):
            return cls(step, str(error))
        if isinstance(error, MACHINE_FAULTS):
            cause = str(error) or "Out of memory"
            return cls(step, f"{cause}. Mend that and run again: finished steps are kept.")
        # Another library's message may quote a patient's data, so only the place is given.
        place = "".join(traceback.format_tb(error.__traceback__))
        return cls(step, f"an unexpected {type(error).__name__}, at:\n{place}")

    def __str__(self) -> str:
        return f"{ERROR_MARK}{self.step}: {self.cause}"


def describe_failures(failures: list[Failure]) -> str:
    """Return a line for each of the first few causes, however many studies have it."""
    steps_by_cause = defaultdict(list)
    for failure in failures:
        steps_by_cause[failure.cause].append(failure.step)
    lines = []
    for cause, (first, *others) in steps_by_cause.items():
        steps = f"{first} and {len(others)} more" if others else first
        lines.append(str(Failure(steps, cause)))
    if len(lines) > _MOST_SHOWN:
        rest = f"{len(lines) - _MOST_SHOWN} more errors are in the studies' logs, under the work folder."
        lines = [*lines[:_MOST_SHOWN], rest]
    return "\n".join(lines)
