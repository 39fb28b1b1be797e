"""Search the entries' windows for the records that the measurements read."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial

from ddi_lib.checks.declared.cohort import NoDeaths
from ddi_lib.checks.declared.records import DroppedRecords
from ddi_lib.cohort.comorbidity import find_conditions
from ddi_lib.cohort.doubts import count_window_doubts
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.units import kdigo_thresholds, value_in_one_unit
from ddi_lib.cohort.windows import Window, interval_of
from ddi_lib.config.measurements import DEATH, Covariate, Outcome
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import Database, read_sql
from ddi_lib.sources.extraction.stored import UnitTally, kept_column

_SUMMARIES = {
    "first": "arg_min(value, time)",
    "last": "arg_max(value, time)",
    "min": "min(lowest)",
    "max": "max(highest)",
    "mean": "favg(value)",
}
_TALLIES = {
    None: "count(*)",
    "days": "count(DISTINCT first_instant::DATE)",
    "codes": f"count(DISTINCT {kept_column('code')})",
}

_Numbered = Mapping[int, Covariate]


def search(entries: Entries, records: Records, measurements: Sequence[Covariate]) -> None:
    """Make the table `found`, with rows for each entry and measurement that has any records.

    A measurement's number is its place in the list. Windows are searched in turn, to bound the memory.
    """
    db = entries.db
    db.run(
        "CREATE OR REPLACE TEMP TABLE found (entry BIGINT, measurement INT, value DOUBLE, onset TIMESTAMP)"
    )
    labs = sorted({m.subject for m in measurements if m.form in _SUMMARIES and not m.column})
    values = {name: _lab_value(db, records, name, for_kdigo=False) for name in labs}
    creatinine = cache(partial(_lab_value, db, records, for_kdigo=True))
    by_window: dict[Window, dict[int, Covariate]] = defaultdict(dict)
    for number, measurement in enumerate(measurements):
        by_window[Window.of(measurement)][number] = measurement
    for window, group in by_window.items():
        window.lay_out(entries)
        _find_occurrences(db, records, window, group)
        _summarise(db, records, window, group, values)
        for number, measurement in group.items():
            if measurement.comorbidity:
                find_conditions(db, records, window, number, measurement.comorbidity)
            elif DEATH in measurement.subjects and DEATH not in records.concepts:
                _find_deaths(db, records, number, measurement)
        for name in dict.fromkeys(m.kdigo for m in group.values() if m.kdigo is not None):
            staged = {number: m for number, m in group.items() if m.kdigo == name}
            _find_kidney_injury(db, records, name, creatinine(name), staged)
        count_window_doubts(db, records, window, group.values())


def _find_occurrences(db: Database, records: Records, window: Window, measurements: _Numbered) -> None:
    batches = defaultdict(list)
    for number, measurement in measurements.items():
        names = measurement.subjects if measurement.form in ("any", "count") else [measurement.dialysis]
        for name in names:
            if name and name in records.concepts:
                batches[records.concepts[name].table, measurement.distinct].append((number, name))
    for (table, distinct), concepts in batches.items():
        # Lab values at one instant count once.
        tally = "count(DISTINCT first_instant)" if table == "labs" and not distinct else _TALLIES[distinct]
        in_window = window.holding(records, table, concepts)
        db.run(read_sql(__file__, "occurrences.sql", records=in_window, tally=tally))


def _find_deaths(db: Database, records: Records, number: int, measurement: Covariate) -> None:
    if not records.has_deaths:
        db.report("patients", "", NoDeaths(use="is measured"))
    is_of_the_cause = "true"
    if isinstance(measurement, Outcome) and (cause := measurement.death_after):
        table = records.concepts[cause].table
        is_of_the_cause = read_sql(
            __file__,
            "death_after.sql",
            records=records.spans(table),
            concept=literal(cause),
            within=interval_of(measurement.death_within),
            first_instant="coalesce(stay_start, time)" if records.has_stays(table) else "first_instant",
        )
    db.run(read_sql(__file__, "deaths.sql", measurement=str(number), is_of_the_cause=is_of_the_cause))


def _summarise(
    db: Database, records: Records, window: Window, measurements: _Numbered, values: Mapping[str, str]
) -> None:
    batches: dict[tuple[str, str | None], dict[int, Covariate]] = defaultdict(dict)
    for number, measurement in measurements.items():
        if measurement.form in _SUMMARIES:
            batches[records.concepts[measurement.subject].table, measurement.column][number] = measurement
    for (table, column), batch in batches.items():
        rows = None if column else _lab_rows(records, {m.subject: values[m.subject] for m in batch.values()})
        wanted = [(number, m.subject) for number, m in batch.items()]
        db.run(
            read_sql(
                __file__,
                "summaries.sql",
                records=window.holding(records, table, wanted, rows),
                value=kept_column(column) if column else "value",
                summaries=" ".join(f"WHEN {number} THEN {_SUMMARIES[m.form]}" for number, m in batch.items()),
            )
        )


def _find_kidney_injury(
    db: Database, records: Records, name: str, value: str, measurements: _Numbered
) -> None:
    at_index = any(measurement.baseline == "index" for measurement in measurements.values())
    rows = _lab_rows(records, {name: value})
    values = read_sql(__file__, "kdigo_values.sql", values=rows, needs_value_at_index=str(at_index))
    rise, high = kdigo_thresholds(_units(records, name), records.concepts[name].units)
    db.run(read_sql(__file__, "kdigo_series.sql", values=values, rise=repr(rise), high=repr(high)))
    for number, measurement in measurements.items():
        baseline = "at_index" if measurement.baseline == "index" else "low_7d"
        stage = str(measurement.stage)
        db.run(read_sql(__file__, "kdigo.sql", measurement=str(number), baseline=baseline, stage=stage))


def _units(records: Records, name: str) -> list[UnitTally]:
    return [tally for extract in records.extracts for tally in extract.units if tally.concept == name]


def _lab_value(db: Database, records: Records, name: str, for_kdigo: bool) -> str:
    tallies = _units(records, name)
    value = value_in_one_unit(db, tallies, name, records.concepts[name], for_kdigo)
    if for_kdigo:
        unusable = sum(tally.not_positive for tally in tallies)
        reason = "A creatinine of zero or less cannot be staged"
        db.report("labs", name, DroppedRecords(reason=reason, count=unusable))
    return value


def _lab_rows(records: Records, values: Mapping[str, str]) -> str:
    """Return these lab concepts' records, with `value` replaced by the SQL that is given for each."""
    cases = " ".join(f"WHEN {literal(name)} THEN {value}" for name, value in values.items())
    return f"""(SELECT * REPLACE (CASE concept {cases} END AS value)
        FROM {records.spans("labs")} WHERE concept IN ({", ".join(map(literal, values))}))"""
