"""Judge the events and the negative controls against the study's thresholds."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Thresholds
from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.sample import Sample
from ddi_lib.estimation.findings import Finding, judged


def event_counts(sample: Sample, outcomes: Sequence[ArmValue]) -> pd.DataFrame:
    """`events` is the entries whose value is not zero. They are events only where the outcome is binary."""
    rows = [
        (outcome.name, label, len(members), np.count_nonzero(outcome.values[members]), outcome.is_binary)
        for outcome in outcomes
        for label, members in zip(sample.labels, sample.members, strict=True)
    ]
    return pd.DataFrame(rows, columns=["outcome", "arm", "entries", "events", "binary"])


def event_findings(events: pd.DataFrame, thresholds: Thresholds) -> list[Finding]:
    findings = []
    advice = "Its intervals are unreliable. Try a longer window, a broader outcome or more data."
    for outcome, arm, entries, count, is_binary in events.itertuples(index=False):
        if entries and is_binary:
            passed = count >= max(1, thresholds.events)
            amount = "no" if not count else f"{'at least' if passed else 'under'} {thresholds.events}"
            verdict = judged(passed, f"Arm {arm} has {amount} events of '{outcome}'.", advice)
            findings.append(Finding("events", *verdict, outcome=outcome, arm=arm))
    return findings


def negative_control_findings(
    estimates: pd.DataFrame, controls: Iterable[str], contrast: str
) -> list[Finding]:
    """`contrast` should be null for each control, by the last of EL and mELCB that has a test."""
    findings = []
    tested = estimates[(estimates["measure"] == contrast) & estimates["p_value"].notna()]
    for outcome in controls:
        for row in tested[(tested["outcome"] == outcome) & tested["method"].isin(["el", "melcb"])][
            -1:
        ].itertuples():
            passed = row.p_value >= 0.05
            statement = (
                f"The negative control '{outcome}' {'does not differ' if passed else 'differs'} from "
                "the null."
            )
            verdict = judged(
                passed, statement, "This suggests residual confounding: look for a missing covariate."
            )
            findings.append(
                Finding("negative_control", *verdict, row.method, outcome=outcome, value=row.p_value)
            )
    return findings
