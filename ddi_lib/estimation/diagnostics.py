"""Judge weights, overlap, balance and events against the study's thresholds."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Thresholds
from ddi_lib.estimation.balance import MethodKey
from ddi_lib.estimation.findings import Finding, Level
from ddi_lib.estimation.outcomes import Outcome
from ddi_lib.estimation.sample import Floats, Sample


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    order = ["check", "level", "method", "model", "outcome", "arm", "value", "count", "message"]
    return pd.DataFrame([vars(finding) for finding in findings], columns=order).astype(
        {"value": float, "count": "Int64"}
    )


def _judged(passed: bool, statement: str, advice: str) -> tuple[Level, str]:
    return ("pass", statement) if passed else ("warning", f"{statement} {advice}")


def weight_findings(
    sample: Sample, weights: Mapping[MethodKey, Floats], thresholds: Thresholds
) -> list[Finding]:
    findings = []
    advice = "Few entries carry the estimate: try `trim`, narrower eligibility, or fewer constraints."
    for (method, model), values in weights.items():
        if method == "crude" or not len(values) or np.isnan(values).any():
            continue
        for label, arm in zip(sample.labels, sample.by_arm(values), strict=True):
            size, largest = float(1 / (arm @ arm)), float(arm.max())
            passed = size >= thresholds.effective_share * len(arm)
            verdict = _judged(
                passed, f"The effective sample size of arm {label} is {'ample' if passed else 'low'}.", advice
            )
            findings.append(Finding("effective_sample_size", *verdict, method, model, arm=label, value=size))
            passed = largest <= thresholds.weight_share
            statement = (
                f"{'No' if passed else 'An'} entry has over {thresholds.weight_share:.0%} of the weight of "
                f"arm {label}."
            )
            findings.append(
                Finding(
                    "largest_weight",
                    *_judged(passed, statement, advice),
                    method,
                    model,
                    arm=label,
                    value=largest,
                )
            )
    return findings


def overlap_findings(smallest_scores: Mapping[str, Floats], thresholds: Thresholds) -> list[Finding]:
    findings = []
    for model, scores in smallest_scores.items():
        if len(scores) and not np.isnan(scores).any():
            poor = scores < thresholds.score
            passed = bool(poor.mean() <= thresholds.overlap_share)
            statement = (
                f"{'At most' if passed else 'Over'} {thresholds.overlap_share:.0%} of entries have a score "
                f"under {thresholds.score:g} for some arm."
            )
            verdict = _judged(
                passed, statement, "Try `trim`, or exclude those who would never get one of the drugs."
            )
            findings.append(Finding("overlap", *verdict, model=model, count=int(poor.sum())))
    return findings


def balance_findings(balance: pd.DataFrame, thresholds: Thresholds) -> list[Finding]:
    """Only the last method with weights can warn: a single model is expected to leave some imbalance."""
    groups: dict[MethodKey, dict[str, float]] = {}
    for method, model, covariate, psb in balance[["method", "model", "covariate", "psb"]].to_numpy():
        if method != "crude" and not np.isnan(psb):
            groups.setdefault((method, model), {})[covariate] = psb
    findings = []
    for position, ((method, model), psbs) in enumerate(groups.items(), 1):
        above = sorted((name for name in psbs if psbs[name] > thresholds.psb), key=lambda name: -psbs[name])
        listed = ", ".join(above[:8]) + (" and others" if len(above) > 8 else "")
        statement = (
            f"PSB is above {thresholds.psb:g} for {listed}."
            if above
            else f"No PSB is above {thresholds.psb:g}."
        )
        level, message = _judged(
            not above, statement, "Add them to a model or to `balance`, or use `balance: auto`."
        )
        if above and position < len(groups):
            level, message = "note", statement
        findings.append(Finding("balance", level, message, method, model, value=round(max(psbs.values()), 3)))
    return findings


def event_counts(sample: Sample, outcomes: Sequence[Outcome]) -> pd.DataFrame:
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
            verdict = _judged(passed, f"Arm {arm} has {amount} events of '{outcome}'.", advice)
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
            verdict = _judged(
                passed, statement, "This suggests residual confounding: look for a missing covariate."
            )
            findings.append(
                Finding("negative_control", *verdict, row.method, outcome=outcome, value=row.p_value)
            )
    return findings
