"""Judge weights, overlap and balance against the study's thresholds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Thresholds
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.findings import Finding, judged
from ddi_lib.estimation.weights.balance import MethodKey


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
            verdict = judged(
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
                    *judged(passed, statement, advice),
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
            verdict = judged(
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
        level, message = judged(
            not above, statement, "Add them to a model or to `balance`, or use `balance: auto`."
        )
        if above and position < len(groups):
            level, message = "note", statement
        findings.append(Finding("balance", level, message, method, model, value=round(max(psbs.values()), 3)))
    return findings
