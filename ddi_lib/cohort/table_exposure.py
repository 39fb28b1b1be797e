"""Exposure coding for an analysis table, whose arms are given by SQL."""

from ddi_lib import limits
from ddi_lib.cohort.columns import ARM, ENTRY, INTERNAL, PATIENT
from ddi_lib.cohort.entries import Attrition, Entries
from ddi_lib.config.exposure import Exposure
from ddi_lib.config.expressions import match_column
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, literals, quote
from ddi_lib.sources.extraction.stored import Extract


def numbered_rows(extract: Extract) -> str:
    return f"(SELECT *, row_number() OVER () AS {quote(ENTRY)} FROM {extract.table('rows')})"


def code_table(
    db: Database, extract: Extract, exposure: Exposure, patient: str | None
) -> tuple[Attrition, list[str]]:
    """Make the table `entries`, and return the attrition and the arms' labels. `patient` is the id column."""
    rows = numbered_rows(extract)
    identifier = quote(match_column(patient, db.types(rows)) or patient) if patient else quote(ENTRY)
    db.run(f"CREATE TEMP TABLE entries AS SELECT *, {identifier} AS {quote(PATIENT)} FROM {rows}")
    entries = Entries(db, extract.unreadable)
    attrition = [("Rows in the table", db.count("entries"))]
    if not exposure.treatment:
        return attrition + _code_sides(entries, exposure), exposure.arm_labels
    arms = _code_arms(entries, exposure.treatment, exposure.arms)
    remaining = entries.keep(f"list_contains({literals(arms)}, {quote(ARM)})", "exposure.arms")
    return [*attrition, ("In one of the arms", remaining)], arms


def _code_sides(entries: Entries, exposure: Exposure) -> Attrition:
    """Add each row's arm from the conditions of the two sides, and remove the rows that are in none."""
    conditions = {
        f"exposure.{name}.{role}": f"({sql}\n)::BOOLEAN"
        for name, drugs in exposure.drugs.items()
        for role, sql in zip(("exposed", "comparator"), drugs, strict=True)
        if sql
    }
    for place, condition in conditions.items():
        entries.freeze(condition, place)
    attrition = []
    digits = []
    comparator = f"{INTERNAL}comparator"
    for name in exposure.sides:
        exposed = INTERNAL + name
        place = f"exposure.{name}.exposed"
        entries.add(exposed, conditions[place], place)
        if name == "object" and exposure.is_within_object:
            attrition.append(("On the object", entries.keep(quote(exposed), name)))
            continue
        digits.append(f"({quote(exposed)} IS TRUE)::INTEGER::VARCHAR")
        place = f"exposure.{name}.comparator"
        entries.add(comparator, conditions.get(place, f"NOT {quote(exposed)}"), place)
        either = entries.keep(f"{quote(exposed)} OR {quote(comparator)}", name)
        if place in conditions:
            one = entries.keep(f"({quote(exposed)} AND {quote(comparator)}) IS NOT TRUE", name)
            attrition.append((f"On the {name} or its comparator", either))
            attrition.append((f"Not on both the {name} and its comparator", one))
        else:
            attrition.append((f"Use of the {name} is known", either))
    entries.add(ARM, " || ".join(digits), "exposure")
    return attrition


def _code_arms(entries: Entries, treatment: str, arms: list[str]) -> list[str]:
    """Add each row's arm as text, and return the arms: those given, or else the treatment's values."""
    arm = quote(ARM)
    entries.add(ARM, treatment, "exposure.treatment")
    label = f"{arm}::VARCHAR"
    if entries.db.types("entries")[ARM] == "DOUBLE":
        label = rf"regexp_replace(if({arm} = 0, '0', {label}), '^(-?\d+)\.0$', '\1')"
    if not arms:
        query = f"SELECT DISTINCT {arm}, {label} FROM entries WHERE {arm} IS NOT NULL ORDER BY 1"
        arms = [text for _, text in entries.db.rows(f"{query} LIMIT {limits.ARMS + 1}")]
    if not 2 <= len(arms) <= limits.ARMS:
        raise InputError(
            f"exposure.treatment: needs from 2 to {limits.ARMS} different values. Group them, or list `arms`."
        )
    entries.add(ARM, label, "exposure.treatment")
    return arms
