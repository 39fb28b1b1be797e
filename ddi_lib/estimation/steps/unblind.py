"""The steps of an analysis from the outcomes to the estimates, for the API and the pipeline alike."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import pandas as pd

from ddi_lib.config.analysis import Inference, Observation
from ddi_lib.config.formulas import variables
from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.calibration import calibrate
from ddi_lib.estimation.effects.contrasts import main_measures, measures
from ddi_lib.estimation.effects.curves import incidence_curves
from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.effects.followed import Followed, Rate
from ddi_lib.estimation.effects.hazards import Hazard
from ddi_lib.estimation.effects.intervals import estimates_table
from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.steps import follow_up, judge_estimates, judge_intervals, judge_outcomes
from ddi_lib.estimation.steps.choose_methods import with_outcome_models
from ddi_lib.estimation.steps.read_frame import TimeToEvent


@dataclass(frozen=True)
class Observed:
    """What the outcomes give in the sample itself."""

    means: ArmMeans
    events: pd.DataFrame
    curves: pd.DataFrame
    findings: list[Finding]
    follow_up: pd.DataFrame
    censoring_models: dict[str, str]


def columns_to_observe(
    outcomes: Sequence[str | TimeToEvent | ArmValue], analysis: Observation, modelled: Sequence[str]
) -> list[str]:
    """The covariates that `observe` reads. `modelled` are those that the propensity models use."""
    formulas = [o.censoring_model for o in outcomes if isinstance(o, Followed | TimeToEvent)]
    needed = variables([*analysis.outcome_models.values(), *filter(None, formulas)])
    return list(dict.fromkeys([*needed, *(modelled if None in formulas else ())]))


def observe(
    estimator: Estimator, frame: pd.DataFrame, analysis: Observation, modelled: Sequence[str]
) -> tuple[Estimator, Observed]:
    """Also returns the estimator to resample, which gains any outcome and censoring models."""
    sample, outcomes = estimator.sample, list(estimator.outcomes)
    covariates = Covariates.fill(frame, columns_to_observe(outcomes, analysis, modelled))
    followed = [outcome for outcome in outcomes if isinstance(outcome, Followed)]
    findings = judge_outcomes.coding_findings(outcomes)
    judged = {*modelled, *variables(analysis.outcome_models.values())}  # with the design
    findings += Covariates.fill(frame, [n for n in covariates.frame if n not in judged]).findings
    if (leaving := _unweighted_leaving(followed)) and not sample.empty_arms:
        findings += follow_up.leaving_findings(leaving, covariates.balance_columns(()))
    for position, outcome in enumerate(outcomes):
        if isinstance(outcome, Followed):
            outcomes[position], found = follow_up.with_censoring(outcome, covariates)
            findings += found
    estimator, found = with_outcome_models(
        replace(estimator, outcomes=outcomes), analysis.outcome_models, covariates
    )
    estimator = replace(estimator, outcomes=_series(outcomes))
    covariance, known = estimator.covariance() if analysis.variance == "sandwich" else (None, None)
    means = ArmMeans.of(estimator, covariance)
    findings += found + follow_up.proportionality_tests(estimator, means)
    if covariance is not None and known is not None:
        findings += judge_intervals.irregular_sandwiches(means, covariance, known)
    return estimator, Observed(
        means,
        judge_outcomes.event_counts(sample, outcomes),
        incidence_curves(estimator),
        findings,
        judge_outcomes.follow_up_table(sample, outcomes),
        {outcome.name: outcome.censoring_model for outcome in followed if outcome.censoring_model},
    )


def conclude(
    observed: Observed, draws: Draws, analysis: Inference, negative_controls: Sequence[str]
) -> tuple[pd.DataFrame, list[Finding]]:
    means, thresholds = observed.means, analysis.thresholds
    reported, main = measures(means.labels, analysis.contrasts), main_measures(means.labels)
    estimates = estimates_table(means, draws, reported, analysis)
    calibrations = calibrate(estimates, main, means.kinds, negative_controls)
    has_variance = means.covariance is not None or len(draws.means) > 0
    return estimates, [
        *observed.findings,
        *judge_outcomes.event_findings(observed.events, observed.follow_up, means, analysis),
        *(judge_outcomes.effective_event_findings(means, analysis) if has_variance else ()),
        *judge_intervals.replicate_findings(means, draws, thresholds.failed_share),
        *judge_intervals.influential_replicates(
            means, draws, [*reported[: len(means.labels)], *main], analysis
        ),
        *judge_intervals.status_findings(estimates, reported, means, has_variance),
        *judge_estimates.protective_findings(means),
        *judge_estimates.specification_tests(
            means, draws, main[0], thresholds.events * (analysis.intervals == "auto"), negative_controls
        ),
        *judge_estimates.negative_control_findings(estimates, negative_controls, means, main),
        *judge_estimates.calibration_findings(calibrations, main, means, negative_controls),
    ]


def _unweighted_leaving(outcomes: Sequence[Followed]) -> list[Followed]:
    return [outcome for outcome in outcomes if outcome.censoring_model is None and outcome.leaves.any()]


def _series(outcomes: Sequence[ArmValue]) -> list[ArmValue]:
    """An outcome with hazard ratios takes its means and differences from its rates."""
    rates = [
        Rate(*(getattr(o, field.name) for field in fields(o))) if isinstance(o, Hazard) else o
        for o in outcomes
    ]
    return [*rates, *(outcome for outcome in outcomes if isinstance(outcome, Hazard))]
