"""High-dimensional propensity scores: covariates from every recorded code, ranked and added."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ddi_lib.cohort.columns import ARM, ENTRY, PATIENT
from ddi_lib.cohort.doubts import count_record_doubts
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.measurements import flag_sql, join_found, measure
from ddi_lib.cohort.records import Records, codes_of
from ddi_lib.cohort.windows import Window, wanted_by
from ddi_lib.config.dependencies import in_dependency_order
from ddi_lib.config.expressions import column_key, literal
from ddi_lib.config.hdps import Hdps
from ddi_lib.config.measurements import Outcome
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, literals, quote, read_sql
from ddi_lib.sources.extraction.stored import kept_column

# For a pair of arms: the standardised difference, and the absolute log of Bross's bias.
_SCORES = {
    "exposure": """abs(one.prevalence - other.prevalence) / sqrt(greatest(
        (one.prevalence * (1 - one.prevalence) + other.prevalence * (1 - other.prevalence)) / 2, 1e-12))""",
    "bias": """abs(ln(
        (one.prevalence * (one.risk_ratio - 1) + 1) / (other.prevalence * (one.risk_ratio - 1) + 1)))""",
}


class Ranked(NamedTuple):
    table: str
    code: str
    recurrence: str  # once, sporadic or frequent
    at_least: int  # the records that make the covariate 1
    entries: int
    score: float


def rank(db: Database, hdps: Hdps) -> list[Ranked]:
    """From `subjects(entry, patient, arm, outcome)` and `code_counts(entry, source, code, records)`."""
    query = read_sql(
        __file__,
        "hdps_ranking.sql",
        min_patients=str(hdps.min_patients),
        score=_SCORES[hdps.rank],
        top=str(hdps.top),
    )
    return [Ranked(*row) for row in db.rows(query)]


def add_ranked(entries: Entries, chosen: Mapping[str, Ranked]) -> None:
    """A 0/1 column for each, under its name."""
    rows = ", ".join(
        f"({number}, {literal(own.table)}, {literal(own.code)}, {own.at_least})"
        for number, own in enumerate(chosen.values())
    )
    entries.db.run(
        f"""CREATE OR REPLACE TEMP TABLE found AS SELECT entry, measurement FROM code_counts
        JOIN (VALUES {rows}) AS chosen(measurement, source, code, at_least) USING (source, code)
        WHERE records >= at_least"""
    )
    flags = [flag_sql(number) for number in range(len(chosen))]
    columns = {name: f"({sql})::TINYINT" for name, (_, _, sql) in zip(chosen, flags, strict=True)}
    join_found(entries, {word: aggregate for word, aggregate, _ in flags}, columns)


def add_hdps(
    entries: Entries,
    records: Records,
    models: Mapping[str, Hdps],
    drugs: Collection[str],
    outcomes: Mapping[str, Outcome],
) -> list[dict[str, Any]]:
    """Returns a row for each covariate of each model. Models with the same settings share their columns."""
    db, listed = entries.db, []
    distinct = {hdps.model_dump_json(): hdps for hdps in models.values()}
    for number, hdps in enumerate(distinct.values(), 1):
        own = [name for name, other in models.items() if other.model_dump() == hdps.model_dump()]
        _lay_out_subjects(entries, records, hdps, outcomes, f"models.{own[0]}.hdps")
        _count_codes(entries, records, hdps, [*drugs, *hdps.exclude])
        chosen = _named(rank(db, hdps), "hd" if number == 1 else f"hd{number}", db.types(entries.table))
        if chosen:
            add_ranked(entries, chosen)
        elif db.count(entries.table):
            warning = (
                f"No code is recorded for {hdps.min_patients} patients, so `hdps` adds nothing to {own[0]}. "
                "Check its `tables`, `window` and `min_patients`."
            )
            db.remark("", "", "warning", warning)
        listed += [
            {"model": model, "rank": place, "column": column, **ranked._asdict()}
            for model in own
            for place, (column, ranked) in enumerate(chosen.items(), 1)
        ]
    return listed


def _lay_out_subjects(
    entries: Entries, records: Records, hdps: Hdps, outcomes: Mapping[str, Outcome], place: str
) -> None:
    db, outcome = entries.db, "0"
    if hdps.outcome:  # in a copy, which no model can read
        entries, outcome = entries.copy("unblinded"), f"try_cast({quote(hdps.outcome)} AS DOUBLE)"
        needed = in_dependency_order([hdps.outcome], outcomes)
        measure(entries, records, {name: outcomes[name] for name in needed}, "outcomes")
        if db.count(entries.table, f"({outcome} IN (0, 1)) IS NOT TRUE"):
            raise InputError(
                f"{place}: `rank: bias` needs an outcome of 0 and 1, which '{hdps.outcome}' is not. "
                "Name another as `outcome`, or use `rank: exposure`."
            )
    db.run(
        f"""CREATE OR REPLACE TEMP TABLE subjects AS
        SELECT {quote(ENTRY)} AS entry, {quote(PATIENT)} AS patient, {quote(ARM)} AS arm, {outcome} AS outcome
        FROM {entries.table}"""
    )


def _count_codes(entries: Entries, records: Records, hdps: Hdps, left_out: list[str]) -> None:
    db, window, code = entries.db, Window(*hdps.window), kept_column("code")
    window.lay_out(entries)
    db.run("CREATE OR REPLACE TEMP TABLE code_counts (entry BIGINT, source TEXT, code TEXT, records INTEGER)")
    for table in hdps.tables:
        query = f"SELECT DISTINCT {code} FROM {records.table(table)} WHERE concept IN {literals(left_out)}"
        excluded = [own for (own,) in db.rows(query) if own]
        counted = f"left({code}, {hdps.code_length[table]})" if table in hdps.code_length else code
        with db.joins_as_written():
            db.run(
                f"""INSERT INTO code_counts SELECT entry, {literal(table)}, {counted}, count(*)
                FROM {window.holding(records, table, wanted_by([(0, codes_of(table))]))}
                WHERE {code} NOT IN (SELECT unnest({literals(excluded)})) GROUP BY ALL"""
            )
            count_record_doubts(db, records, window, table, [codes_of(table)])


def _named(ranked: list[Ranked], prefix: str, columns: Collection[str]) -> dict[str, Ranked]:
    """Names that need no quoting in a formula."""
    named, taken = {}, set(map(column_key, columns))
    for own in ranked:
        name = f"{prefix}_{own.table}_{re.sub(r'[^a-z0-9]+', '_', own.code)[:40]}_{own.recurrence}"
        while name in taken:
            name += "_"
        taken.add(name)
        named[name] = own
    return named
