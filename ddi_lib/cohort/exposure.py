"""Exposure coding from events: who enters which arm, and when."""

import shutil
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ddi_lib.checks.data_findings import ON_ENTRY
from ddi_lib.checks.declared.cohort import EntryBeforeBirth
from ddi_lib.checks.declared.records import Reading
from ddi_lib.cohort.columns import ARM, INTERNAL, TIMING, further_names
from ddi_lib.cohort.doubts import OLDEST, TOLERATED_SHARE, judged
from ddi_lib.cohort.entries import Attrition
from ddi_lib.cohort.episodes import Episodes
from ddi_lib.cohort.prevalent_users import prevalence_columns
from ddi_lib.cohort.windows import interval_of
from ddi_lib.config.durations import seconds
from ddi_lib.config.exposure import Exposure
from ddi_lib.config.expressions import match_column
from ddi_lib.sources.database import Database, literals, parquet, quote, read_sql
from ddi_lib.sources.extraction.stored import Extract, doubt_check

_DAYS_ON_OBJECT = "(epoch_us(index_time) - epoch_us(object_start)) / 86400e6"
_UNBORN = "coalesce(index_time < birth_date, false)"
_DEAD = 'coalesce("ddi:death_end" <= index_time, false)'
# Non-use has no start, so these are NULL for a non-user, who stays.
_OTHER_SIDE_BEGAN_LAST = {
    None: "false",
    "object": "precipitant_start > object_start",
    "precipitant": "object_start > precipitant_start",
}


class _Further(NamedTuple):
    """This is a column of the patients or the periods that is not a standard one."""

    table: str
    column: str
    alias: str  # This is its name within our queries, where it cannot clash.
    name: str  # This is its name in an entry.


class Coded(NamedTuple):
    attrition: Attrition
    has_timed_entries: bool
    has_impossible_ages: bool


def code_events(
    db: Database, extract: Extract, episodes: Episodes, exposure: Exposure, target: Path
) -> Coded:
    """Write one drug pair's entries to `target`, by the numbered rules of docs/cohort.md."""
    exposed, comparator = exposure.drugs["object"]
    drugs = [comparator, exposed, *exposure.precipitants.values()]
    roles = {role: drug for role, drug in enumerate(drugs) if drug}  # sides.sql explains the numbers.
    further = _further_columns(db, extract, exposure)
    db.run("SET preserve_insertion_order = false")
    db.run(
        read_sql(
            __file__,
            "sides.sql",
            episodes=_by_role({role: episodes.of(drug) for role, drug in roles.items()}),
            further=_aliased(further, "period"),
            periods=extract.records("periods"),
        )
    )
    _judge_candidates(db, exposure)
    attrition = _count_candidates(db, exposure)
    _count_doubts(db, episodes, exposure, roles)
    _count_doubted_patients(db, extract, exposure)
    written = db.write(_entries(extract, exposure, further), target, packed=True)
    attrition.append(("One entry per patient and index time", written))
    db.note("removed", _repeated_candidates(exposure, target))
    return _keep_the_living(db, target, attrition)


def _by_role(relations: dict[int, str]) -> str:
    return " UNION ALL ".join(
        f"SELECT *, {role}::TINYINT AS role FROM {relation}" for role, relation in relations.items()
    )


def _aliased(further: list[_Further], table: str) -> str:
    return "".join(f", {quote(own.column)} AS {own.alias}" for own in further if own.table == table)


def _further_columns(db: Database, extract: Extract, exposure: Exposure) -> list[_Further]:
    def columns(table: str, *standard: str) -> list[str]:
        names = db.types(extract.table(table))
        return [name for name in names if name not in standard and not name.startswith(INTERNAL)]

    names = further_names(
        columns("patients", "patient_id", "birth_date", "sex", "death_date"),
        columns("periods", "patient_id", "start_time", "end_time"),
        ["arm"] if exposure.has_named_arms else [],
    )
    further: list[_Further] = []
    for (table, column), name in names.items():
        further.append(_Further(table, column, f"further_{len(further)}", name))
        if name != column:
            note = f"The column '{column}' goes under the name '{name}', as its own is taken."
            db.report(f"{table}s", "", Reading(reason=note))
    return further


