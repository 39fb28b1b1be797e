"""A study's causes under the topics of their checks."""

from collections.abc import Sequence
from dataclasses import dataclass

from ddi_lib.checks.catalogue import SECTIONS
from ddi_lib.checks.declared import models, weights
from ddi_lib.report.text.causes import Cause, Gravity

# Every study has a design, so the verdict says so if one of its topics could not be judged.
_ALWAYS_LISTED = [check.topic for check in (*SECTIONS[models], *SECTIONS[weights]) if check.on_passing]


@dataclass(frozen=True)
class Verdict:
    topic: str
    result: str  # pass, note, warning or not assessed
    causes: list[Cause]


def verdicts(causes: Sequence[Cause]) -> list[Verdict]:
    """Put causes, which come gravest first, under their topics. A topic passes only if it has no other."""
    by_heading: dict[tuple[str, Gravity], list[Cause]] = {}
    doubted = {cause.check.topic for cause in causes if cause.level != "pass" and _is_in_verdict(cause)}
    for cause in filter(_is_in_verdict, causes):
        if cause.level != "pass" or cause.check.topic not in doubted:
            by_heading.setdefault((cause.check.topic, cause.gravity), []).append(cause)
    judged = [Verdict(topic, listed[0].level, listed) for (topic, _), listed in by_heading.items()]
    assessed = {cause.check.topic for cause in causes}
    rest = [topic for topic in dict.fromkeys(_ALWAYS_LISTED) if topic not in assessed]
    return judged + [Verdict(topic, "not assessed", []) for topic in rest]


def notes(causes: Sequence[Cause]) -> list[Cause]:
    """Return the notes that the verdict leaves out."""
    return [cause for cause in causes if not _is_in_verdict(cause)]


def _is_in_verdict(cause: Cause) -> bool:
    return cause.gravity != Gravity.NOTE or cause.check.notes_in_verdict
