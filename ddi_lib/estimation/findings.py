"""The vocabulary of results: an estimator's status, and the findings of the diagnostics."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd

Level = Literal["pass", "note", "warning"]


class Status(IntEnum):
    """In rising order of precedence, so that the status of a whole is the maximum of its parts."""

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
    import pandas as pd  # not at the top: a bootstrap shard has no use for it, and starts in half the time

    order = ["check", "level", "method", "model", "outcome", "arm", "value", "count", "message"]
    return pd.DataFrame([vars(finding) for finding in findings], columns=order).astype(
        {"value": float, "count": "Int64"}
    )


def judged(passed: bool, statement: str, advice: str) -> tuple[Level, str]:
    return ("pass", statement) if passed else ("warning", f"{statement} {advice}")
