"""The steps of an analysis from the outcomes to the estimates, for the API and the pipeline alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Inference, Observation
from ddi_lib.config.formulas import variables
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects import intervals
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.effects.curves import incidence_curves
from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.models.predictors import Fixed
from ddi_lib.estimation.steps import judge_outcomes
from ddi_lib.estimation.steps.choose_methods import with_outcome_models


@dataclass(frozen=True)
class Observed:
    """What the outcomes give in the sample itself."""

    means: intervals.ArmMeans
    events: pd.DataFrame
    curves: pd.DataFrame
    findings: list[Finding]


def observe(estimator: Estimator, frame: pd.DataFrame, analysis: Observation) -> tuple[Estimator, Observed]:
    """Also returns the estimator to resample, which gains methods if there are outcome models."""
    covariates = Covariates.fill(frame, variables(analysis.outcome_models.values()))
    estimator, findings = with_outcome_models(estimator, analysis.outcome_models, covariates)
    means = intervals.ArmMeans.of(estimator, sandwich=analysis.variance == "sandwich")
    if means.covariance is not None:
        findings += _irregular_sandwiches(estimator, means.covariance)
    events = judge_outcomes.event_counts(estimator.sample, estimator.outcomes)
    return estimator, Observed(means, events, incidence_curves(estimator), findings)


def conclude(
    observed: Observed, draws: Draws, analysis: Inference, negative_controls: Sequence[str]
) -> tuple[pd.DataFrame, list[Finding]]:
    means = observed.means
    reported = measures(means.labels, analysis.contrasts)
    estimates = intervals.estimates_table(means, draws, reported, analysis.intervals == "percentile")
    return estimates, [
        *observed.findings,
        *judge_outcomes.event_findings(observed.events, analysis.thresholds),
        *intervals.replicate_findings(means, draws, analysis.thresholds.failed_share),
        *intervals.status_findings(estimates, reported, means.is_risk),
        *intervals.specification_tests(means, draws, reported),
        *judge_outcomes.negative_control_findings(
            estimates, negative_controls, reported[len(means.labels)].name
        ),
    ]


def _irregular_sandwiches(estimator: Estimator, covariance: Floats) -> list[Finding]:
    """Estimating the scores should lower the variance. Where it adds much, the linearisation is poor."""
    known = {
        key: Fixed(model.name, model.usable, [], model.values()) for key, model in estimator.models.items()
    }
    variances = [
        np.einsum("omama->oma", c) for c in (covariance, replace(estimator, models=known).covariance())
    ]
    message = (
        "The sandwich standard errors look too wide, as happens when constraints are nearly collinear. "
        "Confirm them with variance: bootstrap."
    )
    return [
        Finding("sandwich", "warning", message, method.name, method.model, outcome.name)
        for outcome, by_method in zip(estimator.outcomes, variances[0] > 1.5 * variances[1], strict=True)
        for method, inflated in zip(estimator.methods, by_method, strict=True)
        if inflated.any()
    ]
