"""Apply eligibility, the choice of entries and a subgroup, each as a line of the attrition table."""

from collections.abc import Mapping

from ddi_lib.cohort.columns import ENTRY, PATIENT
from ddi_lib.cohort.entries import Attrition, Entries
from ddi_lib.cohort.measurements import measure
from ddi_lib.cohort.windows import Records
from ddi_lib.config.study import Outcome
from ddi_lib.errors import InputError
from ddi_lib.sources.database import quote


def select(
    entries: Entries,
    records: Records,
    eligibility: Mapping[str, str],
    first_only: bool,
    subgroup: Mapping[str, str],
    outcomes: Mapping[str, Outcome],
) -> Attrition:
    """`outcomes` are those that a condition names. They go in a copy, which no model can read."""
    db, judged, entry = entries.db, entries, quote(ENTRY)
    if outcomes:
        db.run(f"CREATE TEMP TABLE judged AS FROM {entries.table}")
        judged = Entries(db, entries.unreadable, "judged")
        measure(judged, records, outcomes, "outcomes")
    attrition = [
        (label, judged.keep(condition, f"eligibility.{label}")) for label, condition in eligibility.items()
    ]
    if unidentified := db.count(judged.table, f"{quote(PATIENT)} IS NULL"):
        raise InputError(
            f"{unidentified} rows have no id. Exclude them with an eligibility line: <id column> IS NOT NULL"
        )
    if first_only:
        first = f"{entry} = min({entry}) OVER (PARTITION BY {quote(PATIENT)})"
        attrition.append(("First eligible entry of each patient", judged.keep(first, "entries")))
    attrition += [
        (f"Subgroup: {name}", judged.keep(condition, f"subgroups.{name}"))
        for name, condition in subgroup.items()
    ]
    if outcomes:
        entries.keep(f"{entry} IN (SELECT {entry} FROM judged)", "eligibility")
    return attrition
