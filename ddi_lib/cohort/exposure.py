"""Exposure coding: who enters which arm, and when."""

from pathlib import Path

from ddi_lib import limits
from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.cohort.columns import ARM, ENTRY, INTERNAL, PATIENT, further_names
from ddi_lib.cohort.entries import Attrition, Entries
from ddi_lib.cohort.episodes import Episodes
from ddi_lib.config.durations import seconds
from ddi_lib.config.exposure import Exposure
from ddi_lib.config.expressions import match_column
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, interval, literals, quote, read_sql
from ddi_lib.sources.extraction.stored import Extract


def code_events(
    db: Database, extract: Extract, episodes: Episodes, exposure: Exposure, target: Path
) -> tuple[Attrition, list[str]]:
    """Writes the entries. Returns the attrition and the arms' labels."""
    drugs = [drug for exposed, comparator in exposure.drugs.values() for drug in (comparator, exposed)]
    db.run("SET preserve_insertion_order = false")
    roles = (
        f"SELECT *, {role}::TINYINT AS role FROM {episodes.of(drug)}"
        for role, drug in enumerate(drugs)
        if drug
    )
    db.run(read_sql(__file__, "sides.sql", episodes=" UNION ALL ".join(roles)))
    patient, period = _further_columns(db, extract)
    own = "".join(f", {quote(column)} AS {quote(alias)}" for alias, (column, _) in period.items())
    db.run(
        f"""CREATE TEMP VIEW periods AS
        SELECT patient_id, start_time AS period_start, end_time AS period_end {own}
        FROM {extract.records("periods")}"""
    )
    attrition = _judge_candidates(db, exposure)
    own = "".join(f", {quote(column)} AS {quote(alias)}" for alias, (column, _) in patient.items())
    query = read_sql(
        __file__,
        "entries.sql",
        further="".join(
            f"{quote(alias)} AS {quote(name)}, " for alias, (_, name) in (patient | period).items()
        ),
        tie_breaks="".join(f", {quote(alias)}" for alias in period),
        patients=(
            "SELECT patient_id, birth_date, sex, death_date, "
            f'"ddi:death_end" {own} FROM {extract.table("patients")}'
        ),
    )
    written = db.write(query, target, packed=True)
    return [*attrition, ("One entry per patient and index time", written)], list(FACTORIAL_ARMS)


def _further_columns(db: Database, extract: Extract) -> list[dict[str, tuple[str, str]]]:
    """For patients and periods: each further column by a safe alias, with its own name and its new one."""
    ours = ("patient_id", "birth_date", "sex", "death_date"), ("patient_id", "start_time", "end_time")
    found = (
        [
            name
            for name in db.types(extract.table(table))
            if name not in standard and not name.startswith(INTERNAL)
        ]
        for table, standard in zip(("patients", "periods"), ours, strict=True)
    )
    names = further_names(*found)
    for (table, column), name in names.items():
        if name != column:
            db.remark(
                f"{table}s",
                "",
                "note",
                f"The column '{column}' goes under the name '{name}', as its own is taken.",
            )
    return [
        {
            f"further_{index}": (column, name)
            for index, ((table, column), name) in enumerate(names.items())
            if table == wanted
        }
        for wanted in ("patient", "period")
    ]


def _judge_candidates(db: Database, exposure: Exposure) -> Attrition:
    non_use = exposure.drugs["precipitant"][1] is None
    min_overlap, washout = seconds(exposure.min_overlap), seconds(exposure.washout or "0")
    # With no least overlap, the qualifying time is the instant of index_time.
    qualifying = interval(min_overlap) if min_overlap else "INTERVAL 1 MICROSECOND"
    candidates = "candidates_non_use.sql" if non_use else "candidates_two_drugs.sql"
    db.run(
        read_sql(
            __file__,
            "judge_candidates.sql",
            candidates=read_sql(__file__, candidates, qualifying=qualifying),
            exposure_end="object_end" if non_use else "overlap_end",
            rival_role="2" if non_use else "3 - candidate.precipitant",
            min_overlap=interval(min_overlap),
            qualifying=qualifying,
            has_washout=str(washout > 0),
            washout=interval(washout),
        )
    )
    lines = [
        "An object-side episode within a period"
        if non_use
        else "Episodes of both sides overlap within a period",
        f"Overlap of at least {exposure.min_overlap}" if min_overlap else None,
        "In one arm only",
        "On or off the precipitant for all the qualifying time" if non_use else None,
        f"No object-side drug in the {exposure.washout} before" if washout else None,
    ]
    return [
        (line, db.count("candidates", f"failed IS NULL OR failed > {rule}"))
        for rule, line in enumerate(lines)
        if line
    ]


def code_table(
    db: Database, extract: Extract, exposure: Exposure, patient: str | None
) -> tuple[Attrition, list[str]]:
    """For an analysis table, whose exposure is given by SQL. It leaves the table `entries`."""
    rows = extract.table("rows")
    identifier = quote(match_column(patient, db.types(rows)) or patient) if patient else quote(ENTRY)
    numbered = f"SELECT *, row_number() OVER () AS {quote(ENTRY)} FROM {rows}"
    db.run(f"CREATE TEMP TABLE entries AS SELECT *, {identifier} AS {quote(PATIENT)} FROM ({numbered})")
    entries = Entries(db, extract.unreadable)
    attrition = [("Rows in the table", db.count("entries"))]
    if exposure.treatment:
        return _code_arms(entries, exposure.treatment, exposure.arms, attrition)
    for name, (drug, other) in exposure.drugs.items():
        exposed, comparator = f"{INTERNAL}{name}", f"{INTERNAL}comparator"
        entries.add(exposed, f"({drug}\n)::BOOLEAN", f"exposure.{name}.exposed")
        entries.add(
            comparator,
            f"({other}\n)::BOOLEAN" if other else f"NOT {quote(exposed)}",
            f"exposure.{name}.comparator",
        )
        either = entries.keep(f"{quote(exposed)} OR {quote(comparator)}", name)
        attrition.append(
            (f"On the {name} or its comparator" if other else f"Use of the {name} is known", either)
        )
        if other:
            attrition.append(
                (
                    f"Not on both the {name} and its comparator",
                    entries.keep(f"({quote(exposed)} AND {quote(comparator)}) IS NOT TRUE", name),
                )
            )
    digits = (f"({quote(INTERNAL + name)} IS TRUE)::INTEGER::VARCHAR" for name in exposure.drugs)
    entries.add(ARM, " || ".join(digits), "exposure")
    return attrition, list(FACTORIAL_ARMS)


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
