"""Extract the patients: one row each, however many the source has."""

import shutil
from dataclasses import replace

from ddi_lib.checks.declared.records import DroppedRecords, Reading, RepairedRecords, UndatedDeaths
from ddi_lib.sources.database import Database, parquet, quote, select_list
from ddi_lib.sources.extraction.death_records import counted_deaths
from ddi_lib.sources.extraction.writer import KNOWN, ORPHAN, SUSPICIOUS_SHARE, Extraction, Orphans
from ddi_lib.sources.layouts.locate import find_table
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.ids import patient_id
from ddi_lib.sources.values.inference import all_inferred, inferred
from ddi_lib.sources.values.times import read_end

DEATH_END = "ddi:death_end"
# Of several deaths the first counts. A time within a date is the better known.
_FIRST_DEATH = f"""arg_min(death_date, ("{DEATH_END}", death_date)) FILTER (death_date IS NOT NULL)
    AS death_date, min("{DEATH_END}") AS "{DEATH_END}"
"""


def write_patients(extraction: Extraction) -> None:
    db = extraction.db
    columns = extraction.patients.columns
    selected = {
        "patient_id": patient_id(columns, extraction.whole_ids),
        "birth_date": extraction.birth_date,
        "sex": inferred(columns.apart(), "sex"),
        **_death(columns),
        **further_columns(extraction, columns, extraction.patients.further),
    }
    staged = db.temporary(".parquet")
    rows = db.write(f"SELECT {select_list(selected)} FROM {columns.relation}", staged, packed=True)
    people = parquet(staged)
    identified = db.count(people, "patient_id IS NOT NULL")
    ids = db.count("known_patients")
    db.report("patients", "", DroppedRecords(reason="There is no id", count=rows - identified))
    db.report("patients", "", DroppedRecords(reason="The row repeats another", count=identified - ids))
    if rows > ids:
        people = _once_each(extraction, columns, people)
    people = _with_deaths(extraction, people)
    target = extraction.result.path("patients")
    if people == parquet(staged):
        shutil.move(staged, target)
    else:
        db.write(f"FROM {people}", target, packed=True)
    unborn = db.count(parquet(target), "birth_date IS NULL")
    db.report("patients", "", Reading(reason="There is no birth date, and so no age", count=unborn))


def further_columns(extraction: Extraction, columns: Columns, names: list[str]) -> dict[str, str]:
    """Return SQL for each column of no fixed role, and record which are unreadable or are categories."""
    typed = all_inferred(columns.apart(), names)
    for name, reason in typed.unreadable.items():
        extraction.result.unreadable[entry_name(extraction, columns, name)] = reason
    extraction.result.categories += [entry_name(extraction, columns, name) for name in typed.categories]
    return typed.columns


def entry_name(extraction: Extraction, columns: Columns, name: str) -> str:
    """Return a column's name in the cohort. A period's gets a prefix if the patients have it too."""
    is_taken = name.casefold() in map(str.casefold, extraction.patients.further)
    return f"period_{name}" if columns.table == "periods" and is_taken else name


def agreed_value(name: str) -> str:
    """Return SQL for a group's one value of a column, which is NULL if its rows disagree."""
    column = quote(name)
    return f"if(min({column}) = max({column}), min({column}), NULL)"


def count_disagreements(db: Database, names: list[str], grouped: str) -> dict[str, int]:
    """Return the columns on which some groups' rows disagree, each with the number of those groups."""
    if not names:
        return {}
    differs = {
        f"c{index}": f"min({column}) <> max({column})" for index, column in enumerate(map(quote, names))
    }
    [counts] = db.rows(f"SELECT count_if(COLUMNS(*)) FROM (SELECT {select_list(differs)} {grouped})")
    return {name: groups for name, groups in zip(names, counts, strict=True) if groups}


def _death(columns: Columns) -> dict[str, str]:
    # Deaths with no zone beside records with one are too common to refuse, and hours seldom matter here.
    death = read_end(replace(columns, clocks=set()), "death_date")
    return {"death_date": death.value, DEATH_END: death.as_end}


def _once_each(extraction: Extraction, columns: Columns, people: str) -> str:
    """Merge each patient's rows, as from yearly files. A value that one row lacks is taken from another."""
    further = extraction.patients.further
    names = ["birth_date", "sex", *further]
    by_patient = f"FROM {people} WHERE patient_id IS NOT NULL GROUP BY patient_id"
    for name, patients in count_disagreements(extraction.db, [*names, "death_date"], by_patient).items():
        if name == "death_date":
            reason = "The patient's rows have different dates of death, and the first counts"
            columns.report(RepairedRecords(reason=reason, count=patients))
            continue
        error = columns.error(
            "birth_year" if name == "birth_date" and columns.has("birth_year") else name,
            f"{patients} patients repeat an id with other values here. Keep one row per patient, "
            "or choose among them with `sql`.",
        )
        if name not in further:
            raise error
        extraction.result.unreadable[name] = str(error)
    agreed = [f"{agreed_value(name)} AS {quote(name)}" for name in names]
    return f"(SELECT patient_id, {', '.join([*agreed[:2], _FIRST_DEATH, *agreed[2:]])} {by_patient})"


def _with_deaths(extraction: Extraction, people: str) -> str:
    """Return SQL for the people with the dates of a separate table of deaths, if the source has one."""
    if (located := find_table(extraction.source, "deaths")) is None:
        return people
    db = extraction.db
    columns = extraction.open("deaths", located).columns
    deaths = counted_deaths(extraction, columns, _death(columns))
    total = db.count(deaths)
    known = f"(FROM {deaths} SEMI JOIN {KNOWN} USING (patient_id))"
    orphans = total - db.count(known)
    undated = db.count(known, "death_date IS NULL")
    for reason, records in ((ORPHAN, orphans), ("A death has no date", undated)):
        dropped = DroppedRecords(reason=f"{reason}, so the death is not counted", count=records)
        db.report("patients", "", dropped)
    if undated > SUSPICIOUS_SHARE * total:
        extraction.doubt_patients("patients", UndatedDeaths, f"{known} WHERE death_date IS NULL")
    if orphans:
        extraction.warn_of_orphans(columns, "patients", [Orphans("", orphans, total)])
    own = f'SELECT patient_id, death_date, "{DEATH_END}" FROM {people}'
    first = f"SELECT patient_id, {_FIRST_DEATH} FROM ({own} UNION ALL FROM {deaths}) GROUP BY patient_id"
    return f"""(SELECT person.* REPLACE (death.death_date AS death_date, death."{DEATH_END}" AS "{DEATH_END}")
        FROM {people} AS person LEFT JOIN ({first}) AS death USING (patient_id))"""
