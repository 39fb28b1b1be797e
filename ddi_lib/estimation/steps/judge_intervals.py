"""Judge the replicates and the standard errors, and say why a measure has no value or no interval."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.checks.declared.estimates import (
    FailedReplicates,
    InfluentialReplicates,
    IrregularSandwich,
    NoInterval,
    RelaxedReplicates,
    Undefined,
    Unstable,
)
from ddi_lib.checks.declared.outcomes import Events
from ddi_lib.checks.finding import Finding
from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.data.arm_values import RISKS
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.estimation.effects.intervals import UNSTABLE_SHARE
from ddi_lib.estimation.findings import Status

# Why a replicate fails, and what may prevent it.
_FAILURES = {
    Status.NOT_CONVERGED: (
        "a fit did not converge",
        "merge rare levels, leave out near-identical models, or set a `penalty`",
    ),
    Status.INFEASIBLE: (
        "no weights met the constraints",
        "ask for fewer models or less `balance`, or set `on_infeasible: relax`",
    ),
    Status.EMPTY_ARM: ("they drew nobody from an arm", "find more entries for the smallest arm"),
}
_UNBALANCED_HAZARDS = "a contrast of hazards needs coefficients that sum to zero"
# From so many replicates, the farthest may hold this share of the variance. Fewer vary more by chance.
_VARIANCE_LIMITS = ((100, 1 / 3), (50, 0.45), (20, 0.75))


def replicate_findings(means: ArmMeans, draws: Draws, tolerated_share: float) -> list[Finding]:
    """Report, for each method that has an estimate, how many replicates failed or were relaxed, and why."""
    total = len(draws.status)
    if not total:
        return []
    findings: list[Finding] = []
    for index, (method, model, outcome) in enumerate(means.methods):
        if means.point.status[0, index] > Status.RELAXED:
            continue
        tally = Counter(Status(status) for status in draws.status[:, index])
        failures = [_FAILURES[status] for status in sorted(tally) if status > Status.RELAXED]
        failed = sum(tally[status] for status in _FAILURES)
        about: dict[str, Any] = {"method": method, "model": model, "outcome": outcome or "", "total": total}
        findings.append(
            FailedReplicates(
                **about,
                failed=failed,
                causes=" or ".join(cause for cause, _ in failures),
                advice=", or ".join(advice for _, advice in failures),
                value=failed / total,
                passed=not failed,
                is_minor=failed / total <= tolerated_share,
            )
        )
        if tally[Status.RELAXED]:
            findings.append(RelaxedReplicates(**about, relaxed=tally[Status.RELAXED]))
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
    other = "" if settings.intervals == "percentile" else " or `intervals: percentile`"
    return [
        InfluentialReplicates(
            method=means.methods[index].name,
            model=means.methods[index].model,
            outcome=outcome,
            value=share,
            farthest=farthest,
            total=total,
            setting=f"`variance: sandwich`{other}",
        )
        for (index, outcome), share in worst.items()
    ]


def irregular_sandwiches(means: ArmMeans, covariance: Floats, known: Floats) -> list[Finding]:
    """Warn where estimating the scores adds much variance, since the linearisation is then poor.

    `covariance` is (series, methods, arms, methods, arms). `known` (series, methods, arms) has the variances
    with the scores taken as known, which should be the larger.
    """
    variances = np.einsum("smama->sma", covariance)
    # Where events are few, the ratio of two variances is mostly noise.
    inflated = (variances > 1.5 * known) & ~means.few(10).transpose(1, 0, 2)
    found = dict.fromkeys(
        (*means.methods[index][:2], means.series[series][0]) for series, index, _ in np.argwhere(inflated)
    )
    return [IrregularSandwich(method=method, model=model, outcome=name) for method, model, name in found]


def status_findings(
    estimates: pd.DataFrame,
    measures: Sequence[Measure],
    means: ArmMeans,
    has_variance: bool,
    earlier: Collection[Finding],
) -> list[Finding]:
    """Say why a measure is undefined, unstable or without an interval, where its method has an estimate.

    That is only a note where a warning among the `earlier` findings has the cause: few events, or a method
    whose replicates fail.
    """
    known = {measure.name: measure for measure in measures}
    kinds = means.kinds
    scarce = {f.outcome for f in earlier if f.has_failed and isinstance(f, Events)}
    failing = {
        (f.method, f.model) for f in earlier if isinstance(f, FailedReplicates) and f.value > UNSTABLE_SHARE
    }
    # Each measure is marked if it calls for a warning of its own.
    flagged: dict[tuple[str, str, str], dict[str, bool]] = {}
    names = "outcome", "method", "model", "measure", "status", "interval"
    for outcome, method, model, name, status, interval in zip(
        *(estimates[n].tolist() for n in names), strict=True
    ):
        measure = known[name]
        if status == "unstable":
            reason = ""
            is_explained = (method, model) in failing
        elif status == "undefined":
            reason = _why_undefined(measure, kinds[outcome])
            is_explained = outcome in scarce and reason != _UNBALANCED_HAZARDS
        elif status in ("ok", "relaxed") and interval == "none" and has_variance:
            status = "no_interval"
            reason = "too few entries or events vary"
            if measure.coefficients is None:
                reason = "none is known to hold its level with so few events"
            is_explained = outcome in scarce
        else:
            continue
        marks = flagged.setdefault((outcome, status, reason), {})
        marks[name] = marks.get(name, False) or not (is_explained or measure.needs_risks)
    findings: list[Finding] = []
    for (outcome, status, reason), marks in flagged.items():
        about: dict[str, Any] = {
            "outcome": outcome,
            "measures": tuple(marks),
            "is_minor": not any(marks.values()),
        }
        if status == "unstable":
            findings.append(Unstable(**about))
        else:
            check = Undefined if status == "undefined" else NoInterval
            findings.append(check(**about, reason=reason))
    return findings


def _why_undefined(measure: Measure, kind: str) -> str:
    if measure.needs_risks and kind not in RISKS:
        return "the outcome is not a risk"
    if measure.name == "synergy_index":
        return "the drugs do not raise the risk both alone and together"
    if kind == "hazard" and measure.is_ratio:
        if abs(sum(measure.coefficients or ())) > 1e-9:
            return _UNBALANCED_HAZARDS
        return "an arm has no events while another is at risk"
    return {
        "risk": "an arm's risk is zero or one",
        "incidence": "an arm's risk is zero or one, or nobody in it is followed to the window's end",
        "continuous": "an arm's mean is zero or less",
        "count": "an arm has no events",
    }.get(kind, "an arm has no events or no time at risk")
