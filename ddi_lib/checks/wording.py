"""Fill a check's sentences from the fields of its findings."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from string import Formatter
from typing import Any

from ddi_lib.checks.finding import Finding, Kind

MASKED = "masked"  # This stands for a value that is not small itself, but would reveal one that is.
_MOST_NAMES = 8


def quoted(name: str) -> str:
    return f"'{name}'"


@dataclass(frozen=True)
class Naming:
    """How names are written. The CSV files have them as the config does, and a report has their labels."""

    name: Callable[[str], str] = quoted
    arm: Callable[[str], str] = str
    method: Callable[[str], str] = str
    all_arms: frozenset[str] = frozenset()  # A list of all these is written "each arm".


PLAINLY = Naming()


def message(finding: Finding, naming: Naming = PLAINLY) -> str:
    """Return what one finding says, with the remedy if it has not passed."""
    if finding.passed:
        return fill(finding.on_passing, [finding], naming)
    remedy = "" if finding.is_minor else finding.remedy
    return fill(f"{finding.sentence} {remedy}".strip(), [finding], naming)


def fields_in(template: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def fill(template: str, findings: Sequence[Finding], naming: Naming = PLAINLY) -> str:
    """Fill a sentence from findings of one check. Names that differ are listed, and numbers give a range."""
    kinds = findings[0].field_kinds()
    sentence = ""
    for text, name, spec, _ in Formatter().parse(template):
        sentence += text
        if name:
            values = list(dict.fromkeys(getattr(finding, name) for finding in findings))
            written = _write(kinds[name], values, spec or "", naming)
            opens = not sentence or sentence.endswith(". ")
            sentence += _opening(written, kinds[name], values[0]) if opens else written
    return sentence


def _opening(written: str, kind: Kind, first: Any) -> str:
    """Give a capital to our own words, as in "arm 10" or "the ratio". A name keeps its spelling."""
    is_ours = kind == Kind.ARM or (kind == Kind.NAME and not written.startswith(first))
    return written[:1].upper() + written[1:] if is_ours else written


def _write(kind: Kind, values: list[Any], spec: str, naming: Naming) -> str:
    match kind:
        case Kind.NAME:
            names = [name for value in values for name in ([value] if isinstance(value, str) else value)]
            return listing(map(naming.name, names))
        case Kind.ARM if len(values) > 2 and set(values) == naming.all_arms:
            return "each arm"
        case Kind.ARM:
            noun = "arm" if len(values) == 1 else "arms"
            return f"{noun} {listing(map(naming.arm, values))}"
        case Kind.METHOD:
            return listing(map(naming.method, values))
        case Kind.COUNT:
            return _range([int(value) if str(value).isdigit() else value for value in values], spec or ",")
        case Kind.STATISTIC:
            return _range([MASKED if math.isnan(value) else value for value in values], spec or ".3g")
        case Kind.SETTING:
            return listing(
                value if isinstance(value, str) else format(value, spec or "g") for value in values
            )


def _range(values: list[Any], spec: str) -> str:
    """Write the least and the largest of the numbers, and then any that masking has made text."""
    numbers = [value for value in values if not isinstance(value, str)]
    texts = [value for value in values if isinstance(value, str)]
    if numbers:
        ends = dict.fromkeys(format(end, spec) for end in (min(numbers), max(numbers)))
        texts.insert(0, " to ".join(ends))
    return " or ".join(dict.fromkeys(texts))


def listing(names: Iterable[str]) -> str:
    """Join the first few names, each once, and say how many others there are."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > _MOST_NAMES:
        distinct = [*distinct[: _MOST_NAMES - 1], f"{len(distinct) - _MOST_NAMES + 1} others"]
    *first, last = distinct or [""]
    return f"{', '.join(first)} and {last}" if first else last
