"""Fit the censoring models, and check what follow-up assumes: independent leaving, proportional hazards."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddi_lib.checks.declared.outcomes import (
    CensoringUnfitted,
    CensoringWeights,
    DependentCensoring,
    HazardsUntested,
    NobodyStays,
    ProportionalHazards,
)
from ddi_lib.checks.finding import Finding
from ddi_lib.estimation.data.basis import build_basis
from ddi_lib.estimation.data.covariates import BalanceColumn, Covariates
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.effects.followed import Followed
from ddi_lib.estimation.effects.hazards import Hazard
from ddi_lib.estimation.models.censoring import Censoring, leaving_hazard
from ddi_lib.estimation.models.fitting import formula_findings

_LEAVING_SHARE = 0.02  # If under this share of an arm leaves, that can bias little.
_LEAVING_EFFECT = 0.1  # A log hazard ratio of leaving matters from this size, per standard deviation.
_LEAVING_LEVEL = 0.001  # This is the level over all the covariates and arms together.
_PROPORTIONAL_LEVEL = 0.01


def with_censoring(outcome: Followed, covariates: Covariates) -> tuple[Followed, list[Finding]]:
    """Return the outcome with its `censoring_model` fitted in each arm, and any warnings about the fits."""
    sample = outcome.sample
    leaves = outcome.leaves
    formula = outcome.censoring_model
    if formula is None or sample.empty_arms:
        return outcome, []
    name = f"censoring_model of {outcome.name}"
    basis = build_basis(name, formula, covariates)
    models = tuple(
        Censoring.fit(outcome.unbroken(arm), leaves[rows], basis.matrix, basis.row[rows])
        if leaves[rows].any()
        else None
        for arm, rows in enumerate(sample.members)
    )
    findings = [
        replace(f, model="", outcome=outcome.name) for f in formula_findings(name, formula, covariates)
    ]
    for label, rows, model in zip(sample.labels, sample.members, models, strict=True):
        if model is None:
            continue
        spans = model.spans
        weights = model.whole()[0]
        entries = rows[spans.member]
        # The last weights of those who never leave should add up to the whole arm.
        stayed = weights[(spans.stop == outcome.time[entries]) & ~leaves[entries]]
        if not model.logit.fit.converged:
            findings.append(CensoringUnfitted(outcome=outcome.name, arm=label))
        elif stayed.sum() < 0.8 * len(rows):
            findings.append(NobodyStays(outcome=outcome.name, arm=label))
        elif stayed.max() > max(20, 0.05 * len(rows)):
            findings.append(CensoringWeights(outcome=outcome.name, arm=label))
    return replace(outcome, censoring=models), findings


def leaving_findings(outcomes: Sequence[Followed], columns: Sequence[BalanceColumn]) -> list[Finding]:
    """Warn of covariates that predict leaving, by Cox score tests in each arm and over all arms."""
    if not outcomes or not columns:
        return []
    findings: list[Finding] = []
    by_arm = outcomes[0].sample.by_arm(np.array([column.values for column in columns]))
    for values in by_arm:
        values -= values.mean(axis=1, keepdims=True)
    for outcome in outcomes:
        tests = [_leaving_test(outcome, arm, values) for arm, values in enumerate(by_arm)]
        tested = [test for test in tests if test]
        if not tested:
            continue
        # Each array is (tested arms + 1, covariates), and its last row is the test over all those arms.
        gradient, variance, scale = np.array([*tested, np.sum(tested, axis=0)]).transpose(1, 0, 2)
        strength = np.abs(gradient) / np.sqrt(np.maximum(variance, 1e-300))
        strength = np.where(np.abs(gradient) > _LEAVING_EFFECT * scale, strength, 0).max(axis=0)
        names = dict.fromkeys(
            columns[index].covariate
            for index in np.argsort(-strength)
            if math.erfc(strength[index] / math.sqrt(2)) * gradient.size < _LEAVING_LEVEL
        )
        if names:
            findings.append(DependentCensoring(outcome=outcome.name, covariates=tuple(names)))
    return findings


def _leaving_test(outcome: Followed, arm: int, values: Floats) -> tuple[Floats, Floats, Floats] | None:
    """Test the centred `values` (covariates, members) against leaving, or return None if too few leave.

    Return three arrays (covariates,): the gradient of Cox's likelihood at zero, its variance, and its size at
    a log hazard ratio of 1 per standard deviation.
    """
    rows = outcome.sample.members[arm]
    time = outcome.time[rows]
    leaves = outcome.leaves[rows]
    if leaves.sum() < max(10, _LEAVING_SHARE * len(rows)):
        return None
    times, hazard = leaving_hazard(time, leaves)
    expected = np.r_[0, hazard][np.searchsorted(times, time, "right")]
    residuals = leaves - expected
    squares = values**2
    # The model's variance and the empirical one are each too small for some rare covariates.
    variance = np.maximum(squares @ expected, squares @ residuals**2)
    return values @ residuals, variance, leaves.sum() * np.sqrt(squares.mean(axis=1))


def proportionality_tests(estimator: Estimator, means: ArmMeans) -> list[Finding]:
    """Test each outcome's proportional hazards, under the weights of the last method that has any."""
    findings: list[Finding] = []
    for position, outcome in enumerate(estimator.outcomes):
        served = estimator.served(outcome)
        if not isinstance(outcome, Hazard) or not served:
            continue
        index = max(served)
        method, model, _ = means.methods[index]
        has_few = means.few(10)[index, position].any()
        p = math.nan if has_few else outcome.proportionality(served[index])
        if math.isnan(p):
            findings.append(HazardsUntested(method=method, model=model, outcome=outcome.name))
            continue
        passed = p >= _PROPORTIONAL_LEVEL
        findings.append(
            ProportionalHazards(method=method, model=model, outcome=outcome.name, value=p, passed=passed)
        )
    return findings
