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
    """`events` is the entries whose value is not zero. They are events only where the outcome is binary."""
    rows = [
        (outcome.name, label, len(members), np.count_nonzero(outcome.values[members]), outcome.is_binary)
        for outcome in outcomes
        for label, members in zip(sample.labels, sample.members, strict=True)
    ]
    return pd.DataFrame(rows, columns=["outcome", "arm", "entries", "events", "binary"])


def follow_up_table(sample: Sample, outcomes: Sequence[ArmValue]) -> pd.DataFrame:
    """Unweighted. `at_risk` is at the horizon."""
    rows = [
        (o.name, label, len(time), int(events.sum()), time.sum(), int((time >= o.horizon).sum()))
        for o in outcomes
        if isinstance(o, Followed)
        for label, events, time in zip(
            sample.labels, sample.by_arm(o.values), sample.by_arm(o.time), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["outcome", "arm", "entries", "events", "person_time", "at_risk"])


def coding_findings(outcomes: Sequence[ArmValue]) -> list[Finding]:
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
    findings, kinds, least = [], means.kinds, settings.thresholds.events
    at_risk = {(row.outcome, row.arm): row.at_risk for row in follow_up.itertuples()}
    consequence = (
        "Its intervals allow for that, and are wide."
        if settings.intervals == "auto" and least
        else "Its intervals are unreliable."
    )
    for outcome, arm, entries, count, _ in events.itertuples(index=False):
        if not entries or (kind := kinds[outcome]) == "continuous":
            continue
        passed, what = count >= max(1, least), "entries with events" if kind == "count" else "events"
        amount = "no" if not count else f"{'at least' if passed else 'under'} {least}"
        statement = f"Arm {arm} has {amount} {what} of '{outcome}'."
        advice = "Try a longer window, a broader outcome or more data."
        if passed and kind == "risk" and entries - count < least:
            passed, statement = False, f"Arm {arm} has under {least} entries free of '{outcome}'."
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
    """Weights can leave few effective events where the crude ones are ample."""
    least, kinds = settings.thresholds.events, means.kinds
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
            check, message = (
                "few_events",
                f"{statement} The measures that use them have small-sample intervals.",
            )
        else:
            check, level = "few_events_normal", "warning"
            message = (
                f"{statement} The {settings.intervals} intervals and the p-values that use them do not hold "
                "their level. Use `intervals: auto`."
            )
        findings.append(Finding(check, level, message, *means.methods[index][:2], outcome))
    return findings
