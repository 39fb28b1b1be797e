"""Account for every day of every outcome's window: entry by entry in a file, and in totals by arm."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ddi_lib.cohort.columns import ARM, INTERNAL
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.follow_up import DIED, EVENT, PERIOD_END, WINDOW_END, Exit, followed, reasons
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.windows import Window, stop_time
from ddi_lib.config.durations import seconds
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import parquet, quote, read_sql

OBSERVED = "Observed"
OUTSIDE = "Observed outside the period"
AFTER_EVENT = "After the event"
AFTER_DEATH = "After death"


class Totals(NamedTuple):
    """Sums over some entries, of one outcome. window_totals.sql gives them in this order."""

    entries: int = 0
    values: float = 0
    squares: float = 0
    window_days: float = 0
    observed_days: float = 0
    days_outside_period: float = 0
    days_after_event: float = 0
    days_after_death: float = 0
    lost_days: float = 0
    cut_short: int = 0  # These entries lost some days.
    under_way: int = 0
    uncovered: int = 0  # These had the outcome between `exclude_prior` and the window.
    uncovered_values: float = 0
    after_date: int = 0  # These entered after a date of `censor_at`.

    @classmethod
    def of(cls, parts: Iterable["Totals"]) -> "Totals":
        return cls._make(map(sum, zip(cls(), *parts, strict=True)))


class Part(NamedTuple):
    """A part of one arm's windows."""

    outcome: str
    arm: str
    name: str
    share: float
    is_loss: bool
    rests_on: list[int]  # These counts of entries could follow from the share.


@dataclass(frozen=True)
class Account:
    """What became of the windows of one outcome."""

    name: str
    outcome: Outcome
    by_reason: dict[str, dict[str, Totals]]  # by arm, and then by what ended follow-up

    @property
    def by_arm(self) -> dict[str, Totals]:
        return {arm: Totals.of(own.values()) for arm, own in self.by_reason.items()}

    def is_loss(self, reason: str) -> bool:
        return not (reason == PERIOD_END and self.outcome.ends_with_period)

    def losses(self, arm: str) -> Totals:
        """Return the totals of an arm, but for the entries whose windows end early by design."""
        return Totals.of(own for reason, own in self.by_reason[arm].items() if self.is_loss(reason))

    def exits(self) -> list[Exit]:
        return [
            (self.name, arm, reason, totals.entries)
            for arm, own in self.by_reason.items()
            for reason, totals in own.items()
        ]

    def parts(self) -> list[Part]:
        """Divide each arm's windows into parts whose shares sum to 1. An empty arm has none."""
        window = Window.of(self.outcome)
        parts = []
        for arm, whole in self.by_arm.items():
            if not whole.entries:
                continue
            own = self.by_reason[arm]
            kept = {OBSERVED: whole.observed_days - whole.days_outside_period}
            if not window.within_period or seconds(window.opens) < 0:
                kept[OUTSIDE] = whole.days_outside_period
            if EVENT in own:
                kept[AFTER_EVENT] = whole.days_after_event
            kept[AFTER_DEATH] = whole.days_after_death
            early = [reason for reason in own if reason not in (EVENT, DIED, WINDOW_END)]
            counts = [totals.entries for totals in own.values()]
            for name, days in (kept | {reason: own[reason].lost_days for reason in early}).items():
                is_loss = name in early and self.is_loss(name)
                parts.append(Part(self.name, arm, name, days / whole.window_days, is_loss, counts))
        return parts


def _uncovered_column(outcome: str) -> str:
    return f"{INTERNAL}uncovered:{outcome}"


def uncovered_flags(outcomes: Mapping[str, Outcome]) -> dict[str, Covariate]:
    """Return the measurements that `account_for` needs beside the outcomes themselves."""
    return {_uncovered_column(name): flag for name, own in outcomes.items() if (flag := own.uncovered)}


def account_for(
    entries: Entries, records: Records, outcomes: Mapping[str, Outcome], arms: Sequence[str], target: Path
) -> dict[str, Account]:
    """Write a row for each entry and outcome with a window to `target`, and return each outcome's totals."""
    db = entries.db
    windowed = {name: outcome for name, outcome in outcomes.items() if outcome.window}
    if not windowed:
        db.write("SELECT NULL::BIGINT AS entry, NULL::VARCHAR AS outcome LIMIT 0", target)
        return {}
    queries = [_days(entries, records, name, outcome) for name, outcome in windowed.items()]
    db.write(" UNION ALL ".join(f"({query})" for query in queries), target, packed=True)
    rows = db.rows(read_sql(__file__, "window_totals.sql", days=parquet(target)))
    found = {tuple(row[:3]): Totals(*row[3:]) for row in rows}
    accounts = {}
    for name, outcome in windowed.items():
        listed = reasons(outcome, records)
        by_reason = {arm: {why: found.get((name, arm, why), Totals()) for why in listed} for arm in arms}
        accounts[name] = Account(name, outcome, by_reason)
    return accounts


def _days(entries: Entries, records: Records, name: str, outcome: Outcome) -> str:
    further = {
        "arm": quote(ARM),
        "value": quote(name),
        "period_start": "period_start",
        "had_uncovered_event": f"{quote(_uncovered_column(name))} = 1" if outcome.uncovered else "false",
    }
    return read_sql(
        __file__,
        "window_days.sql",
        outcome=literal(name),
        followed=followed(entries, records, name, outcome, further),
        window_end=Window.of(outcome).end,
        last_date=stop_time(outcome.last_date) if outcome.last_date else "NULL",
    )
