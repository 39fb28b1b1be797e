"""Count the events, and judge them against the study's thresholds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.sample import Sample
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.followed import Followed
from ddi_lib.estimation.findings import Finding, Level, judged


def event_counts(sample: Sample, outcomes: Sequence[ArmValue]) -> pd.DataFrame:
    """Count each arm's entries, and as `events` those whose outcome is not zero, even if it is not binary."""
    rows = [
        (outcome.name, label, len(members), np.count_nonzero(outcome.values[members]), outcome.is_binary)
        for outcome in outcomes
        for label, members in zip(sample.labels, sample.members, strict=True)
    ]
    return pd.DataFrame(rows, columns=["outcome", "arm", "entries", "events", "binary"])


def follow_up_table(sample: Sample, outcomes: Sequence[ArmValue]) -> pd.DataFrame:
    """Tabulate each arm's unweighted events, person-time, and entries still at risk at the horizon."""
    rows = []
    for outcome in outcomes:
        if isinstance(outcome, Followed):
            for label, members in zip(sample.labels, sample.members, strict=True):
                time = outcome.time[members]
                events = int(outcome.values[members].sum())
                at_risk = int((time >= outcome.horizon).sum())
                rows.append((outcome.name, label, len(members), events, time.sum(), at_risk))
    return pd.DataFrame(rows, columns=["outcome", "arm", "entries", "events", "person_time", "at_risk"])


def coding_findings(outcomes: Sequence[ArmValue]) -> list[Finding]:
    """Warn of an outcome that looks like a yes or no, but is not coded as 0 and 1."""
    findings = []
    for outcome in outcomes:
        if outcome.is_binary:
            continue
        low, high = outcome.values.min(), outcome.values.max()
        if low < high and ((outcome.values == low) | (outcome.values == high)).all():
            message = (
                f"'{outcome.name}' has just two values, and they are not 0 and 1, so it is analysed as an "
                "amount and its ratios are not risk ratios. If it is a yes or no, recode it to 0 and 1: "
                "in a study, make its `value` a condition that is true for an event."
            )
            findings.append(Finding("outcome_coding", "warning", message, outcome=outcome.name))
    return findings


def event_findings(
    events: pd.DataFrame, follow_up: pd.DataFrame, means: ArmMeans, settings: Inference
) -> list[Finding]:
    """Judge each arm's crude counts, from the tables of `event_counts` and `follow_up_table`."""
    findings = []
    kinds = means.kinds
    least = settings.thresholds.events
    at_risk = {(row.outcome, row.arm): row.at_risk for row in follow_up.itertuples()}
    consequence = (
        "Its intervals allow for that, and are wide."
        if settings.intervals == "auto" and least
        else "Its intervals are unreliable."
    )
    for outcome, arm, entries, count, _ in events.itertuples(index=False):
        kind = kinds[outcome]
        if not entries or kind == "continuous":
            continue
        passed = count >= max(1, least)
        what = "entries with events" if kind == "count" else "events"
        comparison = "at least" if passed else "under"
        amount = f"{comparison} {least}" if count else "no"
        statement = f"Arm {arm} has {amount} {what} of '{outcome}'."
        advice = "Try a longer window, a broader outcome or more data."
        if passed and kind == "risk" and entries - count < least:
            passed = False
            statement = f"Arm {arm} has under {least} entries free of '{outcome}'."
            advice = "Try a shorter window, a narrower outcome or more data."
        verdict = judged(passed, statement, f"{consequence} {advice}")
        findings.append(Finding("events", *verdict, outcome=outcome, arm=arm))
        if kind == "incidence" and at_risk[outcome, arm] < min(least, entries):
            message = (
                f"Arm {arm} has under {least} entries still at risk of '{outcome}' at the window's end. "
                f"{consequence} Try a shorter `window` or `horizon`, or `measure: hazard`."
            )
            findings.append(Finding("events", "warning", message, outcome=outcome, arm=arm))
    return findings


def effective_event_findings(means: ArmMeans, settings: Inference) -> list[Finding]:
    """Report the arms that a method's weights leave with few effective events, however many the crude."""
    least = settings.thresholds.events
    kinds = means.kinds
    by_case: dict[tuple[int, str], dict[str, None]] = {}
    for index, position, arm in np.argwhere(means.few(least)):
        by_case.setdefault((index, means.series[position][0]), {})[f"arm {means.labels[arm]}"] = None
    findings = []
    for (index, outcome), arms in by_case.items():
        what = {
            "continuous": "entries",
            "risk": "events or non-events",
            "incidence": "events, non-events or entries at risk",
        }.get(kinds[outcome], "events")
        statement = f"There are under {least} effective {what} for '{outcome}' in {' and '.join(arms)}."
        level: Level = "note"
        if settings.intervals == "auto":
            check = "few_events"
            message = f"{statement} The measures that use them have small-sample intervals."
        else:
            check = "few_events_normal"
            level = "warning"
            message = (
                f"{statement} The {settings.intervals} intervals and the p-values that use them do not hold "
                "their level. Use `intervals: auto`."
            )
        findings.append(Finding(check, level, message, *means.methods[index][:2], outcome))
    return findings
