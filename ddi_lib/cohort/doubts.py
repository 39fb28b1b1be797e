"""Count the entries that a doubt about the data bears on, and warn by that effect on the study."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ddi_lib.checks.data_findings import DataFinding, RecordDoubt
from ddi_lib.checks.declared.cohort import CodedForOwnStay, ImpossibleAge, SameDayOrder, TouchingPeriods
from ddi_lib.checks.declared.records import MidnightEnds, NonNumericValues, RepeatedFills
from ddi_lib.cohort.columns import ENTRY
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.records import Records, codes_of
from ddi_lib.cohort.windows import Window, interval_of
from ddi_lib.config.expressions import may_read
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import Database, literals, quote, read_sql
from ddi_lib.sources.extraction.stored import doubt_check, kept_column

TOLERATED_SHARE = 0.01
# A bias of this many standard errors lowers the coverage of a 95% interval to 93%.
TOLERATED_SHIFT = 0.4
OLDEST = 120
# A doubtful record with no start, or no end, may lie anywhere on that side.
_MAY_BE_IN_WINDOW = (
    "opens < closes AND coalesce(start_time < closes, true) AND coalesce(end_time >= opens, true)"
)
_IN_WINDOWS = "what is measured in entries' windows"


def judged(cause: str, effect: str, count: int, is_many: bool, is_common: bool) -> RecordDoubt:
    """Return the finding of a doubt that bears on `count` entries, which is a note unless they are many.

    Where a concept has lost many of its records, a few entries may be much of a rare arm or outcome.
    """
    return doubt_check(cause)(effect=effect, count=count, is_minor=not (is_many or is_common))


def report_worst(db: Database, table: str, concept: str, finding: DataFinding) -> None:
    """Report a finding only once, at its gravest and with its largest count, however many windows show it."""
    placed = finding.about(table, concept)
    same = [
        old for old in db.findings if replace(old, count=placed.count, is_minor=placed.is_minor) == placed
    ]
    db.findings[:] = [old for old in db.findings if old not in same]
    same.append(placed)
    count = max(int(each.count or 0) for each in same)
    db.report(table, concept, replace(placed, count=count, is_minor=all(each.is_minor for each in same)))


def count_window_doubts(
    db: Database, records: Records, window: Window, measurements: Iterable[Covariate]
) -> None:
    """Report the doubts that bear on these measurements, whose window must be laid out."""
    by_table = defaultdict(set)
    for measurement in measurements:
        _count_non_numeric(db, records, window, measurement)
        names = [*measurement.subjects, measurement.dialysis]
        if measurement.comorbidity:
            names.append(codes_of(measurement.comorbidity))
        if isinstance(measurement, Outcome):
            names.append(measurement.death_after)
            _count_lost_events(db, records, window, measurement)
        for name in names:
            if name and name in records.concepts:
                by_table[records.concepts[name].table].add(name)
    for table, concepts in by_table.items():
        count_record_doubts(db, records, window, table, sorted(concepts))
    if window.within_period and records.seams:
        cut = db.value(read_sql(__file__, "cut_windows.sql", seams=records.seams))
        report_worst(db, "periods", "", TouchingPeriods(effect="outcome windows are cut short", count=cut))


def _count_lost_events(db: Database, records: Records, window: Window, outcome: Outcome) -> None:
    """Warn of doubtful records that are few among the entries, but many among a rare outcome's events."""
    if outcome.form not in ("any", "count"):
        return
    tables = {name: records.concepts[name].table for name in outcome.subjects if name in records.concepts}
    events = " UNION ALL ".join(
        f"SELECT entry FROM {window.holding(records, table, [(0, name)])}" for name, table in tables.items()
    )
    for name, table in tables.items():
        if not (doubtful := records.doubtful(table)):
            continue
        query = read_sql(
            __file__,
            "lost_events.sql",
            events=events,
            records=records.table(table),
            doubtful=doubtful,
            concept=literal(name),
            may_be_in_window=_MAY_BE_IN_WINDOW,
        )
        for cause, count, expected, observed in db.rows(query):
            # The standard error of a rare count is its root.
            if expected >= TOLERATED_SHIFT * math.sqrt(max(observed, 1)):
                report_worst(db, table, name, doubt_check(cause)(effect=_IN_WINDOWS, count=count))


