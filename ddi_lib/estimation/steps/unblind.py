"""The steps of an analysis from the outcomes to the estimates, for the API and the pipeline alike."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import pandas as pd

from ddi_lib.checks.finding import Finding
from ddi_lib.config.analysis import Inference, Observation
from ddi_lib.config.formulas import variables
from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.calibration import calibrate
from ddi_lib.estimation.effects.contrasts import main_measures, measures
from ddi_lib.estimation.effects.curves import incidence_curves
from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.effects.followed import Followed, Rate, RecurrentRate
from ddi_lib.estimation.effects.hazards import Hazard
from ddi_lib.estimation.effects.intervals import estimates_table
from ddi_lib.estimation.steps import follow_up, judge_estimates, judge_intervals, judge_outcomes, trust
from ddi_lib.estimation.steps.choose_methods import with_outcome_models
from ddi_lib.estimation.steps.read_frame import TimeToEvent


@dataclass(frozen=True)
class Observed:
    """What the outcomes give in the sample itself."""

    means: ArmMeans
    events: pd.DataFrame  # the unweighted counts, by outcome and arm
    curves: pd.DataFrame  # the cumulative incidence over time
    findings: list[Finding]
    follow_up: pd.DataFrame  # the unweighted person-time, by outcome and arm
    censoring_models: dict[str, str]  # the formulas, by outcome
    recurrent: tuple[str, ...] = ()  # the outcomes whose follow-up counts every event


def columns_to_observe(
    outcomes: Sequence[str | TimeToEvent | ArmValue], analysis: Observation, modelled: Sequence[str]
) -> list[str]:
    """List the covariates that `observe` reads. `modelled` are those that the propensity models use."""
    formulas = [o.censoring_model for o in outcomes if isinstance(o, Followed | TimeToEvent)]
    needed = variables([*analysis.outcome_models.values(), *filter(None, formulas)])
    if None in formulas:  # An outcome with no censoring model has its leaving tested against these.
        needed = [*needed, *modelled]
    return list(dict.fromkeys(needed))


def observe(
    estimator: Estimator, frame: pd.DataFrame, analysis: Observation, modelled: Sequence[str]
) -> tuple[Estimator, Observed]:
    """Estimate the arms' values in the sample itself, with their sandwich if the analysis asks for it.

    Also return the estimator to resample, which gains any outcome and censoring models. `frame` needs the
    columns that `columns_to_observe` lists.
    """
    sample = estimator.sample
    outcomes = list(estimator.outcomes)
    covariates = Covariates.fill(frame, columns_to_observe(outcomes, analysis, modelled))
    followed = [outcome for outcome in outcomes if isinstance(outcome, Followed)]
    findings = judge_outcomes.coding_findings(outcomes)

    # The design has already reported the missing values of its own covariates.
    reported = {*modelled, *variables(analysis.outcome_models.values())}
    findings += Covariates.fill(frame, [name for name in covariates.frame if name not in reported]).findings
    unweighted = [outcome for outcome in followed if outcome.censoring_model is None and outcome.leaves.any()]
    if unweighted and not sample.empty_arms:
        findings += follow_up.leaving_findings(unweighted, covariates.balance_columns(()))

    for position, outcome in enumerate(outcomes):
        if isinstance(outcome, Followed):
            outcomes[position], found = follow_up.with_censoring(outcome, covariates)
            findings += found
    estimator, found = with_outcome_models(
        replace(estimator, outcomes=outcomes), analysis.outcome_models, covariates
    )
    findings += found

    estimator = replace(estimator, outcomes=_series(outcomes))
    covariance = known = None
    if analysis.variance == "sandwich":
        covariance, known = estimator.covariance()
    means = ArmMeans.of(estimator, covariance)
    findings += follow_up.proportionality_tests(estimator, means)
    if covariance is not None and known is not None:
        findings += judge_intervals.irregular_sandwiches(means, covariance, known)
    return estimator, Observed(
        means,
        judge_outcomes.event_counts(sample, outcomes),
        incidence_curves(estimator),
        findings,
        judge_outcomes.follow_up_table(sample, outcomes),
        {outcome.name: outcome.censoring_model for outcome in followed if outcome.censoring_model},
        tuple(outcome.name for outcome in followed if isinstance(outcome, RecurrentRate)),
    )


def conclude(
    observed: Observed,
    draws: Draws,
    analysis: Inference,
    negative_controls: Sequence[str],
    earlier: Sequence[Finding],
) -> tuple[pd.DataFrame, list[Finding]]:
    """Make the table of estimates from the sample and its replicates, with the findings on the outcomes.

    The `earlier` findings, of the data and the design, can take trust away too. They are not returned.
    """
    means = observed.means
    thresholds = analysis.thresholds
    reported = measures(means.labels, analysis.contrasts)
    main = main_measures(means.labels)
    estimates = estimates_table(means, draws, reported, analysis)
    has_variance = means.covariance is not None or len(draws.means) > 0
    arm_measures = reported[: len(means.labels)]
    least_events = thresholds.events if analysis.intervals == "auto" else 0
    findings = [
        *observed.findings,
        *judge_outcomes.event_findings(observed.events, observed.follow_up, means, analysis),
        *(judge_outcomes.effective_event_findings(means, analysis) if has_variance else ()),
        *judge_intervals.replicate_findings(means, draws, thresholds.failed_share),
        *judge_intervals.influential_replicates(means, draws, [*arm_measures, *main], analysis),
    ]
    findings += judge_intervals.status_findings(estimates, reported, means, has_variance, findings)
    findings += judge_estimates.protective_findings(means)
    findings += judge_estimates.specification_tests(means, draws, main[0], least_events, negative_controls)

    arms = trust.arms_used(reported, means.labels)
    estimates["trusted"] = trust.trusted(estimates, [*earlier, *findings], arms)
    # What follows reads that column, and so cannot take trust away.
    calibrations = calibrate(estimates, main, means.kinds, negative_controls)
    return estimates, [
        *findings,
        *judge_estimates.negative_control_findings(estimates, negative_controls, means, main),
        *judge_estimates.calibration_findings(calibrations, main, means, negative_controls),
    ]


def _series(outcomes: Sequence[ArmValue]) -> list[ArmValue]:
    """Put a rate in the place of each hazard, for its means and differences, and the hazards at the end."""
    series = []
    hazards = []
    for outcome in outcomes:
        if isinstance(outcome, Hazard):
            hazards.append(outcome)
            outcome = Rate(*(getattr(outcome, field.name) for field in fields(outcome)))
        series.append(outcome)
    return [*series, *hazards]
