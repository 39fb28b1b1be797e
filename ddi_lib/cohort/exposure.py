"""Exposure coding from events: who enters which arm, and when."""

import shutil
from pathlib import Path
from typing import NamedTuple

from ddi_lib.cohort.columns import INTERNAL, TIMING, further_names
from ddi_lib.cohort.doubts import OLDEST, count_effect
from ddi_lib.cohort.entries import Attrition
from ddi_lib.cohort.episodes import Episodes
from ddi_lib.config.durations import seconds
from ddi_lib.config.exposure import Exposure
from ddi_lib.config.expressions import match_column
from ddi_lib.sources.database import Database, interval, literals, parquet, quote, read_sql
from ddi_lib.sources.extraction.stored import Extract

_DAYS_ON_OBJECT = "(epoch_us(index_time) - epoch_us(object_start)) / 86400e6"
_Further = dict[str, tuple[str, str]]  # by a safe alias: a column's own name, and its name in an entry


class Coded(NamedTuple):
    attrition: Attrition
    has_timed_entries: bool
    has_impossible_ages: bool


def code_events(
    db: Database, extract: Extract, episodes: Episodes, exposure: Exposure, target: Path
) -> Coded:
    """Writes the entries."""
    drugs = [exposure.sides["object"].comparator, exposure.sides["object"].exposed[0]]
    roles = {role: drug for role, drug in enumerate([*drugs, *exposure.precipitants.values()]) if drug}
    patient, period = _further_columns(db, extract, exposure)
    db.run("SET preserve_insertion_order = false")
    db.run(
        read_sql(
            __file__,
            "sides.sql",
            episodes=_by_role({role: episodes.of(drug) for role, drug in roles.items()}),
            further=_aliased(period),
            periods=extract.records("periods"),
        )
    )
    attrition = _judge_candidates(db, exposure)
    _count_doubts(db, episodes, exposure, roles)
    written = db.write(_entries(extract, exposure, patient, period), target, packed=True)
    attrition.append(("One entry per patient and index time", written))
    return _keep_the_living(db, target, attrition)


def _by_role(relations: dict[int, str]) -> str:
    return " UNION ALL ".join(
        f"SELECT *, {role}::TINYINT AS role FROM {relation}" for role, relation in relations.items()
    )


def _aliased(further: _Further) -> str:
    return "".join(f", {quote(column)} AS {alias}" for alias, (column, _) in further.items())


def _further_columns(db: Database, extract: Extract, exposure: Exposure) -> list[_Further]:
    """Of the patients, and of the periods."""
    ours = ("patient_id", "birth_date", "sex", "death_date"), ("patient_id", "start_time", "end_time")
    patient, period = (
        [
            name
            for name in db.types(extract.table(table))
            if name not in standard and not name.startswith(INTERNAL)
        ]
        for table, standard in zip(("patients", "periods"), ours, strict=True)
    )
    names = further_names(patient, period, ["arm"] if exposure.sides["precipitant"].arms else [])
    for (table, column), name in names.items():
        if name != column:
            note = f"The column '{column}' goes under the name '{name}', as its own is taken."
            db.remark(f"{table}s", "", "note", note)
    return [
        {
            f"further_{index}": (column, name)
            for index, ((table, column), name) in enumerate(names.items())
            if table == wanted
        }
        for wanted in ("patient", "period")
    ]


def _is_against_non_use(exposure: Exposure) -> bool:
    return None in exposure.precipitants.values()