def _count_non_numeric(db: Database, records: Records, window: Window, measurement: Covariate) -> None:
    """Warn of a concept with many values that are no numbers, if this measurement would have read any."""
    if measurement.form not in ("first", "last", "min", "max", "mean", "kdigo"):
        return
    name = measurement.subject
    if not records.is_often_no_number(name, measurement.column):
        return
    table = records.concepts[name].table
    if measurement.kdigo:  # Its baseline lies before the window.
        read = f"""(FROM {records.table(table)} JOIN windows USING (patient_id)
            WHERE concept = {literal(name)} AND time < greatest(closes, index_time))"""
    else:
        read = window.holding(records, table, [(0, name)])
    value = kept_column(measurement.column) if measurement.column else "value"
    count = db.value(f"SELECT count(DISTINCT entry) FROM {read} WHERE {value} IS NULL")
    report_worst(db, table, name, NonNumericValues(column=measurement.column or "value", count=count))


def count_record_doubts(db: Database, records: Records, window: Window, table: str, names: list[str]) -> None:
    """Report the records of these concepts whose time leaves it open whether the window holds them."""
    if doubtful := records.doubtful(table):
        query = read_sql(
            __file__,
            "doubted_windows.sql",
            doubtful=doubtful,
            concepts=literals(names),
            may_be_in_window=_MAY_BE_IN_WINDOW,
        )
        for name, cause, is_common, count in db.rows(query):
            finding = judged(cause, _IN_WINDOWS, count, _are_many(db, "windows", count), is_common)
            report_worst(db, table, name, finding)
    if records.has_timed_entries:
        query = read_sql(
            __file__,
            "same_day.sql",
            records=records.spans(table),
            concepts=literals(names),
            has_own_time="stay_start IS NULL" if records.has_stays(table) else "true",
        )
        for name, count in db.rows(query):
            is_minor = not _are_many(db, "windows", count)
            report_worst(db, table, name, SameDayOrder(count=count, is_minor=is_minor))
    if window.is_outcome and records.has_stays(table):
        in_window = window.holding(records, table, enumerate(names))
        query = f"SELECT concept, count(DISTINCT entry) FROM {in_window} WHERE is_of_own_stay GROUP BY ALL"
        for name, count in sorted(db.rows(query)):
            report_worst(db, table, name, CodedForOwnStay(count=count))


def count_switch_doubts(entries: Entries, records: Records, closes: str) -> None:
    """Report the dropped records of rival drugs, which could be switches before the window `closes`."""
    doubts = [
        f"SELECT *, {literal(arm)} AS arm, {literal(drug)} AS drug FROM {relation}"
        for arm, drugs in records.rivals.items()
        for drug in drugs
        if records.episodes and (relation := records.episodes.doubts(drug))
    ]
    if not doubts:
        return
    db = entries.db
    query = read_sql(
        __file__,
        "doubted_switches.sql",
        entries=entries.table,
        doubts=" UNION ALL ".join(doubts),
        keeping_starts=literals([MidnightEnds.id, RepeatedFills.id]),
        closes=interval_of(closes),
    )
    for drug, cause, is_common, count in db.rows(query):
        finding = judged(cause, "when entries switch", count, _are_many(db, entries.table, count), is_common)
        report_worst(db, "drugs", drug, finding)


def _are_many(db: Database, entries: str, count: int) -> bool:
    return count > TOLERATED_SHARE * db.count(entries)


@contextmanager
def counting_seams(entries: Entries, records: Records, sql: list[str]) -> Iterator[None]:
    """Wrap selection, whose expressions are `sql`, to warn of the entries that a seam bears on.

    A seam is where one period touches or overlaps another, so that observation does not really stop.
    """
    db = entries.db
    if not records.seams:
        yield
        return
    db.run(read_sql(__file__, "entries_at_seams.sql", entries=entries.table, seams=records.seams))
    for column, condition in (("period_start", "follows"), ("period_end", "is_followed")):
        if any(may_read(text, column) for text in sql):
            count = db.count("at_seams", condition)
            db.report("periods", "", TouchingPeriods(effect=f"the study reads {column}", count=count))
    yield
    is_selected = f"entry IN (SELECT {quote(ENTRY)} FROM {entries.table})"
    started = db.count("at_seams", f"follows AND opens_period AND {is_selected}")
    db.report("periods", "", TouchingPeriods(effect="entries start only because one does", count=started))


def count_impossible_ages(entries: Entries) -> None:
    """Warn of impossible ages after selection, so that an exclusion or a covariate `age` can stop it."""
    too_old = entries.db.count(entries.table, f"try_cast(age AS DOUBLE) > {OLDEST}")
    entries.db.report("patients", "", ImpossibleAge(oldest=OLDEST, count=too_old))
