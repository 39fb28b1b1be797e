"""High-dimensional propensity scores: covariates from every recorded code, ranked and added."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ddi_lib.checks.declared.cohort import EmptyHdps
from ddi_lib.cohort.columns import ARM, ENTRY, PATIENT
from ddi_lib.cohort.doubts import count_record_doubts
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.measurements import flag_sql, join_found, measure
from ddi_lib.cohort.records import Records, codes_of
from ddi_lib.cohort.windows import Window
from ddi_lib.config.dependencies import in_dependency_order
from ddi_lib.config.expressions import column_key
from ddi_lib.config.hdps import Hdps
from ddi_lib.config.measurements import Outcome
from ddi_lib.config.parse_tree import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, literals, quote, read_sql
from ddi_lib.sources.extraction.stored import kept_column

# A pair of arms is scored by the standardised difference, or by the absolute log of Bross's bias.
_SCORES = {
    "exposure": """abs(one.prevalence - other.prevalence) / sqrt(greatest(
        (one.prevalence * (1 - one.prevalence) + other.prevalence * (1 - other.prevalence)) / 2, 1e-12))""",
    "bias": """abs(ln(
        (one.prevalence * (one.risk_ratio - 1) + 1) / (other.prevalence * (one.risk_ratio - 1) + 1)))""",
}


class Ranked(NamedTuple):
    table: str
    code: str
    recurrence: str  # This is `once`, `sporadic` or `frequent`.
    at_least: int  # The covariate is 1 for an entry with this many records.
    entries: int
    score: float


class ChosenCovariate(NamedTuple):
    """A ranked covariate, with its place in one model and the name of its column."""

    model: str
    rank: int
    column: str
    table: str
    code: str
    recurrence: str
    at_least: int
    entries: int
    score: float


def rank(db: Database, hdps: Hdps) -> list[Ranked]:
    """Return the best covariates, the best first, by the scores in docs/cohort.md.

    It reads `subjects(entry, patient, arm, outcome)` and `code_counts(entry, source, code, records)`.
    """
    query = read_sql(
        __file__,
        "hdps_ranking.sql",
        min_patients=str(hdps.min_patients),
        score=_SCORES[hdps.rank],
        top=str(hdps.top),
    )
    return [Ranked(*row) for row in db.rows(query)]


def add_ranked(entries: Entries, chosen: Mapping[str, Ranked]) -> None:
    """Add a 0/1 column for each chosen covariate, under its name. It reads `code_counts`."""
    rows = ", ".join(
        f"({number}, {literal(own.table)}, {literal(own.code)}, {own.at_least})"
        for number, own in enumerate(chosen.values())
    )
    entries.db.run(
        f"""CREATE OR REPLACE TEMP TABLE found AS SELECT entry, measurement FROM code_counts
        JOIN (VALUES {rows}) AS chosen(measurement, source, code, at_least) USING (source, code)
        WHERE records >= at_least"""
    )
    flags = {name: flag_sql(number) for number, name in enumerate(chosen)}
    columns = {name: f"({flag.value})::TINYINT" for name, flag in flags.items()}
    join_found(entries, [flag.aggregate for flag in flags.values()], columns)


def add_hdps(
    entries: Entries,
    records: Records,
    models: Mapping[str, Hdps],
    drugs: Collection[str],
    outcomes: Mapping[str, Outcome],
) -> list[ChosenCovariate]:
    """Add each model's covariates, and return a row for each. Equal settings share their columns."""
    db = entries.db
    listed = []
    distinct = {hdps.model_dump_json(): hdps for hdps in models.values()}
    for number, hdps in enumerate(distinct.values(), 1):
        names = [name for name, other in models.items() if other.model_dump() == hdps.model_dump()]
        _lay_out_subjects(entries, records, hdps, outcomes, f"models.{names[0]}.hdps")
        _count_codes(entries, records, hdps, [*drugs, *hdps.exclude])
        prefix = "hd" if number == 1 else f"hd{number}"
        chosen = _named(rank(db, hdps), prefix, db.types(entries.table))
        if chosen:
            add_ranked(entries, chosen)
        elif db.count(entries.table):
            db.report("", "", EmptyHdps(model=names[0], least=hdps.min_patients))
        listed += [
            ChosenCovariate(model, place, column, *ranked)
            for model in names
            for place, (column, ranked) in enumerate(chosen.items(), 1)
        ]
    return listed


def _lay_out_subjects(
    entries: Entries, records: Records, hdps: Hdps, outcomes: Mapping[str, Outcome], place: str
) -> None:
    db = entries.db
    outcome = "0"
    if hdps.outcome:
        entries = entries.copy("unblinded")  # The outcome goes in a copy, which no model can read.
        outcome = f"try_cast({quote(hdps.outcome)} AS DOUBLE)"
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
    db = entries.db
    code = kept_column("code")
    window = Window(*hdps.window)
    window.lay_out(entries)
    db.run("CREATE OR REPLACE TEMP TABLE code_counts (entry BIGINT, source TEXT, code TEXT, records INTEGER)")
    for table in hdps.tables:
        query = f"SELECT DISTINCT {code} FROM {records.table(table)} WHERE concept IN {literals(left_out)}"
        excluded = [own for (own,) in db.rows(query) if own]
        counted = f"left({code}, {hdps.code_length[table]})" if table in hdps.code_length else code
        with db.joins_as_written():
            db.run(
                f"""INSERT INTO code_counts SELECT entry, {literal(table)}, {counted}, count(*)
                FROM {window.holding(records, table, [(0, codes_of(table))])}
                WHERE {code} NOT IN (SELECT unnest({literals(excluded)})) GROUP BY ALL"""
            )
            count_record_doubts(db, records, window, table, [codes_of(table)])


def _named(ranked: list[Ranked], prefix: str, columns: Collection[str]) -> dict[str, Ranked]:
    """Give each covariate a name that no column has, and that needs no quoting in a formula."""
    named = {}
    taken = set(map(column_key, columns))
    for covariate in ranked:
        code = re.sub(r"[^a-z0-9]+", "_", covariate.code)[:40]
        name = f"{prefix}_{covariate.table}_{code}_{covariate.recurrence}"
        while name in taken or name in named:
            name += "_"
        named[name] = covariate
    return named
