"""A study's findings as one line for each cause, the gravest first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

from ddi_lib.checks.finding import Finding, Level
from ddi_lib.checks.wording import fill
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.text.statements import statement
from ddi_lib.report.text.words import joined, labelled

_MAIN_METHODS = ("melcb", "el")


class Gravity(IntEnum):
    NO_MAIN_ESTIMATE = 0
    TRUST_LOST = 1
    WARNING = 2
    ACCEPTED = 3
    NOTE = 4
    PASS = 5


@dataclass(frozen=True)
class Cause:
    """These are all the findings of one check at one level."""

    check: type[Finding]
    level: Level
    gravity: Gravity
    statement: str
    remedy: str
    accepted: str  # This is the user's reason.

    @property
    def text(self) -> str:
        return joined(" ", self.statement, self.remedy)


def causes(findings: Iterable[Finding], shown: Shown) -> list[Cause]:
    """Gather masked findings by their check. Equally grave causes keep the order of their findings."""
    gathered: dict[tuple[str, Level, str], list[Finding]] = {}
    for finding in sorted(findings, key=gravity):
        gathered.setdefault((finding.id, finding.level, finding.accepted), []).append(finding)
    return [_cause(same, shown) for same in gathered.values()]


def warnings(findings: Iterable[Finding], shown: Shown) -> list[Cause]:
    return causes((finding for finding in findings if finding.level == "warning"), shown)


def failed_checks(findings: Iterable[Finding]) -> list[str]:
    """Return the ids under which the diagnostics list warnings, each once."""
    return list(dict.fromkeys(finding.check for finding in findings if finding.level == "warning"))


def gravity(finding: Finding) -> Gravity:
    if finding.level == "pass":
        return Gravity.PASS
    if finding.level == "note":
        return Gravity.ACCEPTED if finding.accepted else Gravity.NOTE
    is_about_every_method = not (finding.method or finding.model)
    if finding.stops_method and (finding.method in _MAIN_METHODS or is_about_every_method):
        return Gravity.NO_MAIN_ESTIMATE
    return Gravity.TRUST_LOST if finding.takes_trust else Gravity.WARNING


def _cause(findings: Sequence[Finding], shown: Shown) -> Cause:
    """Put the findings of one check and level in words. The gravest of them comes first."""
    first = findings[0]
    has_remedy = not (first.passed or first.is_minor or first.accepted)
    return Cause(
        check=type(first),
        level=first.level,
        gravity=gravity(first),
        statement=statement(findings, shown),
        remedy=fill(first.remedy, findings, labelled(shown)) if has_remedy else "",
        accepted=first.accepted,
    )
