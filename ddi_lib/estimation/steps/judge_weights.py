"""Judge weights, overlap and balance against the study's thresholds."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Thresholds, Weighting
from ddi_lib.config.formulas import variables
from ddi_lib.estimation.data.covariates import MISSING_LEVEL, BalanceColumn
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.findings import Finding, judged, listed
from ddi_lib.estimation.weights.balance import MethodKey, worst_first

_MOST_NAMED = 8


def weight_findings(
    sample: Sample, weights: Mapping[MethodKey, Floats], thresholds: Thresholds, analysis: Weighting
) -> list[Finding]:
    """Judge the effective sample size and the largest weight, for each weighted method and arm."""
    findings = []
    narrower = (
        "narrower `eligibility`" if analysis.population else "an overlap `population`, narrower `eligibility`"
    )
    for (method, model), values in weights.items():
        if method == "crude" or not len(values) or np.isnan(values).any():
            continue
        simpler = {"iptw": "a simpler model", "el": "fewer models"}.get(
            method, "fewer models or less to `balance`"
        )
        advice = f"Few entries carry the estimate: try {narrower}, or {simpler}."
        for label, arm in zip(sample.labels, sample.by_arm(values), strict=True):
            size = float(1 / (arm @ arm))
            largest = float(arm.max())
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
            verdict = judged(passed, statement, advice)
            findings.append(Finding("largest_weight", *verdict, method, model, arm=label, value=largest))
    return findings


def overlap_findings(
    smallest_scores: Mapping[str, Floats], thresholds: Thresholds, analysis: Weighting
) -> list[Finding]:
    """Judge each model by the share of entries whose smallest score over the arms is near zero."""
    findings = []
    for model, scores in smallest_scores.items():
        if len(scores) and not np.isnan(scores).any():
            poor = scores < thresholds.score
            passed = bool(poor.mean() <= thresholds.overlap_share)
            statement = (
                f"{'At most' if passed else 'Over'} {thresholds.overlap_share:.0%} of entries have a score "
                f"under {thresholds.score:g} for some arm."
            )
            advice = (
                f"Try an overlap `population`, `trim: {thresholds.score:g}` or higher, or exclude those who "
                "would never get one of the drugs."
            )
            verdict = judged(passed, statement, advice)
            if not passed and analysis.overlap_model:
                verdict = "pass", f"{statement} The overlap population gives such entries little weight."
            findings.append(Finding("overlap", *verdict, model=model, count=int(poor.sum())))
    return findings


def balance_findings(
    balance: pd.DataFrame, columns: Sequence[BalanceColumn], thresholds: Thresholds, analysis: Weighting
) -> list[Finding]:
    """Judge each method's PSB.

    Only the last method with weights can warn, since a single model is expected to leave some imbalance.
    """
    groups: dict[MethodKey, dict[str, float]] = {}
    for method, model, covariate, psb in balance[["method", "model", "covariate", "psb"]].to_numpy():
        if method != "crude" and not np.isnan(psb):
            groups.setdefault((method, model), {})[covariate] = psb
    findings = []
    for position, ((method, model), psbs) in enumerate(groups.items(), 1):
        above = worst_first(psbs, thresholds.psb)
        if above:
            statement = f"PSB is above {thresholds.psb:g} for {listed(above, _MOST_NAMED)}."
        else:
            statement = f"No PSB is above {thresholds.psb:g}."
        covariates = dict.fromkeys(
            c.covariate.removesuffix(f"={MISSING_LEVEL}") for c in columns if c.name in above
        )
        level, message = judged(not above, statement, _balance_advice([*covariates], analysis))
        if above and position < len(groups):
            level = "note"
            message = statement
        findings.append(Finding("balance", level, message, method, model, value=round(max(psbs.values()), 3)))
    return findings


def _balance_advice(covariates: list[str], analysis: Weighting) -> str:
    """Advise, for each unbalanced covariate, the next thing that has not been tried."""
    modelled = variables(model.formula for model in analysis.models.values())
    groups: dict[str, list[str]] = {}
    for name in covariates[:_MOST_NAMED]:
        if analysis.balance == "auto":
            advice = "`balance: auto` left {} so: lower `balance_threshold`, or exclude rare levels."
        elif name in analysis.balance:
            advice = "No weights balance {} exactly: merge rare levels, or narrow `eligibility`."
        elif name in modelled:
            advice = "The models alone do not balance {}: add to `balance`, or use `balance: auto`."
        else:
            advice = "Add {} to a model or to `balance`, or use `balance: auto`."
        groups.setdefault(advice, []).append(repr(name))
    return " ".join(advice.format(", ".join(names)) for advice, names in groups.items())
