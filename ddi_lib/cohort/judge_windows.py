"""Judge what the windows missed, or took in wrongly, by how far it could move an arm's crude value."""

import math
from collections.abc import Iterator, Mapping

from ddi_lib.checks.declared.windows import (
    EntriesAfterDate,
    EventsUnderWay,
    UncoveredEvents,
    UnobservedTime,
)
from ddi_lib.checks.finding import Finding
from ddi_lib.cohort.doubts import TOLERATED_SHARE, TOLERATED_SHIFT
from ddi_lib.cohort.window_days import Account, Totals
from ddi_lib.config.dependencies import in_dependency_order
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.measurements import Outcome

# A summary of values is taken to move by this many standard deviations, times the share of time lost.
_DRIFT = 0.5


def window_findings(accounts: Mapping[str, Account], outcomes: Mapping[str, Outcome]) -> list[Finding]:
    """Return the findings on the outcomes' windows."""
    findings: list[Finding] = []
    for name, outcome in outcomes.items():
        if outcome.follow_up is None:  # An outcome in SQL lacks the time that those it reads lack.
            for read in in_dependency_order([name], outcomes):
                if read in accounts:
                    findings += _unobserved_time(name, accounts[read])
    for account in accounts.values():
        found = [_under_way(account), _uncovered(account), _after_date(account)]
        findings += [finding for finding in found if finding and finding.count]
    return list(dict.fromkeys(findings))


def _error(totals: Totals) -> float:
    """Return the standard error of an arm's sum of events, which is taken to be at least one event."""
    return math.sqrt(max(totals.squares - totals.values**2 / max(totals.entries, 1), 1))


def _rate(own: Totals, account: Account) -> float:
    """Return an arm's events per day. One more event at the cohort's rate serves an arm with few days."""
    whole = Totals.of(account.by_arm.values())
    days_per_event = whole.observed_days / max(whole.values, 1)
    return (own.values + 1) / max(own.observed_days + days_per_event, 1 / DAY)


def _shift_by_losses(account: Account, arm: str) -> float:
    """Return how far an arm's value would move if its lost days had been seen, in standard errors."""
    outcome = account.outcome
    own = account.by_arm[arm]
    losses = account.losses(arm)
    if not losses.cut_short or outcome.first:  # Later days cannot change a first value.
        return 0
    if not (outcome.ends_at_event or outcome.count):
        return _DRIFT * losses.lost_days / own.window_days * math.sqrt(own.entries)
    missed = _rate(own, account) * losses.lost_days
    if outcome.ends_at_event:
        missed = -losses.cut_short * math.expm1(-missed / losses.cut_short)
    return missed / _error(own)


def _unobserved_time(name: str, account: Account) -> Iterator[Finding]:
    outcome = account.outcome
    if name != account.name:
        advice = "Give `follow_up` to an outcome that lists its concepts under `any`, in place of the SQL"
    elif outcome.ends_at_event:
        advice = "Give the outcome `follow_up: {measure: hazard}`, or `follow_up: {}` for a risk"
    elif outcome.count and outcome.distinct != "codes":
        advice = "Give the outcome `follow_up: {measure: rate}`"
    else:
        advice = "Shorten the `window`, since this form takes no `follow_up`"
    for arm in account.by_reason:
        if _shift_by_losses(account, arm) >= TOLERATED_SHIFT:
            yield UnobservedTime(outcome=name, arm=arm, count=account.losses(arm).cut_short, advice=advice)


def _under_way(account: Account) -> Finding | None:
    if account.outcome.onset:
        return None
    arms = account.by_arm.values()
    shift = max(own.under_way / _error(own) for own in arms)
    count = Totals.of(arms).under_way
    return EventsUnderWay(outcome=account.name, count=count, is_minor=shift < TOLERATED_SHIFT)


def _uncovered(account: Account) -> Finding | None:
    """Judge both ways to cover the time: to exclude those who had the outcome in it, or to count it."""
    prior = account.outcome.prior_window
    flag = account.outcome.uncovered
    if not (prior and flag and flag.window):
        return None
    start, end = flag.window
    days = (seconds(end) - seconds(start)) / DAY
    shifts = [0.0]
    for own in account.by_arm.values():
        if own.uncovered < 2:  # One entry shows no pattern.
            continue
        by_exclusion = abs(own.uncovered_values - own.uncovered * own.values / own.entries)
        # Events at the window's own rate are no sign of anything, nor is what chance adds to them.
        usual = _rate(own, account) * days * own.entries
        by_counting = own.uncovered - usual - 3 * math.sqrt(usual) - 1
        shifts.append(max(by_exclusion, by_counting) / _error(own))
    return UncoveredEvents(
        outcome=account.name,
        count=Totals.of(account.by_arm.values()).uncovered,
        since=prior[0],
        start=start,
        end=end,
        is_minor=max(shifts) < TOLERATED_SHIFT,
    )


def _after_date(account: Account) -> Finding | None:
    date = account.outcome.last_date
    if date is None:
        return None
    arms = account.by_arm.values()
    are_many = any(own.after_date > TOLERATED_SHARE * own.entries for own in arms)
    count = Totals.of(arms).after_date
    return EntriesAfterDate(outcome=account.name, count=count, date=date, is_minor=not are_many)
