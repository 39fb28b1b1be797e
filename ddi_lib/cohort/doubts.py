"""Count the entries that a doubt about the data bears on, and warn by that effect on the study."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ddi_lib.cohort.columns import ENTRY
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.records import Records, codes_of
from ddi_lib.cohort.windows import Window
from ddi_lib.config.expressions import may_read
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.sources.database import Database, literals, quote, read_sql

_TOLERATED_SHARE = 0.01
OLDEST = 120
_JOIN_THEM = "If they are one spell of observation, set the source's `join_periods`, as in 1d."


def count_effect(
    db: Database,
    table: str,
    concept: str,
    words: str,
    key: str,
    count: int,
    share: float,
    of: str = "entries",
) -> None:
    """Remark on a doubt that bears on `count` entries: as a warning if `share` is over 1%, else a note."""
    if share > _TOLERATED_SHARE:
        _remark(db, table, concept, "warning", f"{words}: over 1% of the {of}. See `{key}`.", count)
    else:
        _remark(db, table, concept, "note", f"{words}. See `{key}`.", count)


def _remark(db: Database, table: str, concept: str, action: str, reason: str, count: int) -> None:
    """Make a remark only once, with its largest count, however many windows show it."""
    same = [r for r in db.remarks if (r.table, r.concept, r.reason) == (table, concept, reason)]
    db.remarks[:] = [remark for remark in db.remarks if remark not in same]
    db.remark(table, concept, action, reason, max([count, *(remark.records or 0 for remark in same)]))


def count_window_doubts(
    db: Database, records: Records, window: Window, measurements: Iterable[Covariate]
) -> None:
    """Remark on the doubts that bear on these measurements, whose window must be laid out."""
    by_table = defaultdict(set)
    for measurement in measurements:
        names = [*measurement.subjects, measurement.dialysis]
        if measurement.comorbidity:
            names.append(codes_of(measurement.comorbidity))
        if isinstance(measurement, Outcome):
            names.append(measurement.death_after)
        for name in names:
            if name and name in records.concepts:
                by_table[records.concepts[name].table].add(name)
    for table, concepts in by_table.items():
        count_record_doubts(db, records, window, table, sorted(concepts))
    if window.within_period and records.seams:
        cut = db.value(read_sql(__file__, "cut_windows.sql", seams=records.seams))
        words = "These entries' outcome windows are cut short where one period touches or overlaps the next."
        _remark(db, "periods", "", "warning", f"{words} {_JOIN_THEM}", cut)


def count_record_doubts(db: Database, records: Records, window: Window, table: str, names: list[str]) -> None:
    """Remark on the records of these concepts whose time leaves it open whether the window holds them."""
    found = []
    if doubtful := records.doubtful(table):
        query = read_sql(__file__, "doubted_windows.sql", doubtful=doubtful, concepts=literals(names))
        found += [
            (name, f"{reason}. Such records may lie in these entries' windows", key, count)
            for name, reason, key, count in db.rows(query)
        ]
    if records.has_timed_entries:
        query = read_sql(
            __file__,
            "same_day.sql",
            records=records.spans(table),
            concepts=literals(names),
            has_own_time="stay_start IS NULL" if records.has_stays(table) else "true",
        )
        words = (
            "These entries have a time, and a record of that day has only a date, so their order is unknown"
        )
        found += [(name, words, "times", count) for name, count in db.rows(query)]
    total = db.count("windows") if found else 0
    for name, words, key, count in found:
        count_effect(db, table, name, words, key, count, count / total)
    if window.is_outcome and records.has_stays(table):
        in_window = window.holding(records, table, enumerate(names))
        note = (
            "For these entries it was coded for the entry's own stay, so its time in the stay is unknown. "
            "It counts as an outcome, though it may have come before index_time."
        )
        query = f"SELECT concept, count(DISTINCT entry) FROM {in_window} WHERE is_of_own_stay GROUP BY ALL"
        for name, count in sorted(db.rows(query)):
            _remark(db, table, name, "note", note, count)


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
            words = f"The study reads these entries' {column}, where one period touches or overlaps another."
            db.remark("periods", "", "warning", f"{words} {_JOIN_THEM}", db.count("at_seams", condition))
    yield
    is_selected = f"entry IN (SELECT {quote(ENTRY)} FROM {entries.table})"
    started = db.count("at_seams", f"follows AND opens_period AND {is_selected}")
    words = "These entries start only because a period does, which touches or overlaps the one before."
    db.remark("periods", "", "warning", f"{words} {_JOIN_THEM}", started)


def count_impossible_ages(entries: Entries) -> None:
    """Warn of impossible ages after selection, so that an exclusion or a covariate `age` can stop it."""
    warning = (
        f"These entries have an age over {OLDEST}, from a wrong or a disguised birth date. Exclude them by "
        '`eligibility`, or cap it under `covariates`, as in age: {value: "least(age, 90)"}.'
    )
    too_old = entries.db.count(entries.table, f"try_cast(age AS DOUBLE) > {OLDEST}")
    entries.db.remark("patients", "", "warning", warning, too_old)
