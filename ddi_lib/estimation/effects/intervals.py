"""From arm means and their variability to estimates, intervals and tests."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.findings import Finding, Level, Status

Z_95 = 1.96  # as in section 3.4
UNSTABLE_SHARE = 0.1
COLUMNS = [
    "outcome", "method", "model", "measure", "estimate", "se", "ci_low", "ci_high",
    "p_value", "replicates", "status",
]  # fmt: skip


@dataclass(frozen=True)
class ArmMeans:
    """What inference needs of an estimator: aggregates alone."""

    labels: tuple[str, ...]
    methods: list[tuple[str, str, str | None]]  # name, model, and the only outcome that it serves
    is_risk: dict[str, bool]  # per outcome
    point: Draws
    covariance: Floats | None

    @classmethod
    def of(cls, estimator: Estimator, sandwich: bool) -> "ArmMeans":
        return cls(
            estimator.sample.labels,
            [(method.name, method.model, method.outcome) for method in estimator.methods],
            {outcome.name: outcome.is_risk for outcome in estimator.outcomes},
            estimator.point(),
            estimator.covariance() if sandwich else None,
        )


def two_sided(estimate: float, se: float) -> float:
    return math.erfc(abs(estimate) / se / math.sqrt(2)) if se > 0 else math.nan


def _spread(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _sandwich_se(gradient: Floats, covariance: Floats) -> float:
    return float(np.sqrt(np.maximum(gradient @ covariance @ gradient, 0)))


def estimates_table(
    means: ArmMeans, draws: Draws, measures: Sequence[Measure], percentile: bool
) -> pd.DataFrame:
    centre = means.point.means[0]
    evaluated = [(m, m.value(centre), m.value(draws.means), m.gradient(centre)) for m in measures]
    rows = []
    for position, (outcome, is_risk) in enumerate(means.is_risk.items()):
        for index, (method, model, only) in enumerate(means.methods):
            if only not in (None, outcome):
                continue
            for measure, values, resampled, gradients in evaluated:
                status, estimate = Status(means.point.status[0, index]), float(values[index, position])
                if status <= Status.RELAXED and (
                    math.isnan(estimate) or (measure.needs_risks and not is_risk)
                ):
                    status = Status.UNDEFINED
                key = (outcome, method, model, measure.name)
                if status > Status.RELAXED:
                    rows.append((*key, *[math.nan] * 5, 0, status.label))
                    continue
                replicates = resampled[:, index, position]
                replicates = replicates[np.isfinite(replicates)]
                if status == Status.OK and len(resampled) - len(replicates) > UNSTABLE_SHARE * len(resampled):
                    status = Status.UNSTABLE
                if means.covariance is None:
                    se = _spread(replicates)
                else:
                    se = _sandwich_se(gradients[index, position], means.covariance[position, index, :, index])
                if (
                    not se > 0
                ):  # an arm without events has no spread, and an interval of no width would mislead
                    low = high = math.nan
                elif percentile:
                    low, high = np.quantile(replicates, [0.025, 0.975])
                else:
                    low, high = estimate - Z_95 * se, estimate + Z_95 * se
                p_value = two_sided(estimate, se) if measure.has_null else math.nan
                if measure.is_ratio:
                    with np.errstate(over="ignore"):
                        estimate, low, high = np.exp([estimate, low, high])
                rows.append((*key, estimate, se, low, high, p_value, len(replicates), status.label))
    return pd.DataFrame(rows, columns=COLUMNS)


def specification_tests(means: ArmMeans, draws: Draws, measures: Sequence[Measure]) -> list[Finding]:
    """EL against mELCB on the first contrast. Both are consistent if any model is right."""
    names = [name for name, _, _ in means.methods]
    if "melcb" not in names:
        return []
    pair = [names.index("el"), names.index("melcb")]
    if (means.point.status[0, pair] != Status.OK).any():
        return []
    measure, signs, findings = measures[len(means.labels)], np.array([1.0, -1.0]), []
    for position, outcome in enumerate(means.is_risk):
        centre = means.point.means[0, pair, position]
        if means.covariance is None:
            differences = measure.value(draws.means[:, pair, position]) @ signs
            se = _spread(differences[np.isfinite(differences)])
        else:
            gradient = (measure.gradient(centre) * signs[:, None]).ravel()
            covariance = means.covariance[position][pair][:, :, pair].reshape(len(gradient), -1)
            se = _sandwich_se(gradient, covariance)
        difference = float(measure.value(centre) @ signs)
        # Where the balance constraints add nothing, the two agree and the ratio would be noise over noise.
        if not (se > 0 and abs(difference) > 1e-9 * np.abs(centre).max()):
            continue
        p_value = two_sided(difference, se)
        message = f"EL and mELCB differ by {difference:.3g} (SE {se:.3g}) on '{measure.name}'. " + (
            "This suggests that no propensity model is right: add terms, or other models."
            if p_value < 0.05
            else "Passing proves nothing: both can be wrong in the same way."
        )
        level: Level = "warning" if p_value < 0.05 else "pass"
        findings.append(Finding("specification_test", level, message, outcome=outcome, value=p_value))
    return findings


def replicate_findings(means: ArmMeans, draws: Draws, tolerated_share: float) -> list[Finding]:
    findings = []
    for index, (method, model, only) in enumerate(means.methods if len(draws.status) else ()):
        if means.point.status[0, index] > Status.RELAXED:
            continue
        tally = Counter(Status(status) for status in draws.status[:, index])
        causes = {status.label: number for status, number in sorted(tally.items()) if status > Status.RELAXED}
        share, total = sum(causes.values()) / len(draws.status), len(draws.status)
        message = "No replicate failed."
        if causes:
            listed = ", ".join(f"{number} {cause}" for cause, number in causes.items())
            message = (
                f"Of {total} replicates these failed and are left out: {listed}. The intervals may be too "
                "narrow. Use fewer constraints, or set on_infeasible: relax."
            )
        if tally[Status.RELAXED]:
            message += f" {tally[Status.RELAXED]} replicates use relaxed weights."
        level: Level = (
            "warning" if share > tolerated_share else "note" if causes or tally[Status.RELAXED] else "pass"
        )
        findings.append(Finding("failed_replicates", level, message, method, model, only or "", value=share))
    return findings


def status_findings(
    estimates: pd.DataFrame, measures: Sequence[Measure], is_risk: Mapping[str, bool]
) -> list[Finding]:
    """Why a measure is undefined or unstable where its method is not."""
    minor = {measure.name for measure in measures if measure.needs_risks}
    flagged: dict[tuple[str, str, str], dict[str, None]] = {}
    for outcome, measure, status in estimates[["outcome", "measure", "status"]].to_numpy():
        if status == "unstable":
            cause = "Over 10% of the replicates failed or had no value, so distrust the interval"
        elif status != "undefined":
            continue
        elif measure in minor and not is_risk[outcome]:
            cause = "The outcome is not a risk, so there is no value"
        elif measure == "synergy_index":
            cause = "The drugs do not raise the risk both alone and together, so there is no value"
        else:
            cause = (
                "An arm's value is zero or less, or a risk is one or has no follow-up to the window's end, "
                "so there is no value"
            )
        flagged.setdefault((outcome, status, cause), {})[measure] = None
    return [
        Finding(
            status,
            "note" if minor.issuperset(names) else "warning",
            f"{cause} for: {', '.join(names)}.",
            outcome=outcome,
        )
        for (outcome, status, cause), names in flagged.items()
    ]
