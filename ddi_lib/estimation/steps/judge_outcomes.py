"""Count the events, and judge them against the study's thresholds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.checks.declared.outcomes import (
    Events,
    FewAtRisk,
    FewEvents,
    FewEventsNormal,
    FewNonEvents,
    OutcomeCoding,
)
from ddi_lib.checks.finding import Finding
from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.sample import Sample
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.followed import Followed

# This is what an arm can have too few of, by the kind of outcome.
_SCARCE = {
    "continuous": "entries",
    "risk": "events or non-events",
    "incidence": "events, non-events or entries at risk",
}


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
    findings: list[Finding] = []
    for outcome in outcomes:
        if outcome.is_binary or isinstance(outcome, Followed):
            continue
        low, high = outcome.values.min(), outcome.values.max()
        if low < high and ((outcome.values == low) | (outcome.values == high)).all():
            findings.append(OutcomeCoding(outcome=outcome.name))
    return findings


def event_findings(
    events: pd.DataFrame, follow_up: pd.DataFrame, means: ArmMeans, settings: Inference
) -> list[Finding]:
    """Judge each arm's crude counts, from the tables of `event_counts` and `follow_up_table`.

    No finding tells none from a few, since the count may be masked.
    """
    findings: list[Finding] = []
    kinds = means.kinds
    least = settings.thresholds.events
    at_risk = {(row.outcome, row.arm): row.at_risk for row in follow_up.itertuples()}
    has_empty_arm = not events["entries"].all()  # More events would then give no estimate either.
    for outcome, arm, entries, count, is_binary in events.itertuples(index=False):
        kind = kinds[outcome]
        if not entries or kind == "continuous":
            continue
        about: dict[str, Any] = {
            "outcome": outcome,
            "arm": arm,
            "least": max(1, least),
            "is_minor": has_empty_arm,
        }
        passed = bool(count >= max(1, least))
        if passed and kind == "risk" and entries - count < least:
            findings.append(FewNonEvents(**about))
        else:
            what = "events" if is_binary else "entries with events"
            findings.append(Events(**about, what=what, passed=passed))
        if kind == "incidence" and at_risk[outcome, arm] < min(least, entries):
            findings.append(FewAtRisk(**about))
    return findings


def effective_event_findings(means: ArmMeans, settings: Inference) -> list[Finding]:
    """Report the arms that a method's weights leave with few effective events, however many the crude."""
    # With a threshold of 0 every interval is normal, which cannot serve an arm that has no event.
    least = max(1, settings.thresholds.events)
    is_auto = settings.intervals == "auto"
    kinds = means.kinds
    cases = dict.fromkeys(
        (index, means.series[position][0], arm) for index, position, arm in np.argwhere(means.few(least))
    )
    findings: list[Finding] = []
    for index, outcome, arm in cases:
        method, model, _ = means.methods[index]
        about: dict[str, Any] = {
            "method": method,
            "model": model,
            "outcome": outcome,
            "arm": means.labels[arm],
        }
        what = _SCARCE.get(kinds[outcome], "events")
        if is_auto and settings.thresholds.events:
            findings.append(FewEvents(**about, least=least, what=what))
        else:
            style = "normal" if is_auto else settings.intervals
            setting = "a `thresholds.events` above 0" if is_auto else "`intervals: auto`"
            findings.append(FewEventsNormal(**about, least=least, what=what, style=style, setting=setting))
    return findings