def _is_positive(duration: str | None) -> bool:
    return seconds(duration or "0") > 0


def _judge_candidates(db: Database, exposure: Exposure) -> None:
    """Make the table `candidates`, in which `failed` is the number of the first rule that each fails."""
    non_use = exposure.is_against_non_use
    min_overlap = interval_of(exposure.min_overlap)
    # With no least overlap, the qualifying time is the instant of index_time.
    qualifying = min_overlap if _is_positive(exposure.min_overlap) else "INTERVAL 1 MICROSECOND"
    candidates = "candidates_non_use.sql" if non_use else "candidates_two_drugs.sql"
    db.run(
        read_sql(
            __file__,
            "judge_candidates.sql",
            candidates=read_sql(__file__, candidates, qualifying=qualifying),
            exposure_end="object_end" if non_use else "overlap_end",
            own_role="3" if non_use else "candidate.precipitant + 2",
            min_overlap=min_overlap,
            qualifying=qualifying,
            has_washout=str(_is_positive(exposure.washout)),
            washout=interval_of(exposure.washout),
            has_precipitant_washout=str(_is_positive(exposure.precipitant_washout)),
            precipitant_washout=interval_of(exposure.precipitant_washout),
            min_time_on_object=interval_of(exposure.min_time_on_object),
            other_side_began_last=_OTHER_SIDE_BEGAN_LAST[exposure.started_by],
        )
    )


def _count_candidates(db: Database, exposure: Exposure) -> Attrition:
    """Count the candidates that remain after each rule in use, numbered as in judge_candidates.sql."""
    lines = {0: "Episodes of both sides overlap within a period", 2: "In one arm only"}
    if exposure.is_against_non_use:
        lines[0] = "An object-side episode within a period"
        lines[3] = "On or off the precipitant for all the qualifying time"
        if exposure.is_within_object:
            del lines[2]
    for rule, words, duration in (
        (1, "Overlap of at least {}", exposure.min_overlap),
        (4, "No object-side drug in the {} before", exposure.washout),
        (5, "No precipitant-side drug in the {} before", exposure.precipitant_washout),
        (6, "On the object's side for at least {}", exposure.min_time_on_object),
    ):
        if _is_positive(duration):
            lines[rule] = words.format(duration)
    if exposure.started_by:
        lines[7] = f"The {exposure.started_by}'s side began last, or both began together"
    for rule in sorted(lines):
        db.note(
            "removed", f"SELECT *, {_arm(exposure)} AS {quote(ARM)} FROM candidates WHERE failed = {rule}"
        )
    failures = db.rows("SELECT failed, count(*) FROM candidates GROUP BY failed")
    return [
        (lines[rule], sum(count for failed, count in failures if failed is None or failed > rule))
        for rule in sorted(lines)
    ]


def _count_doubts(db: Database, episodes: Episodes, exposure: Exposure, roles: dict[int, str]) -> None:
    doubts = {role: relation for role, drug in roles.items() if (relation := episodes.doubts(drug))}
    if not doubts:
        return
    washout = interval_of(exposure.washout)
    query = read_sql(
        __file__,
        "doubted_candidates.sql",
        doubts=_by_role(doubts),
        gap=interval_of(exposure.gap),
        object_history=f"greatest({washout}, {interval_of(exposure.min_time_on_object)})",
        precipitant_washout=interval_of(exposure.precipitant_washout),
        non_use=str(exposure.is_against_non_use),
    )
    tolerated = TOLERATED_SHARE * db.value("SELECT count(DISTINCT patient_id) FROM candidates")
    found = db.rows(query)
    by_cause: Counter[str] = Counter()
    for _, cause, _, patients in found:
        by_cause[cause] += patients
    # Causes that are each too small to matter may matter together.
    of_small_causes = sum(patients for patients in by_cause.values() if patients <= tolerated)
    for role, cause, is_common, patients in found:
        is_many = max(by_cause[cause], of_small_causes) > tolerated
        db.report("drugs", roles[role], judged(cause, ON_ENTRY, patients, is_many, is_common))


