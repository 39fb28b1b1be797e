"""Covariates and outcomes: add a column to the entries for each measurement."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ddi_lib.cohort.columns import competing_column, time_column
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.units import is_named_creatinine, value_in_one_unit
from ddi_lib.config.data import Concept
from ddi_lib.config.durations import seconds
from ddi_lib.config.expressions import literal
from ddi_lib.config.study import VALUE_FORMS, Covariate, Outcome, in_dependency_order
from ddi_lib.sources.database import interval, literals, read_sql
from ddi_lib.sources.extraction import Extract

_OF_THE_COHORT = "patient_id IN (SELECT patient_id FROM anchors)"


@dataclass(frozen=True)
class Records:
    extract: Extract
    concepts: Mapping[str, Concept]
    creatinine: Collection[str] = ()  # concepts that some `kdigo` reads, whatever their names


def measure(entries: Entries, records: Records, measurements: Mapping[str, Covariate], section: str) -> None:
    if windowed := {name: m for name, m in measurements.items() if m.window}:
        _measure_in_windows(entries, records, windowed)
    for name in in_dependency_order(list(measurements), measurements):
        measurement = measurements[name]
        if measurement.value is None:
            continue
        if isinstance(measurement, Outcome) and (follow_up := measurement.follow_up) and follow_up.time:
            entries.add(time_column(name), follow_up.time, f"{section}.{name}.follow_up.time")
            entries.add(
                competing_column(name), follow_up.competing or "0", f"{section}.{name}.follow_up.competing"
            )
        entries.add(name, measurement.value, f"{section}.{name}.value")


def _spans(index: int, measurement: Covariate) -> list[str]:
    opens, closes = (interval(seconds(bound)) for bound in measurement.window or ())
    outcome = measurement if isinstance(measurement, Outcome) else None
    follow_up = outcome.follow_up if outcome else None
    grace = (
        interval(seconds(follow_up.grace))
        if follow_up and follow_up.until == "overlap_end"
        else "NULL::INTERVAL"
    )
    limits = (
        f"{opens}, {closes}, {bool(outcome and not outcome.beyond_period)}, {grace}, {follow_up is not None}"
    )
    forms = zip(measurement.concepts, (measurement.form, "any"), strict=False)  # a second concept is dialysis
    return [f"({index}, {literal(concept)}, '{form}', {limits})" for concept, form in forms]


def _measure_in_windows(entries: Entries, records: Records, measurements: Mapping[str, Covariate]) -> None:
    db, listed = entries.db, list(measurements.values())
    spans = [span for index, measurement in enumerate(listed) for span in _spans(index, measurement)]
    db.run(read_sql(__file__, "spans.sql", entries=entries.table, spans=", ".join(spans)))
    _find_occurrences(entries, records, listed)
    if summarised := sorted({m.concepts[0] for m in listed if m.form in VALUE_FORMS}):
        db.run(
            read_sql(__file__, "lab_summaries.sql", values=_lab_values(entries, records, summarised, False))
        )
    staged = None
    for index, measurement in enumerate(listed):
        if measurement.kdigo:
            if measurement.kdigo != staged:
                db.run(
                    read_sql(
                        __file__,
                        "kdigo_series.sql",
                        values=_lab_values(entries, records, [measurement.kdigo], True),
                    )
                )
                staged = measurement.kdigo
            baseline = "at_index" if measurement.baseline == "index" else "low_7d"
            db.run(
                read_sql(
                    __file__,
                    "kdigo.sql",
                    measurement=str(index),
                    baseline=baseline,
                    stage=str(measurement.stage),
                )
            )

    wide = ", ".join(f"max(value) FILTER (measurement = {index}) AS m{index}" for index in range(len(listed)))
    finish = {
        "any": "({} IS NOT NULL)::INTEGER",
        "kdigo": "({} IS NOT NULL)::INTEGER",
        "count": "coalesce({}, 0)::INTEGER",
    }
    columns = {
        name: finish.get(m.form, "{}").format(f"found.m{index}")
        for index, (name, m) in enumerate(measurements.items())
    }
    entries.join(f"(SELECT entry, {wide} FROM found GROUP BY entry)", columns)
    for index, (name, measurement) in enumerate(measurements.items()):
        if isinstance(measurement, Outcome) and measurement.follow_up:
            competing = measurement.follow_up.death == "competing"
            if competing and db.count("anchors") and not db.count(entries.table, "death_date IS NOT NULL"):
                db.remark(
                    "patients",
                    "",
                    "warning",
                    f"Death competes with '{name}', but no patient in the cohort has a death_date.",
                )
            followed = read_sql(__file__, "follow_up.sql", entries=entries.table, measurement=str(index))
            entries.join(
                f"({followed})",
                {time_column(name): "found.days", competing_column(name): "found.died" if competing else "0"},
            )


def _find_occurrences(entries: Entries, records: Records, measurements: list[Covariate]) -> None:
    counted = {name for m in measurements for name in (m.any, m.count, m.dialysis) if name}
    for table in sorted({records.concepts[name].table for name in counted}):
        times = (
            "start_time, end_time"
            if table == "drugs"
            else "time AS start_time, time + INTERVAL 1 MICROSECOND AS end_time"
        )
        names = literals(sorted(name for name in counted if records.concepts[name].table == table))
        distinct = "DISTINCT" if table == "labs" else ""  # values at one instant count once
        rows = f"""SELECT {distinct} concept, patient_id, {times} FROM {records.extract.table(table)}
            WHERE concept IN (SELECT unnest({names})) AND {_OF_THE_COHORT}"""
        entries.db.run(read_sql(__file__, "occurrences.sql", records=rows))


def _lab_values(entries: Entries, records: Records, names: list[str], for_kdigo: bool) -> str:
    db, labs, cases = entries.db, records.extract.table("labs"), []
    for name in names:
        is_creatinine = for_kdigo or name in records.creatinine or is_named_creatinine(name)
        value = value_in_one_unit(db, labs, name, records.concepts[name], is_creatinine, for_kdigo)
        cases.append(f"WHEN {literal(name)} THEN {value}")
        if for_kdigo:
            unusable = db.count(labs, f"concept = {literal(name)} AND value <= 0")
            db.remark("labs", name, "dropped", "A creatinine of zero or less cannot be staged", unusable)
    return f"""SELECT concept, patient_id, time, CASE concept {" ".join(cases)} END AS value FROM {labs}
        WHERE concept IN ({", ".join(map(literal, names))}) AND {_OF_THE_COHORT}"""
