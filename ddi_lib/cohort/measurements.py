"""Covariates and outcomes: add a column to the entries for each measurement."""

from collections.abc import Iterable, Mapping

from ddi_lib.cohort.columns import competing_column, time_column
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.windows import Records, Window, search
from ddi_lib.config.dependencies import in_dependency_order
from ddi_lib.config.expressions import may_read
from ddi_lib.config.measurements import Covariate, follow_up_of
from ddi_lib.sources.database import read_sql

_FLAGS_PER_WORD = 62


def split_by_use(
    measurements: Mapping[str, Covariate], conditions: Iterable[str]
) -> tuple[dict[str, Covariate], dict[str, Covariate]]:
    """Those that are SQL or that SQL reads, and the rest, whose values do not depend on the other entries."""
    sql = [*conditions, *(text for measurement in measurements.values() for text in measurement.sql)]
    rest = {
        name: measurement
        for name, measurement in measurements.items()
        if not measurement.sql and not any(may_read(text, name) for text in sql)
    }
    return {name: measurement for name, measurement in measurements.items() if name not in rest}, rest


def column_order(measurements: Mapping[str, Covariate]) -> list[str]:
    computed = [
        name for name in in_dependency_order(list(measurements), measurements) if measurements[name].sql
    ]
    return [*(name for name in measurements if name not in computed), *computed]


def measure(entries: Entries, records: Records, measurements: Mapping[str, Covariate], section: str) -> None:
    if windowed := {name: m for name, m in measurements.items() if not m.sql}:
        _measure_in_windows(entries, records, windowed)
    for name in in_dependency_order(list(measurements), measurements):
        measurement = measurements[name]
        if (follow_up := follow_up_of(measurement)) and follow_up.time:
            place = f"{section}.{name}.follow_up"
            entries.add(time_column(name), follow_up.time, f"{place}.time")
            entries.add(competing_column(name), follow_up.competing or "0", f"{place}.competing")
        if measurement.sql:
            entries.add(name, measurement.subject, f"{section}.{name}.value")


def _measure_in_windows(entries: Entries, records: Records, measurements: Mapping[str, Covariate]) -> None:
    with entries.db.joins_as_written():
        search(entries, records, list(measurements.values()))
    aggregates, columns = {}, {}
    for number, (name, measurement) in enumerate(measurements.items()):
        if measurement.form in ("any", "kdigo"):
            # Most measurements are yes or no. As bits, dozens of them cost one aggregate.
            word, bit = divmod(number, _FLAGS_PER_WORD)
            flag = f"1::BIGINT << (measurement % {_FLAGS_PER_WORD})"
            aggregates[f"flags{word}"] = f"bit_or(if(measurement // {_FLAGS_PER_WORD} = {word}, {flag}, 0))"
            columns[name] = f"coalesce((found.flags{word} >> {bit}) & 1, 0)::INTEGER"
        else:
            aggregates[value := f"value{number}"] = f"max(if(measurement = {number}, value, NULL))"
            is_count = measurement.form == "count"
            columns[name] = f"coalesce(found.{value}, 0)::INTEGER" if is_count else f"found.{value}"
    listed = ", ".join(f"{sql} AS {alias}" for alias, sql in aggregates.items())
    entries.join(f"(SELECT entry, {listed} FROM found GROUP BY entry)", columns)
    for number, (name, measurement) in enumerate(measurements.items()):
        if follow_up := follow_up_of(measurement):
            Window.of(measurement).lay_out(entries)
            _follow_up(entries, name, number, follow_up.death == "competing")


def _follow_up(entries: Entries, name: str, number: int, competing: bool) -> None:
    db = entries.db
    if competing and db.count(entries.table) and not db.count(entries.table, "death_date IS NOT NULL"):
        warning = f"Death competes with '{name}', but no patient in the cohort has a death_date."
        db.remark("patients", "", "warning", warning)
    followed = read_sql(__file__, "follow_up.sql", entries=entries.table, measurement=str(number))
    entries.join(
        f"({followed})",
        {time_column(name): "found.days", competing_column(name): "found.died" if competing else "0"},
    )
