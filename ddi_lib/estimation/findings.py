"""The vocabulary of results: an estimator's status, and the table of diagnostics."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import IntEnum
from typing import TYPE_CHECKING

from ddi_lib.checks.finding import Finding
from ddi_lib.checks.wording import message

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = ["check", "level", "method", "model", "outcome", "arm", "value", "count"]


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


def with_reasons(findings: Iterable[Finding], accept: Mapping[str, str]) -> list[Finding]:
    """Give each failed finding the reason that `accept` has for its id, or else for its released id."""
    return [
        replace(finding, accepted=accept.get(finding.id) or accept.get(finding.check, ""))
        if finding.has_failed
        else finding
        for finding in findings
    ]


def findings_table(findings: Iterable[Finding]) -> "pd.DataFrame":
    """Tabulate findings. `count` is as they have it, which is text once they are masked."""
    # A bootstrap job has no use for pandas, and starts in half the time without it.
    import pandas as pd

    rows = []
    for finding in findings:
        reason = f" Accepted: {finding.accepted}" if finding.accepted else ""
        rows.append((*(getattr(finding, name) for name in _FIELDS), message(finding) + reason, finding.id))
    return pd.DataFrame(rows, columns=[*_FIELDS, "message", "cause"]).astype({"value": float})
