"""Covariates and outcomes: add a column to the entries for each measurement."""

from collections.abc import Collection, Iterable, Mapping

from ddi_lib.cohort.columns import competing_column, time_column
from ddi_lib.cohort.comorbidity import comorbidity_sql
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.follow_up import add_stops, follow
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.search import search
from ddi_lib.cohort.windows import Window
from ddi_lib.config.dependencies import in_dependency_order
from ddi_lib.config.expressions import columns as columns_of
from ddi_lib.config.expressions import is_column, match_column, may_read
from ddi_lib.config.measurements import Covariate, Outcome, follow_up_of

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


def still_categories(stored: Collection[str], covariates: Mapping[str, Covariate]) -> list[str]:
    """The source's categories that no covariate replaces, and the covariates that only repeat one."""
    if not stored:
        return []
    copies = [
        name
        for name, covariate in covariates.items()
        if covariate.value
        and is_column(covariate.value)
        and match_column(columns_of(covariate.value)[0], stored)
    ]
    return [*(name for name in stored if not match_column(name, covariates)), *copies]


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
    # A score and its conditions are all read from one search.
    keys = {
        name: (m.comorbidity, Window.of(m)) if m.comorbidity else name for name, m in measurements.items()
    }
    searched = {key: measurements[name] for name, key in keys.items()}
    numbers = {key: number for number, key in enumerate(searched)}
    with entries.db.joins_as_written():
        add_stops(entries, records, measurements.values())
        search(entries, records, list(searched.values()))
    aggregates, columns = {}, {}
    for name, measurement in measurements.items():
        number = numbers[keys[name]]
        if measurement.form in ("any", "kdigo"):
            word, aggregate, columns[name] = flag_sql(number)
            aggregates[word] = aggregate
            continue
        aggregates[f"value{number}"] = f"max(if(measurement = {number}, value, NULL))"
        value = f"found.value{number}"
        if measurement.comorbidity:
            value = comorbidity_sql(measurement, value)
        columns[name] = f"coalesce({value}, 0)::INTEGER" if measurement.form == "count" else value
    join_found(entries, aggregates, columns)
    for name, measurement in measurements.items():
        if isinstance(measurement, Outcome) and measurement.follow_up:
            follow(entries, records, name, numbers[name], measurement)


def flag_sql(number: int) -> tuple[str, str, str]:
    """Most measurements are yes or no. As bits, dozens of them cost one aggregate.

    Returns the aggregate's name and SQL, and the SQL that reads this measurement from it.
    """
    word, bit = divmod(number, _FLAGS_PER_WORD)
    flag = f"1::BIGINT << (measurement % {_FLAGS_PER_WORD})"
    aggregate = f"bit_or(if(measurement // {_FLAGS_PER_WORD} = {word}, {flag}, 0))"
    return f"flags{word}", aggregate, f"coalesce((found.flags{word} >> {bit}) & 1, 0)::INTEGER"


def join_found(entries: Entries, aggregates: Mapping[str, str], columns: dict[str, str]) -> None:
    listed = ", ".join(f"{sql} AS {alias}" for alias, sql in aggregates.items())
    entries.join(f"(SELECT entry, {listed} FROM found GROUP BY entry)", columns)
