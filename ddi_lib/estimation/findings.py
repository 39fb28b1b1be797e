"""The vocabulary of results: an estimator's status, and the findings of the diagnostics."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd

Level = Literal["pass", "note", "warning"]


class Status(IntEnum):
    """Whether an estimate exists, and why not. The status of a whole is the maximum of its parts."""

    OK = 0
    RELAXED = 1
    UNSTABLE = 2
    UNDEFINED = 3
    NOT_CONVERGED = 4
    INFEASIBLE = 5
    EMPTY_ARM = 6

    @property
    def label(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Finding:
    """A row of the diagnostics. A number of entries goes in `count`, never in the message: it gets masked."""

    check: str
    level: Level
    message: str
    method: str = ""
    model: str = ""
    outcome: str = ""
    arm: str = ""
    value: float = float("nan")
    count: int | None = None


def findings_table(findings: Iterable[Finding]) -> "pd.DataFrame":
    # A bootstrap job has no use for pandas, and starts in half the time without it.
    import pandas as pd

    order = ["check", "level", "method", "model", "outcome", "arm", "value", "count", "message"]
    table = pd.DataFrame(map(vars, findings), columns=order)
    return table.astype({"value": float, "count": "Int64"})


def listed(names: Collection[str], most: int) -> str:
    """Join the first `most` names with commas, and say so if there are others."""
    return ", ".join(list(names)[:most]) + (" and others" if len(names) > most else "")


def judged(passed: bool, statement: str, advice: str) -> tuple[Level, str]:
    """Return the level and message of a check. The advice is given only where the check fails."""
    return ("pass", statement) if passed else ("warning", f"{statement} {advice}")
