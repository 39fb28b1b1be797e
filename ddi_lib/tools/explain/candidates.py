"""A patient's candidate entries: what removed each, and what was measured on it until then."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path

from ddi_lib.cohort.columns import ARM, ENTRY, INTERNAL, PATIENT, competing_column, onset_column, time_column
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.windows import Window
from ddi_lib.config.measurements import Covariate
from ddi_lib.pipeline.settings.cohort import CohortSettings, OutcomesSettings
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.sources.database import Database, parquet, quote
from ddi_lib.tools.explain.story import (
    LONGEST_SPAN,
    Candidate,
    Mark,
    Row,
    Table,
    as_text,
    is_patient,
    named_rows,
    span_text,
    widened,
)
from ddi_lib.tools.explain.trace import Trace, noted

# The heading and the patient's own table have these. The last four are the working of the exposure's rules.
_NOT_SHOWN = {
    "patient_id", "index_time", "birth_date", "death_date", "object", "precipitant", "arm",
    "failed", "qualified", "object_end", "use_start",
}  # fmt: skip


def patient_column(db: Database, relation: str) -> str:
    """Name the column of ids. A candidate that never became an entry has only that of the source."""
    return PATIENT if PATIENT in db.types(relation) else "patient_id"


class Candidates:
    def __init__(self, db: Database, trace: Trace, shown: Shown) -> None:
        self.db = db
        self.trace = trace
        self.shown = shown
        self.settings = CohortSettings.model_validate_json(trace.cohort.settings)
        self.outcomes = OutcomesSettings.model_validate_json(trace.outcomes.settings).outcomes
        self.removed = trace.removed(db)

    def of(self, patient: str) -> list[Candidate]:
        """Return a patient's candidates in the order of time, or for a table in that of its rows."""
        relations = [("", self.trace.kept)]
        relations += [(label, relation) for label, own in self.removed for relation in own]
        found = []
        for label, relation in relations:
            is_own = is_patient(patient, patient_column(self.db, relation))
            found += [(row, label) for row in named_rows(self.db, f"FROM {relation} WHERE {is_own}")]
        found.sort(key=lambda pair: pair[0][ENTRY if self.settings.is_table else "index_time"])
        return [self._candidate(number, row, label) for number, (row, label) in enumerate(found, 1)]

    def _candidate(self, number: int, row: Row, removed_by: str) -> Candidate:
        is_table = self.settings.is_table
        heading = f"Row {row[ENTRY]}" if is_table else f"Candidate {number}: {as_text(row['index_time'])}"
        if row.get(ARM) in self.shown.arms:
            heading += f", arm {self.shown.numbered_arm(row[ARM])}"
        candidate = Candidate(heading=heading, fate=self._fate(removed_by), is_kept=not removed_by)
        # A table's own column may have the name of a covariate that was not yet measured.
        measured = row if candidate.is_kept or not is_table else {}
        if covariates := {name: own for name, own in self.settings.covariates.items() if name in measured}:
            self._add_covariates(candidate, row, covariates)
        if candidate.is_kept:
            self._add_outcomes(candidate, row)
        candidate.tables.append(self._columns(row, candidate.is_kept))
        if not is_table:
            _place(candidate, row)
        return candidate

    def _fate(self, removed_by: str) -> str:
        if not removed_by:
            return "In the cohort."
        subgroup = {f"Subgroup: {name}": sql for name, sql in self.settings.subgroup.items()}
        condition = (self.settings.eligibility | subgroup).get(removed_by)
        return f'Removed at the step "{removed_by}"' + (f", which needs: {condition}" if condition else ".")

    def _columns(self, row: Row, is_kept: bool) -> Table:
        hidden = set() if self.settings.is_table else {*self.settings.covariates, *_NOT_SHOWN}
        if ENTRY not in row:  # The further columns of a period have no names of their own as yet.
            hidden |= {name for name in row if name.startswith("further_")}
        if is_kept:
            hidden |= {*self.settings.covariates, *self.outcomes}
            hidden |= {*map(time_column, self.outcomes), *map(competing_column, self.outcomes)}
        shown = [name for name in row if name not in hidden and not name.startswith(INTERNAL)]
        return Table("", ["Column", "Value"], [[name, as_text(row[name])] for name in shown])

    def _add_covariates(self, candidate: Candidate, row: Row, covariates: Mapping[str, Covariate]) -> None:
        entry = Entries(
            self.db, {}, f"(FROM {noted(self.trace.exposure, 'kept')[-1]} WHERE {_is_entry(row)})"
        )
        rows = []
        for name, covariate in covariates.items():
            window = [None, None]
            if covariate.window:
                [found] = named_rows(self.db, Window.of(covariate).query(entry, {}))
                window = [found["opens"], found["closes"]]
            value = "missing" if row[name] is None else as_text(row[name])
            rows.append([name, value, *map(as_text, window), _definition(covariate)])
        candidate.tables.append(Table("", ["Covariate", "Value", "From", "Until", "Definition"], rows))

    def _add_outcomes(self, candidate: Candidate, row: Row) -> None:
        query = f"FROM {parquet(Path(self.trace.outcomes.outputs['window_days']))} WHERE entry = {row[ENTRY]}"
        windows = {window["outcome"]: window for window in named_rows(self.db, query)}
        rows = []
        for name in self.outcomes:
            if window := windows.get(name):
                onset = row[onset_column(name)]
                days = f"{round(window['observed_days'], 2):g} of {round(window['window_days'], 2):g} days"
                cells = [onset, window["opens"], window["ended"], days, window["reason"]]
                candidate.marks += _follow_up_marks(window, onset)
            else:
                cells = [None, None, None, row.get(time_column(name)), _given_exit(row, name)]
            rows.append([name, *map(as_text, [row[name], *cells])])
        header = ["Outcome", "Value", "First on", "From", "Until", "Followed for", "Ended by"]
        candidate.tables.append(Table("", header, rows))


def _follow_up_marks(window: Row, onset: datetime | None) -> Iterator[Mark]:
    lane = f"Follow-up for {window['outcome']}"
    opens, ended = window["opens"], window["ended"]
    yield Mark(lane, "window", opens, ended, f"{span_text(opens, ended)}: {window['reason']}")
    if onset:
        yield Mark(lane, "event", onset, onset, as_text(onset))


def _is_entry(row: Row) -> str:
    return f"{quote(ENTRY)} = {row[ENTRY]}"


def _definition(measurement: Covariate) -> str:
    column = f" ({measurement.column})" if measurement.column else ""
    return f"{measurement.form}: {measurement.subject}{column}"


def _given_exit(row: Row, outcome: str) -> str:
    """Say how a table's own columns end an outcome's follow-up. The horizon is applied in estimation."""
    if time_column(outcome) not in row:
        return ""
    return "Event" if row[outcome] else "Competing event" if row[competing_column(outcome)] else "Censoring"


def _place(candidate: Candidate, row: Row) -> None:
    """Mark a candidate's index time, and choose the time around it that its own timeline shows."""
    index = row["index_time"]
    ends = [mark.end for mark in candidate.marks] or [row.get("overlap_end")]
    length = min(max(end or index for end in ends) - index, LONGEST_SPAN)
    candidate.close_up = widened(index, index + length, max(length / 3, timedelta(days=2)))
    kind = "entry" if candidate.is_kept else "removed"
    candidate.marks.insert(
        0, Mark("Candidates", kind, index, index, f"{candidate.heading}. {candidate.fate}")
    )
