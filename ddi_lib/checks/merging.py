"""Gather the findings of one check into groups, each of which one sentence describes truly."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

from ddi_lib.checks.finding import Finding, Kind

_LISTED = (Kind.NAME, Kind.ARM, Kind.METHOD)
_MOST_ORDERS = 24


def groups(findings: Sequence[Finding], fields: set[str]) -> list[list[Finding]]:
    """Split findings into few groups, in the order of their first. `fields` are those that are shown.

    A sentence with lists claims every combination of their items, so a group holds every combination.
    """
    kinds = {name: kind for name, kind in findings[0].field_kinds().items() if name in fields}
    listed = [name for name, kind in kinds.items() if kind in _LISTED]
    settings = [name for name, kind in kinds.items() if kind == Kind.SETTING]
    alike: dict[tuple[Any, ...], list[Finding]] = {}
    for finding in findings:
        # An empty name means all, which cannot stand in a list with one.
        are_named = [bool(getattr(finding, name)) for name in listed]
        alike.setdefault((*are_named, *(getattr(finding, name) for name in settings)), []).append(finding)
    merged = [group for some in alike.values() for group in _fewest_groups(some, listed)]
    places = {id(finding): place for place, finding in enumerate(findings)}
    return sorted(merged, key=lambda group: min(places[id(finding)] for finding in group))


def _fewest_groups(findings: list[Finding], listed: list[str]) -> list[list[Finding]]:
    varying = [name for name in listed if len(_values(findings, name)) > 1]
    orders = list(permutations(varying))[:_MOST_ORDERS]
    return min((_merged_along(findings, order) for order in orders), key=len)


def _merged_along(findings: list[Finding], order: Sequence[str]) -> list[list[Finding]]:
    """For each field in turn, join the groups that are the same in all the other fields."""
    merged = [[finding] for finding in findings]
    for field in ("", *order):  # The first round joins findings that have all the same names.
        joined: dict[tuple[Any, ...], list[Finding]] = {}
        for group in merged:
            others = tuple(_values(group, name) for name in order if name != field)
            joined.setdefault(others, []).extend(group)
        merged = list(joined.values())
    return merged


def _values(findings: list[Finding], name: str) -> frozenset[Any]:
    return frozenset(getattr(finding, name) for finding in findings)
