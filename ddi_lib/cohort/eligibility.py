"""Apply eligibility, the choice of entries and a subgroup, each as a line of the attrition table."""

from collections.abc import Mapping
from dataclasses import dataclass

from ddi_lib.cohort.columns import ENTRY, INTERNAL, PATIENT
from ddi_lib.cohort.entries import Attrition, Entries
from ddi_lib.cohort.measurements import measure
from ddi_lib.cohort.records import Records
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.errors import InputError
from ddi_lib.sources.database import quote


@dataclass(frozen=True)
class Selection:
    eligibility: Mapping[str, str]
    first_only: bool
    subgroup: Mapping[str, str]
    outcomes: Mapping[str, Outcome]  # those that a condition names
    prior: Mapping[str, Covariate]  # by the outcome that an entry may not have had before

    @property
    def conditions(self) -> dict[str, str]:
        """By their keys in the config."""
        eligibility = {f"eligibility.{label}": sql for label, sql in self.eligibility.items()}
        return eligibility | {f"subgroups.{name}": sql for name, sql in self.subgroup.items()}

    @property
    def sql(self) -> list[str]:
        of_outcomes = [sql for outcome in self.outcomes.values() for sql in outcome.sql]
        return [*self.conditions.values(), *of_outcomes]

    def apply(self, entries: Entries, records: Records) -> Attrition:
        db, judged, entry = entries.db, entries, quote(ENTRY)
        if self.outcomes or self.prior:  # they go in a copy, which no model can read
            judged = entries.copy("judged")
            measure(judged, records, self.outcomes, "outcomes")
        attrition = [
            (label, judged.keep(condition, f"eligibility.{label}"))
            for label, condition in self.eligibility.items()
        ]
        flags = {name: f"{INTERNAL}prior:{name}" for name in self.prior}
        measure(judged, records, {flags[name]: prior for name, prior in self.prior.items()}, "outcomes")
        for name, prior in self.prior.items():
            judged.remove(f"{quote(flags[name])} = 1")
            since = (prior.window or "")[0].removeprefix("-")
            attrition.append((f"No {name} in the {since} before", db.count(judged.table)))
        patient = quote(PATIENT)
        repeated = f"count({patient}) - count(DISTINCT {patient})" if self.first_only else "0"
        [(rows, unidentified, later)] = db.rows(
            f"SELECT count(*), count(*) - count({patient}), {repeated} FROM {judged.table}"
        )
        if unidentified:
            raise InputError(
                f"{unidentified} rows have no id. "
                "Exclude them with an eligibility line: <id column> IS NOT NULL"
            )
        if later:
            judged.remove(f"{entry} NOT IN (SELECT min({entry}) FROM {judged.table} GROUP BY {patient})")
        if self.first_only:
            attrition.append(("First eligible entry of each patient", rows - later))
        attrition += [
            (f"Subgroup: {name}", judged.keep(condition, f"subgroups.{name}"))
            for name, condition in self.subgroup.items()
        ]
        if judged is not entries:
            entries.remove(f"{entry} NOT IN (SELECT {entry} FROM judged)")
        return attrition
