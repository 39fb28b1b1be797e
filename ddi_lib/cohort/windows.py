"""Search the windows for records. It leaves `found`: a row per entry and measurement that has any."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.units import is_named_creatinine, value_in_one_unit
from ddi_lib.config.concepts import Concept
from ddi_lib.config.durations import seconds
from ddi_lib.config.expressions import literal
from ddi_lib.config.measurements import Covariate, Outcome, follow_up_of
from ddi_lib.sources.database import Database, interval, read_sql
from ddi_lib.sources.extraction.stored import Extract

_SUMMARIES = {
    "first": "arg_min(value, time)",
    "last": "arg_max(value, time)",
    "min": "min(value)",
    "max": "max(value)",
    "mean": "favg(value)",
}

_Numbered = Mapping[int, Covariate]


@dataclass(frozen=True)
class Records:
    extracts: Sequence[Extract]  # no concept is in two
    concepts: Mapping[str, Concept]
    creatinine: Collection[str]  # concepts that some `kdigo` reads, whatever their names

    def table(self, name: str) -> str:
        parts = [f"FROM {extract.records(name)}" for extract in self.extracts if extract.path(name).exists()]
        return f"({' UNION ALL '.join(parts)})"


class Window(NamedTuple):
    """Where a measurement looks, as the SQL that `windows.sql` takes."""

    opens: str
    closes: str
    within_period: str
    grace: str
    until_death: str

    @classmethod
    def of(cls, measurement: Covariate) -> "Window":
        opens, closes = measurement.window or (None, None)
        follow_up = follow_up_of(measurement)
        return cls(
            _offset(opens),
            _offset(closes),
            within_period=str(isinstance(measurement, Outcome) and not measurement.beyond_period),
            grace=_offset(follow_up.grace if follow_up and follow_up.until == "overlap_end" else None),
            until_death=str(follow_up is not None),
        )

    def lay_out(self, entries: Entries) -> None:
        """Make the table `windows`."""
        entries.db.run(read_sql(__file__, "windows.sql", entries=entries.table, **self._asdict()))


def _offset(duration: str | None) -> str:
    return interval(seconds(duration)) if duration else "NULL::INTERVAL"


def search(entries: Entries, records: Records, measurements: Sequence[Covariate]) -> None:
    """A window at a time, so that memory does not grow with their number."""
    db = entries.db
    db.run(
        "CREATE OR REPLACE TEMP TABLE found (entry BIGINT, measurement INT, value DOUBLE, onset TIMESTAMP)"
    )
    summarised = sorted({m.subject for m in measurements if m.form in _SUMMARIES})
    values = {name: _lab_value(db, records, name, for_kdigo=False) for name in summarised}
    creatinine = cache(partial(_lab_value, db, records, for_kdigo=True))
    by_window: dict[Window, dict[int, Covariate]] = defaultdict(dict)
    for number, measurement in enumerate(measurements):
        by_window[Window.of(measurement)][number] = measurement
    for window, group in by_window.items():
        window.lay_out(entries)
        _find_occurrences(db, records, group)
        if summaries := {number: m for number, m in group.items() if m.form in _SUMMARIES}:
            rows = _lab_rows(records, {m.subject: values[m.subject] for m in summaries.values()})
            _summarise_labs(db, rows, summaries)
        staged = {number: m for number, m in group.items() if m.form == "kdigo"}
        for name in dict.fromkeys(m.subject for m in staged.values()):
            rows = _lab_rows(records, {name: creatinine(name)})
            _find_kidney_injury(db, rows, {number: m for number, m in staged.items() if m.subject == name})


def _wanted(concepts: Iterable[tuple[int, str]]) -> str:
    rows = ", ".join(f"({number}, {literal(name)})" for number, name in concepts)
    return f"FROM (VALUES {rows}) AS wanted(measurement, concept)"


def _find_occurrences(db: Database, records: Records, measurements: _Numbered) -> None:
    by_table = defaultdict(list)
    for number, measurement in measurements.items():
        if name := measurement.subject if measurement.form in ("any", "count") else measurement.dialysis:
            by_table[records.concepts[name].table].append((number, name))
    for table, concepts in by_table.items():
        first, last = (
            ("start_time", "end_time - INTERVAL 1 MICROSECOND") if table == "drugs" else ("time",) * 2
        )
        rows = f"""SELECT concept, patient_id, {first} AS first_instant, {last} AS last_instant
            FROM {records.table(table)}"""
        if table == "labs":  # values at one instant count once
            rows = f"""SELECT DISTINCT * FROM ({rows}) SEMI JOIN ({_wanted(concepts)}) USING (concept)
                SEMI JOIN windows USING (patient_id)"""
        db.run(read_sql(__file__, "occurrences.sql", records=rows, wanted=_wanted(concepts)))


def _summarise_labs(db: Database, rows: str, measurements: _Numbered) -> None:
    summaries = " ".join(f"WHEN {number} THEN {_SUMMARIES[m.form]}" for number, m in measurements.items())
    wanted = _wanted((number, m.subject) for number, m in measurements.items())
    db.run(read_sql(__file__, "lab_summaries.sql", values=rows, wanted=wanted, summaries=summaries))


def _find_kidney_injury(db: Database, rows: str, measurements: _Numbered) -> None:
    at_index = any(measurement.baseline == "index" for measurement in measurements.values())
    values = read_sql(__file__, "kdigo_values.sql", values=rows, needs_value_at_index=str(at_index))
    db.run(read_sql(__file__, "kdigo_series.sql", values=values))
    for number, measurement in measurements.items():
        baseline, stage = "at_index" if measurement.baseline == "index" else "low_7d", str(measurement.stage)
        db.run(read_sql(__file__, "kdigo.sql", measurement=str(number), baseline=baseline, stage=stage))


def _lab_value(db: Database, records: Records, name: str, for_kdigo: bool) -> str:
    tallies = [tally for extract in records.extracts for tally in extract.units if tally.concept == name]
    is_creatinine = for_kdigo or name in records.creatinine or is_named_creatinine(name)
    value = value_in_one_unit(db, tallies, name, records.concepts[name].units, is_creatinine, for_kdigo)
    if for_kdigo:
        unusable = sum(tally.not_positive for tally in tallies)
        db.remark("labs", name, "dropped", "A creatinine of zero or less cannot be staged", unusable)
    return value


def _lab_rows(records: Records, values: Mapping[str, str]) -> str:
    cases = " ".join(f"WHEN {literal(name)} THEN {value}" for name, value in values.items())
    return f"""SELECT concept, patient_id, time, CASE concept {cases} END AS value
        FROM {records.table("labs")} WHERE concept IN ({", ".join(map(literal, values))})"""