def _judge_candidates(db: Database, exposure: Exposure) -> Attrition:
    non_use, min_overlap = _is_against_non_use(exposure), seconds(exposure.min_overlap)
    washout, precipitant_washout = (
        seconds(w or "0") for w in (exposure.washout, exposure.precipitant_washout)
    )
    min_time = seconds(exposure.min_time_on_object)
    # With no least overlap, the qualifying time is the instant of index_time.
    qualifying = interval(min_overlap) if min_overlap else "INTERVAL 1 MICROSECOND"
    candidates = "candidates_non_use.sql" if non_use else "candidates_two_drugs.sql"
    db.run(
        read_sql(
            __file__,
            "judge_candidates.sql",
            candidates=read_sql(__file__, candidates, qualifying=qualifying),
            exposure_end="object_end" if non_use else "overlap_end",
            own_role="3" if non_use else "candidate.precipitant + 2",
            min_overlap=interval(min_overlap),
            qualifying=qualifying,
            has_washout=str(washout > 0),
            washout=interval(washout),
            has_precipitant_washout=str(precipitant_washout > 0),
            precipitant_washout=interval(precipitant_washout),
            min_time_on_object=interval(min_time),
        )
    )
    lines = [
        "An object-side episode within a period"
        if non_use
        else "Episodes of both sides overlap within a period",
        f"Overlap of at least {exposure.min_overlap}" if min_overlap else None,
        None if non_use and exposure.is_within_object else "In one arm only",
        "On or off the precipitant for all the qualifying time" if non_use else None,
        f"No object-side drug in the {exposure.washout} before" if washout else None,
        f"No precipitant-side drug in the {exposure.precipitant_washout} before"
        if precipitant_washout
        else None,
        f"On the object's side for at least {exposure.min_time_on_object}" if min_time else None,
    ]
    failures = db.rows("SELECT failed, count(*) FROM candidates GROUP BY failed")
    return [
        (line, sum(count for failed, count in failures if failed is None or failed > rule))
        for rule, line in enumerate(lines)
        if line
    ]


def _count_doubts(db: Database, episodes: Episodes, exposure: Exposure, roles: dict[int, str]) -> None:
    doubts = {role: relation for role, drug in roles.items() if (relation := episodes.doubts(drug))}
    if not doubts:
        return
    washouts = [interval(seconds(w or "0")) for w in (exposure.washout, exposure.precipitant_washout)]
    query = read_sql(
        __file__,
        "doubted_candidates.sql",
        doubts=_by_role(doubts),
        gap=interval(seconds(exposure.gap)),
        washout=washouts[0],
        precipitant_washout=washouts[1],
        non_use=str(_is_against_non_use(exposure)),
    )
    total, found = db.value("SELECT count(DISTINCT patient_id) FROM candidates"), db.rows(query)
    for role, reason, key, patients in found:
        in_all = sum(count for _, other, _, count in found if other == reason)
        words = f"{reason}. Such records could change whether or how these patients enter"
        count_effect(db, "drugs", roles[role], words, key, patients, in_all / max(total, 1), "candidates")


def _entries(extract: Extract, exposure: Exposure, patient: _Further, period: _Further) -> str:
    further = {name: alias for alias, (_, name) in (patient | period).items()}
    timing = dict(zip(TIMING, ("object_start", "precipitant_start", _DAYS_ON_OBJECT), strict=True))
    further |= {name: sql for name, sql in timing.items() if not match_column(name, further)}
    number = "precipitant" if exposure.is_within_object else "2 * object + precipitant"
    arm = f"({literals(exposure.arm_labels)})[{number} + 1]"
    return read_sql(
        __file__,
        "entries.sql",
        precipitant=f"{arm} AS arm" if exposure.sides["precipitant"].arms else "precipitant",
        arm=arm,
        further="".join(f"{sql} AS {quote(name)}, " for name, sql in further.items()),
        tie_breaks="".join(f", {alias}" for alias in period),
        patients=f"""SELECT patient_id, birth_date, sex, death_date, "ddi:death_end" {_aliased(patient)}
            FROM {extract.table("patients")}""",
    )


def _keep_the_living(db: Database, target: Path, attrition: Attrition) -> Coded:
    """Rule 7. Most sources have nobody to remove, so the file is written first, and again only if need be."""
    unborn, dead = (
        "coalesce(index_time < birth_date, false)",
        'coalesce("ddi:death_end" <= index_time, false)',
    )
    [(early, late, timed, oldest)] = db.rows(
        f"""SELECT count(*) FILTER ({unborn}), count(*) FILTER ({dead} AND NOT {unborn}),
            count(*) FILTER (index_time <> index_time::DATE), coalesce(max(age), 0)
        FROM {parquet(target)}"""
    )
    entries = attrition[-1][1]
    if early:
        attrition.append(("Born by the index time", entries - early))
        words = "These entries come before the patient's birth, and leave"
        count_effect(db, "patients", "", words, "tables.patients", early, early / entries)
    if late:
        attrition.append(("Alive at the index time", entries - early - late))
    if early or late:
        db.write(f"FROM {parquet(target)} WHERE NOT ({unborn} OR {dead})", living := db.temporary(".parquet"))
        shutil.move(living, target)
    return Coded(attrition, timed > 0, oldest > OLDEST)
