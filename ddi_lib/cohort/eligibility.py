"""Apply eligibility, the choice of entries and a subgroup, each as a line of the attrition table."""

from collections.abc import Mapping
from dataclasses import dataclass

from ddi_lib.cohort.columns import ENTRY, INTERNAL, PATIENT
from ddi_lib.cohort.entries import Attrition, Entries
from ddi_lib.cohort.measurements import measure
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.windows import Window, stop_time
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.errors import InputError
from ddi_lib.sources.database import quote


@dataclass(frozen=True)
class Selection:
    eligibility: Mapping[str, str]
    first_only: bool
    subgroup: Mapping[str, str]
    outcomes: Mapping[str, Outcome]  # These are the outcomes that a condition names.
    prior: Mapping[str, Covariate]  # These are by the name of the outcome that has `exclude_prior`.
    last_date: str | None = None  # The study ends with this day.

    @property
    def conditions(self) -> dict[str, str]:
        """Return the conditions of eligibility and of the subgroup, by their keys in the config."""
        eligibility = {f"eligibility.{label}": sql for label, sql in self.eligibility.items()}
        return eligibility | {f"subgroups.{name}": sql for name, sql in self.subgroup.items()}

    @property
    def sql(self) -> list[str]:
        of_outcomes = [sql for outcome in self.outcomes.values() for sql in outcome.sql]
        return [*self.conditions.values(), *of_outcomes]

    def apply(self, entries: Entries, records: Records) -> Attrition:
        """Remove the entries that are not selected, and return how many remain after each step."""
        judged = entries
        if self.outcomes or self.prior:  # Outcomes go in a copy, which no model can read.
            judged = entries.copy("judged")
            measure(judged, records, self.outcomes, "outcomes")
        attrition = self._end_study(judged)
        for label, condition in self.eligibility.items():
            attrition.append((label, judged.keep(condition, f"eligibility.{label}")))
        attrition += self._exclude_prior(judged, records)
        attrition += self._choose_entries(judged)
        for name, condition in self.subgroup.items():
            attrition.append((f"Subgroup: {name}", judged.keep(condition, f"subgroups.{name}")))
        if judged is not entries:
            entries.remove(f"{quote(ENTRY)} NOT IN (SELECT {quote(ENTRY)} FROM judged)")
        return attrition

    def _end_study(self, entries: Entries) -> Attrition:
        """Remove the entries after the study's end. It is a line only where there are any."""
        if self.last_date is None:
            return []
        is_late = f"index_time >= {stop_time(self.last_date)}"
        if not entries.db.exists(entries.table, is_late):
            return []
        entries.remove(is_late)
        return [(f"Entered by the study's end, {self.last_date}", entries.db.count(entries.table))]

    def _exclude_prior(self, entries: Entries, records: Records) -> Attrition:
        flags = {name: f"{INTERNAL}prior:{name}" for name in self.prior}
        measure(entries, records, {flags[name]: prior for name, prior in self.prior.items()}, "outcomes")
        attrition = []
        for name, prior in self.prior.items():
            entries.remove(f"{quote(flags[name])} = 1")
            opens, closes, *_ = Window.of(prior)
            when = f"{opens.removeprefix('-')} before" if closes == "0d" else f"window [{opens}, {closes}]"
            attrition.append((f"No {name} in the {when}", entries.db.count(entries.table)))
        return attrition

    def _choose_entries(self, entries: Entries) -> Attrition:
        """Refuse entries with no patient, and keep each patient's first entry if the study asks for that."""
        entry = quote(ENTRY)
        patient = quote(PATIENT)
        repeated = f"count({patient}) - count(DISTINCT {patient})" if self.first_only else "0"
        [(rows, unidentified, later)] = entries.db.rows(
            f"SELECT count(*), count(*) - count({patient}), {repeated} FROM {entries.table}"
        )
        if unidentified:
            raise InputError(
                f"{unidentified} rows have no id. "
                "Exclude them with an eligibility line: <id column> IS NOT NULL"
            )
        if later:
            entries.remove(f"{entry} NOT IN (SELECT min({entry}) FROM {entries.table} GROUP BY {patient})")
        return [("First eligible entry of each patient", rows - later)] if self.first_only else []
