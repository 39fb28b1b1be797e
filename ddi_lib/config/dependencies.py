"""Which measurements an SQL expression uses."""

from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import Protocol

from ddi_lib.config import expressions
from ddi_lib.config.expressions import column_key


class Computed(Protocol):
    @property
    def sql(self) -> list[str]: ...


def used_by(sql: list[str], measurements: Mapping[str, Computed], own: str = "") -> list[str]:
    """The measurements that the expressions name. In its own expression, a name is the source's column."""
    by_key = {column_key(name): name for name in measurements if name != own}
    return [
        by_key[key] for text in sql for key in map(column_key, expressions.columns(text)) if key in by_key
    ]


def in_dependency_order(names: list[str], measurements: Mapping[str, Computed]) -> list[str]:
    """These measurements and all that they use, each after those it uses. Raises graphlib.CycleError."""
    graph, pending = {}, list(names)
    while pending:
        if (name := pending.pop(0)) not in graph:
            graph[name] = used_by(measurements[name].sql, measurements, name)
            pending += graph[name]
    return list(TopologicalSorter(graph).static_order())
