"""Judge the replicates and the standard errors, and say why a measure has no value or no interval."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.data.arm_values import RISKS
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.estimation.findings import Finding, Level, Status

_REMEDIES = {
    Status.INFEASIBLE: "Leave out models or `balance` covariates that differ only in rare terms, "
    "or set `on_infeasible: relax`.",
    Status.NOT_CONVERGED: "Merge rare levels, leave out near-identical models, or set a `penalty`.",
    Status.EMPTY_ARM: "An arm is so small that a resample can miss it.",
}
# From so many replicates, the farthest may hold this share of the variance. Fewer vary more by chance.
_VARIANCE_LIMITS = ((100, 1 / 3), (50, 0.45), (20, 0.75))


def replicate_findings(means: ArmMeans, draws: Draws, tolerated_share: float) -> list[Finding]:
    """Report, for each method that has an estimate, how many replicates failed or were relaxed, and why."""
    total = len(draws.status)
    if not total:
        return []
    findings = []
    for index, (method, model, outcome) in enumerate(means.methods):
        if means.point.status[0, index] > Status.RELAXED:
            continue
        tally = Counter(Status(status) for status in draws.status[:, index])
        causes = {status: number for status, number in sorted(tally.items()) if status > Status.RELAXED}
        share = sum(causes.values()) / total
        level: Level = "note" if causes or tally[Status.RELAXED] else "pass"
        if share > tolerated_share:
            level = "warning"
        message = "No replicate failed."
        if causes:
            listed = ", ".join(f"{number} {cause.label}" for cause, number in causes.items())
            message = (
                f"Of {total} replicates these failed and are left out: {listed}. The standard errors can "
                "then be too small, or too large, as the replicates that nearly fail have extreme weights. "
                f"{' '.join(_REMEDIES[cause] for cause in causes)} Compare with `variance: sandwich`."
            )
        if tally[Status.RELAXED]:
            message += f" {tally[Status.RELAXED]} replicates use relaxed weights."
        findings.append(
            Finding("failed_replicates", level, message, method, model, outcome or "", value=share)
        )
    return findings


def influential_replicates(
    means: ArmMeans, draws: Draws, measures: Sequence[Measure], settings: Inference
) -> list[Finding]:
    """Warn where the farthest 2% of the replicates hold a third of a measure's variance.

    If the replicates were normal, those would hold a seventh.
    """
    total = len(draws.means)
    if total < 20:
        return []
    farthest = max(1, total // 50)
    limit = next(share for replicates, share in _VARIANCE_LIMITS if total >= replicates)
    worst: dict[tuple[int, str], float] = {}
    for measure in measures:
        values = measure.value(draws.means)  # (replicates, methods, series)
        finite = np.isfinite(values)
        centre = np.where(finite, values, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        squares = np.sort(np.where(finite, values - centre, 0) ** 2, axis=0)
        whole = squares.sum(axis=0)
        # With few events, the interval is not the bootstrap's or has a warning of its own.
        judged = (whole > 1e-18 * centre**2) & (finite.sum(axis=0) >= 20)
        judged &= ~means.is_scarce(measure, settings.thresholds.events)
        shares = squares[-farthest:].sum(axis=0) / np.where(judged, whole, np.inf)
        shares = shares[:, means.positions(measure)]
        for index, outcome in np.argwhere(shares > limit):
            key = index, means.series[outcome][0]
            worst[key] = max(worst.get(key, 0), shares[index, outcome])
    subject = "One replicate carries" if farthest == 1 else f"Only {farthest} replicates carry"
    other = "" if settings.intervals == "percentile" else " or `intervals: percentile`"
    message = (
        f"{subject} over a third of the variance of all {total}, so the standard errors may be too large. "
        "That happens when a resample gives one entry most of an arm's weight. Use `variance: sandwich`"
        f"{other}, or tame the model's extreme terms, such as squares, or give it a `penalty`."
    )
    return [
        Finding("influential_replicates", "warning", message, *means.methods[index][:2], outcome, value=share)
        for (index, outcome), share in worst.items()
    ]


def irregular_sandwiches(means: ArmMeans, covariance: Floats, known: Floats) -> list[Finding]:
    """Warn where estimating the scores adds much variance, since the linearisation is then poor.

    `covariance` is (series, methods, arms, methods, arms). `known` (series, methods, arms) has the variances
    with the scores taken as known, which should be the larger.
    """
    message = (
        "The sandwich standard errors look too wide, as happens when constraints are nearly collinear. "
        "Confirm them with variance: bootstrap."
    )
    variances = np.einsum("smama->sma", covariance)
    # Where events are few, the ratio of two variances is mostly noise.
    inflated = (variances > 1.5 * known) & ~means.few(10).transpose(1, 0, 2)
    found = dict.fromkeys(
        (*means.methods[index][:2], means.series[series][0]) for series, index, _ in np.argwhere(inflated)
    )
    return [Finding("sandwich", "warning", message, method, model, name) for method, model, name in found]


def status_findings(
    estimates: pd.DataFrame, measures: Sequence[Measure], means: ArmMeans, has_variance: bool
) -> list[Finding]:
    """Say why a measure is undefined, unstable or without an interval, where its method has an estimate."""
    known = {measure.name: measure for measure in measures}
    kinds = means.kinds
    flagged: dict[tuple[str, str, str], dict[str, None]] = {}
    columns = (estimates[name].to_numpy() for name in ("outcome", "measure", "status", "interval"))
    for outcome, name, status, interval in dict.fromkeys(zip(*columns, strict=True)):
        measure = known[name]
        check = status
        if status == "unstable":
            cause = "Over 10% of the replicates failed or had no value, so distrust the interval"
        elif status == "undefined":
            cause = f"{_why_undefined(measure, kinds[outcome])}, so there is no value"
        elif status in ("ok", "relaxed") and interval == "none" and has_variance:
            check = "no_interval"
            cause = "Too few entries or events vary, so there is no interval or p-value"
            if measure.coefficients is None:
                cause = "With so few events no interval is known to hold its level, so none is given"
        else:
            continue
        flagged.setdefault((outcome, check, cause), {})[name] = None
    return [
        Finding(
            check,
            "note" if all(known[name].needs_risks for name in names) else "warning",
            f"{cause} for: {', '.join(map(repr, names))}.",
            outcome=outcome,
        )
        for (outcome, check, cause), names in flagged.items()
    ]


def _why_undefined(measure: Measure, kind: str) -> str:
    if measure.needs_risks and kind not in RISKS:
        return "The outcome is not a risk"
    if measure.name == "synergy_index":
        return "The drugs do not raise the risk both alone and together"
    if kind == "hazard" and measure.is_ratio:
        if abs(sum(measure.coefficients or ())) > 1e-9:
            return "A contrast of hazards needs coefficients that sum to zero"
        return "An arm has no events while another is at risk"
    return {
        "risk": "An arm's risk is zero or one",
        "incidence": "An arm's risk is zero or one, or nobody in it is followed to the window's end",
        "continuous": "An arm's mean is zero or less",
        "count": "An arm has no events",
    }.get(kind, "An arm has no events or no time at risk")
