"""Judge weights and overlap against the study's thresholds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ddi_lib.checks.declared.models import Separation
from ddi_lib.checks.declared.weights import EffectiveSampleSize, LargestWeight, Overlap
from ddi_lib.checks.finding import Finding
from ddi_lib.config.analysis import Thresholds, Weighting
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.models.separation import VANISHED
from ddi_lib.estimation.weights.balance import MethodKey

_UNEQUAL = 3  # A weight is extreme only above so many times an equal share, however small the arm.
_RARE_ARM = 0.05  # In an arm with a smaller share of the cohort, every score is low.


def weight_findings(
    sample: Sample, weights: Mapping[MethodKey, Floats], thresholds: Thresholds, analysis: Weighting
) -> list[Finding]:
    """Judge the effective sample size and the largest weight, for each weighted method and arm."""
    findings: list[Finding] = []
    narrower = (
        "narrower `eligibility`" if analysis.population else "an overlap `population`, narrower `eligibility`"
    )
    advice = f"{narrower}, or fewer terms and constraints"
    for (method, model), values in weights.items():
        if method == "crude" or not len(values) or np.isnan(values).any():
            continue
        for label, arm in zip(sample.labels, sample.by_arm(values), strict=True):
            size = float(1 / (arm @ arm))
            largest = float(arm.max())
            about: dict[str, Any] = {"method": method, "model": model, "arm": label, "advice": advice}
            is_ample = size >= thresholds.effective_share * len(arm) * (1 - 1e-12)
            is_modest = largest <= max(thresholds.weight_share, _UNEQUAL / len(arm))
            findings += [
                EffectiveSampleSize(**about, value=size, share=thresholds.effective_share, passed=is_ample),
                LargestWeight(
                    **about, value=largest, share=thresholds.weight_share, times=_UNEQUAL, passed=is_modest
                ),
            ]
    return findings


def overlap_findings(
    sample: Sample,
    smallest_scores: Mapping[str, Floats],
    thresholds: Thresholds,
    analysis: Weighting,
    gaps: Sequence[Separation],
) -> list[Finding]:
    """Judge each model by the share of entries whose smallest score over the arms is near zero.

    It is only a note under an overlap population, which gives such entries little weight, or where the
    `gaps` already warn of them.
    """
    findings: list[Finding] = []
    for model, scores in smallest_scores.items():
        if not len(scores) or np.isnan(scores).any():
            continue
        poor = scores < thresholds.score
        rarest = min(map(len, sample.members)) / len(sample)
        unexplained = scores < thresholds.score * min(1, rarest / _RARE_ARM)
        if any(gap.model == model for gap in gaps):
            unexplained &= scores >= VANISHED
        findings.append(
            Overlap(
                model=model,
                count=int(poor.sum()),
                share=thresholds.overlap_share,
                score=thresholds.score,
                passed=bool(poor.mean() <= thresholds.overlap_share),
                is_minor=bool(analysis.overlap_model or unexplained.mean() <= thresholds.overlap_share),
            )
        )
    return findings
