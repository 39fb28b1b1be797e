"""What several findings of one check say together, with a study's labels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ddi_lib.checks.finding import Finding, Kind
from ddi_lib.checks.merging import groups
from ddi_lib.checks.wording import Naming, fields_in, fill
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.text.words import joined, labelled, plural

_SUBJECTS = ("table", "concept", "outcome", "method", "model", "arm")
_PREPOSITIONS = {"arm": "in", "method": "by", "model": "under"}
_MOST_CHARACTERS = 500  # What would run past this is only counted.


def statement(findings: Sequence[Finding], shown: Shown) -> str:
    """Say what was found, and where, beginning with the first finding. It claims no more than they do."""
    first = findings[0]
    template = first.on_passing if first.passed else first.sentence
    named = fields_in(template)
    naming = labelled(shown)
    merged = groups([_for_reader(finding, named) for finding in findings], {*named, *_SUBJECTS})
    in_full = merged[0]
    text = _in_full(template, in_full, naming)
    for place, group in enumerate(merged[1:], 1):
        if differing := _differing_names(in_full, group, named):
            more = _likewise(differing, group, naming)
        else:
            more = _in_full(template, group, naming)
            in_full = group
        if len(text) + len(more) > _MOST_CHARACTERS:
            return f"{text} The diagnostics have {sum(map(len, merged[place:])):,} more like this."
        text += f" {more}"
    return text


def _for_reader(finding: Finding, named: set[str]) -> Finding:
    """Make a method and its model one name, and clear any subject that the sentence has in another field."""
    said = {getattr(finding, name) for name in named if finding.field_kinds()[name] == Kind.NAME}
    changes: dict[str, Any] = {
        name: "" for name in ("table", "concept", "outcome") if getattr(finding, name) in said
    }
    if finding.concept:
        changes["table"] = ""
    if finding.method:
        changes["method"] = method_name(finding.method, "" if "model" in named else finding.model)
        changes["model"] = ""
    return replace(
        finding, **{name: new for name, new in changes.items() if name == "method" or name not in named}
    )


def _in_full(template: str, group: list[Finding], naming: Naming) -> str:
    """Fill the sentence, after the subjects that it does not name itself."""
    first = group[0]
    unnamed = [name for name in _SUBJECTS if getattr(first, name) and name not in fields_in(template)]
    models = plural("Model", len({finding.model for finding in group}))
    subjects = "; ".join(f"{models} {{model}}" if name == "model" else f"{{{name}}}" for name in unnamed)
    sentence = joined(": ", fill(subjects, group, naming), fill(template, group, naming))
    return joined(" ", sentence.removesuffix(".") + ".", _numbers(group, naming))


def _numbers(group: list[Finding], naming: Naming) -> str:
    """Give the findings' count, and for a pass the value that was judged."""
    first = group[0]
    if first.passed and first.measured:
        is_masked = all(math.isnan(finding.value) for finding in group)
        return "" if is_masked else fill(first.measured, group, naming)
    counted = [finding for finding in group if finding.count not in (None, "")]
    if all(str(finding.count) == "0" for finding in counted):
        return ""
    is_each = len({_names(finding) for finding in counted}) > 1
    return fill(f"{first.counted}: {{count}}{' each' * is_each}.", counted, naming)


def _names(finding: Finding) -> tuple[Any, ...]:
    kinds = finding.field_kinds()
    return tuple(
        getattr(finding, name) for name in kinds if kinds[name] in (Kind.NAME, Kind.ARM, Kind.METHOD)
    )


def _differing_names(said: list[Finding], group: list[Finding], named: set[str]) -> list[str]:
    """Return the names in which a group differs from one that was said in full, if it differs in no more."""
    differing = []
    for name, kind in group[0].field_kinds().items():
        values = [{getattr(finding, name) for finding in some} for some in (said, group)]
        if values[0] == values[1] or name not in {*named, *_SUBJECTS}:
            continue
        if kind not in (Kind.NAME, Kind.ARM, Kind.METHOD) or not all(values[0] | values[1]):
            return []
        differing.append(name)
    return differing


def _likewise(differing: list[str], group: list[Finding], naming: Naming) -> str:
    """Say only what sets a group apart, as in "Likewise for 'stroke' in arm 11"."""
    names = " with ".join(f"{{{name}}}" for name in differing if name not in _PREPOSITIONS)
    places = [f"{word} {{{name}}}" for name, word in _PREPOSITIONS.items() if name in differing]
    template = joined(" ", "Likewise", names and f"for {names}", *places)
    return joined(" ", fill(f"{template}.", group, naming), _numbers(group, naming))
