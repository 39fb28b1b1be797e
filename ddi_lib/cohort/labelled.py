"""Numbers that are labelled as missing are a note, until a study reads their column."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from ddi_lib.checks.declared.records import LabelledMissing
from ddi_lib.checks.finding import Finding
from ddi_lib.config.expressions import match_column


def is_in_use(finding: Finding, columns: Collection[str]) -> bool:
    """Say whether the finding is of labelled numbers in one of these columns of an entry."""
    if not isinstance(finding, LabelledMissing):
        return False
    return any(match_column(name, columns) for name in (finding.column, f"period_{finding.column}"))


def judged_by_use(findings: Iterable[Finding], columns: Collection[str]) -> list[Finding]:
    """Return the findings, with a warning for each of these columns that has such numbers."""
    return [replace(each, is_minor=False) if is_in_use(each, columns) else each for each in findings]
