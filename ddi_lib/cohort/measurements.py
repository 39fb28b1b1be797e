"""Covariates and outcomes: add a column to the entries for each measurement."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ddi_lib.cohort.columns import competing_column, onset_column, time_column
from ddi_lib.cohort.comorbidity import comorbidity_sql
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.follow_up import add_stops, follow
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.search import search
from ddi_lib.cohort.windows import Window
from ddi_lib.config.dependencies import in_dependency_order
from ddi_lib.config.expressions import match_column, may_read
from ddi_lib.config.measurements import Covariate, Outcome

_FLAGS_PER_WORD = 62


def split_by_use(
    measurements: Mapping[str, Covariate], conditions: Iterable[str]
) -> tuple[dict[str, Covariate], dict[str, Covariate]]:
    """Split off the measurements that are SQL or that SQL reads. The rest do not depend on other entries."""
    sql = [*conditions, *(text for measurement in measurements.values() for text in measurement.sql)]
    rest = {
        name: measurement
        for name, measurement in measurements.items()
        if not measurement.sql and not any(may_read(text, name) for text in sql)
    }
    return {name: measurement for name, measurement in measurements.items() if name not in rest}, rest


def column_order(measurements: Mapping[str, Covariate]) -> list[str]:
    """List the names in the order in which `measure` adds their columns."""
    searched = [name for name, measurement in measurements.items() if not measurement.sql]
    ordered = in_dependency_order(list(measurements), measurements)
    return searched + [name for name in ordered if measurements[name].sql]


def category_columns(stored: Collection[str], covariates: Mapping[str, Covariate]) -> list[str]:
    """List the source's categories that no covariate replaces, and the covariates that only copy one."""
    if not stored:
        return []
    categories = [name for name in stored if not match_column(name, covariates)]
    for name, covariate in covariates.items():
        if covariate.copied_column and match_column(covariate.copied_column, stored):
            categories.append(name)
    return categories


def measure(entries: Entries, records: Records, measurements: Mapping[str, Covariate], section: str) -> None:
    """Add a column for each measurement. `section` is their key in the config, which an error names."""
    if windowed := {name: m for name, m in measurements.items() if not m.sql}:
        _measure_in_windows(entries, records, windowed)
    for name in in_dependency_order(list(measurements), measurements):
        measurement = measurements[name]
        follow_up = measurement.follow_up if isinstance(measurement, Outcome) else None
        if follow_up and follow_up.time:
            place = f"{section}.{name}.follow_up"
            entries.add(time_column(name), follow_up.time, f"{place}.time")
            entries.add(competing_column(name), follow_up.competing or "0", f"{place}.competing")
        if measurement.sql:
            entries.add(name, measurement.subject, f"{section}.{name}.value")


def _measure_in_windows(entries: Entries, records: Records, measurements: Mapping[str, Covariate]) -> None:
    # A score and its conditions are all read from one search.
    keys = {
        name: (m.comorbidity, Window.of(m)) if m.comorbidity else name for name, m in measurements.items()
    }
    searched = {key: measurements[name] for name, key in keys.items()}
    numbers = {key: number for number, key in enumerate(searched)}
    with entries.db.joins_as_written():
        add_stops(entries, records, measurements.values())
        search(entries, records, list(searched.values()))
    aggregates = []
    columns = {}
    for name, measurement in measurements.items():
        number = numbers[keys[name]]
        if isinstance(measurement, Outcome):
            aggregates.append(f"min(if(measurement = {number}, onset, NULL)) AS onset{number}")
            columns[onset_column(name)] = f"found.onset{number}"
        if measurement.form in ("any", "kdigo"):
            flag = flag_sql(number)
            aggregates.append(flag.aggregate)
            columns[name] = flag.value
            continue
        aggregates.append(f"max(if(measurement = {number}, value, NULL)) AS value{number}")
        value = f"found.value{number}"
        if measurement.comorbidity:
            value = comorbidity_sql(measurement, value)
        columns[name] = f"coalesce({value}, 0)::INTEGER" if measurement.form == "count" else value
    join_found(entries, aggregates, columns)
    for name, measurement in measurements.items():
        if isinstance(measurement, Outcome) and measurement.follow_up:
            follow(entries, records, name, measurement)


class Flag(NamedTuple):
    aggregate: str  # This SQL packs many measurements of `found` into one number.
    value: str  # This SQL reads one measurement from that number.


def flag_sql(number: int) -> Flag:
    """Return SQL for the numbered yes-or-no measurement. As bits, dozens of them cost one aggregate."""
    word, bit = divmod(number, _FLAGS_PER_WORD)
    mask = f"1::BIGINT << (measurement % {_FLAGS_PER_WORD})"
    return Flag(
        f"bit_or(if(measurement // {_FLAGS_PER_WORD} = {word}, {mask}, 0)) AS flags{word}",
        f"coalesce((found.flags{word} >> {bit}) & 1, 0)::INTEGER",
    )


def join_found(entries: Entries, aggregates: list[str], columns: dict[str, str]) -> None:
    """Aggregate `found` by entry, and add the columns that are computed from those aggregates."""
    listed = ", ".join(dict.fromkeys(aggregates))
    entries.join(f"(SELECT entry, {listed} FROM found GROUP BY entry)", columns)
