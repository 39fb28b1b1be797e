"""Which measurements an SQL expression uses."""

from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter

from ddi_lib.config import expressions
from ddi_lib.config.expressions import column_key
from ddi_lib.config.measurements import Covariate


def columns_in(sql: Iterable[str]) -> list[str]:
    return [name for text in sql for name in expressions.columns(text)]


def matching_names(columns: Iterable[str], names: Iterable[str]) -> list[str]:
    """List those of `names` that the columns refer to, in the columns' order."""
    by_key = {column_key(name): name for name in names}
    return [by_key[key] for key in map(column_key, columns) if key in by_key]


def used_by(sql: list[str], measurements: Mapping[str, Covariate], own: str = "") -> list[str]:
    """List the measurements that the SQL names. In the SQL of `own`, that name is the source's column."""
    return matching_names(columns_in(sql), (name for name in measurements if name != own))


def in_dependency_order(names: list[str], measurements: Mapping[str, Covariate]) -> list[str]:
    """List these measurements and all that they use, each after those it uses, or raise CycleError."""
    graph = {}
    pending = list(names)
    while pending:
        name = pending.pop(0)
        if name not in graph:
            graph[name] = used_by(measurements[name].sql, measurements, name)
            pending += graph[name]
    return list(TopologicalSorter(graph).static_order())