def _count_doubted_patients(db: Database, extract: Extract, exposure: Exposure) -> None:
    """Where many periods or deaths were dropped, warn if any is of a patient who has the drugs to enter."""
    could_enter = "min(role) < 2" if exposure.is_against_non_use else "min(role) < 2 AND max(role) >= 2"
    for table, cause in extract.doubted_patients:
        doubted = parquet(extract.patients_of(cause))
        patients = db.count(
            f"""(SELECT patient_id FROM episodes SEMI JOIN {doubted} USING (patient_id)
            GROUP BY patient_id HAVING {could_enter})"""
        )
        db.report(table, "", doubt_check(cause)(count=patients))


def _arm(exposure: Exposure) -> str:
    number = "precipitant" if exposure.is_within_object else "2 * object + precipitant"
    return f"({literals(exposure.arm_labels)})[{number} + 1]"


def _repeated_candidates(exposure: Exposure, entries: Path) -> str:
    """Return a query for the candidates that failed no rule, and yet were not written as entries."""
    key = "patient_id, index_time, period_start, period_end"
    return f"""SELECT {key}, {_arm(exposure)} AS {quote(ARM)} FROM candidates WHERE failed IS NULL
        EXCEPT ALL SELECT {key}, {quote(ARM)} FROM {parquet(entries)}"""


def _entries(extract: Extract, exposure: Exposure, further: list[_Further]) -> str:
    """Return the query that makes entries of the candidates that failed no rule."""
    columns = {own.name: own.alias for own in further}
    for name, sql in zip(TIMING, ("object_start", "precipitant_start", _DAYS_ON_OBJECT), strict=True):
        if not match_column(name, columns):
            columns[name] = sql
    arm = _arm(exposure)
    columns |= prevalence_columns(exposure)
    return read_sql(
        __file__,
        "entries.sql",
        precipitant=f"{arm} AS arm" if exposure.has_named_arms else "precipitant",
        arm=arm,
        further="".join(f"{sql} AS {quote(name)}, " for name, sql in columns.items()),
        tie_breaks="".join(f", {own.alias}" for own in further if own.table == "period"),
        patient_columns=_aliased(further, "patient"),
        patients=extract.table("patients"),
    )


def _keep_the_living(db: Database, target: Path, attrition: Attrition) -> Coded:
    """Apply rule 7. Most sources have nobody to remove, so the file is written again only if need be."""
    [(unborn, dead, timed, oldest)] = db.rows(
        f"""SELECT count(*) FILTER ({_UNBORN}), count(*) FILTER ({_DEAD} AND NOT {_UNBORN}),
            count(*) FILTER (index_time <> index_time::DATE), coalesce(max(age), 0)
        FROM {parquet(target)}"""
    )
    entries = attrition[-1][1]
    if unborn:
        attrition.append(("Born by the index time", entries - unborn))
        db.report(
            "patients", "", EntryBeforeBirth(count=unborn, is_minor=unborn <= TOLERATED_SHARE * entries)
        )
    if dead:
        attrition.append(("Alive at the index time", entries - unborn - dead))
    if unborn or dead:
        for condition in (_UNBORN, f"{_DEAD} AND NOT {_UNBORN}"):
            db.note("removed", f"FROM {parquet(target)} WHERE {condition}")
        living = db.temporary(".parquet")
        db.write(f"FROM {parquet(target)} WHERE NOT ({_UNBORN} OR {_DEAD})", living)
        shutil.move(living, target)
    return Coded(attrition, timed > 0, oldest > OLDEST)
