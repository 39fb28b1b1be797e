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
    """Returns the attrition and the arms' labels. It leaves the table `entries`."""
    rows = numbered_rows(extract)
    identifier = quote(match_column(patient, db.types(rows)) or patient) if patient else quote(ENTRY)
    db.run(f"CREATE TEMP TABLE entries AS SELECT *, {identifier} AS {quote(PATIENT)} FROM {rows}")
    entries = Entries(db, extract.unreadable)
    attrition = [("Rows in the table", db.count("entries"))]
    if exposure.treatment:
        return _code_arms(entries, exposure.treatment, exposure.arms, attrition)
    conditions = {
        f"exposure.{name}.{role}": f"({sql}\n)::BOOLEAN"
        for name, drugs in exposure.drugs.items()
        for role, sql in zip(("exposed", "comparator"), drugs, strict=True)
        if sql
    }
    for place, condition in conditions.items():
        entries.freeze(condition, place)
    for name in exposure.sides:
        exposed, comparator = f"{INTERNAL}{name}", f"{INTERNAL}comparator"
        drug, other = f"exposure.{name}.exposed", f"exposure.{name}.comparator"
        entries.add(exposed, conditions[drug], drug)
        if name == "object" and exposure.is_within_object:
            attrition.append(("On the object", entries.keep(quote(exposed), name)))
            continue
        entries.add(comparator, conditions.get(other, f"NOT {quote(exposed)}"), other)
        either = entries.keep(f"{quote(exposed)} OR {quote(comparator)}", name)
        if other in conditions:
            one = entries.keep(f"({quote(exposed)} AND {quote(comparator)}) IS NOT TRUE", name)
            attrition.append((f"On the {name} or its comparator", either))
            attrition.append((f"Not on both the {name} and its comparator", one))
        else:
            attrition.append((f"Use of the {name} is known", either))
    sides = ["precipitant"] if exposure.is_within_object else exposure.sides
    digits = (f"({quote(INTERNAL + name)} IS TRUE)::INTEGER::VARCHAR" for name in sides)
    entries.add(ARM, " || ".join(digits), "exposure")
    return attrition, exposure.arm_labels


def _code_arms(
    entries: Entries, treatment: str, arms: list[str], attrition: Attrition
) -> tuple[Attrition, list[str]]:
    db, arm = entries.db, quote(ARM)
    entries.add(ARM, treatment, "exposure.treatment")
    label = (
        rf"regexp_replace({arm}::VARCHAR, '^(-?\d+)\.0$', '\1')"
        if db.types("entries")[ARM] == "DOUBLE"
        else f"{arm}::VARCHAR"
    )
    if not arms:
        arms = [
            text
            for _, text in db.rows(
                f"SELECT DISTINCT {arm}, {label} FROM entries WHERE {arm} IS NOT NULL ORDER BY 1 LIMIT "
                f"{limits.ARMS + 1}"
            )
        ]
    if not 2 <= len(arms) <= limits.ARMS:
        raise InputError(
            f"exposure.treatment: needs from 2 to {limits.ARMS} different values. Group them, or list `arms`."
        )
    entries.add(ARM, label, "exposure.treatment")
    return [
        *attrition,
        ("In one of the arms", entries.keep(f"list_contains({literals(arms)}, {arm})", "exposure.arms")),
    ], arms
