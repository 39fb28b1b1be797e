"""`ddi_lib.estimate`: the pipeline's analysis on a data frame."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import pandas as pd
from pydantic import ValidationError

from ddi_lib.checks.catalogue import ACCEPTABLE
from ddi_lib.config.analysis import Analysis
from ddi_lib.config.formulas import check_syntax, variables
from ddi_lib.config.validation import ConfigError, explain
from ddi_lib.errors import DiagnosticWarning, InputError, suggestion
from ddi_lib.estimation.data.covariates import require_columns
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.findings import findings_table, with_reasons
from ddi_lib.estimation.steps import blind, read_frame, unblind
from ddi_lib.estimation.steps.choose_methods import weights_table
from ddi_lib.estimation.steps.read_frame import TimeToEvent
from ddi_lib.estimation.steps.select import select_entries

__all__ = ["Result", "TimeToEvent", "estimate"]


@dataclass(frozen=True)
class Result:
    """The tables of an analysis, with the columns of the pipeline's files less `study`.

    No small count is masked.
    """

    estimates: pd.DataFrame
    balance: pd.DataFrame
    weights: pd.DataFrame
    pairwise_balance: pd.DataFrame
    diagnostics: pd.DataFrame
    attrition: pd.DataFrame
    curves: pd.DataFrame
    follow_up: pd.DataFrame


def estimate(
    frame: Any,
    treatment: str | Sequence[str],
    outcomes: str | TimeToEvent | Sequence[str | TimeToEvent],
    models: Mapping[str, str | Mapping[str, Any]],
    balance: str | Sequence[str] | None = None,
    replicates: int = 200,
    seed: int = 1,
    *,
    id: str | None = None,
    covariates: Sequence[str] = (),
    arms: Sequence[Any] | None = None,
    missing: Literal["indicator", "drop", "error"] = "indicator",
    on_infeasible: Literal["report", "relax"] = "report",
    variance: Literal["bootstrap", "sandwich"] = "bootstrap",
    intervals: Literal["auto", "normal", "percentile"] = "auto",
    outcome_models: Mapping[str, str] | None = None,
    balance_threshold: float | None = None,
    trim: float | Mapping[str, Any] | None = None,
    contrasts: Mapping[str, Mapping[str, Any]] | None = None,
    negative_controls: Sequence[str] = (),
    thresholds: Mapping[str, float] | None = None,
    population: Mapping[str, Any] | None = None,
    accept: Mapping[str, str] | None = None,
) -> Result:
    """Estimate the arm means and their contrasts, crude and by IPTW, EL and mELCB.

    `frame` is a pandas or polars frame, an Arrow table or a dict of columns.
    `treatment` is two 0/1 columns (object, precipitant), or one column of arms in the order of `arms`.
    `id` names the patient column, where a patient has several rows. `covariates` are further columns to
    check for balance. The other settings are those of a study's config.

    Raises InputError for a mistake in the input. An estimator that cannot be computed gets a status, with
    its cause in `diagnostics`; any failed check also raises a DiagnosticWarning, unless `accept` has a reason
    for it.
    """
    try:
        analysis = Analysis.model_validate(
            {
                "models": models,
                "balance": balance,
                "bootstrap": {"replicates": replicates, "seed": seed},
                "missing": missing,
                "on_infeasible": on_infeasible,
                "variance": variance,
                "intervals": intervals,
                "outcome_models": outcome_models,
                "balance_threshold": balance_threshold,
                "trim": trim,
                "contrasts": contrasts,
                "thresholds": thresholds,
                "population": population,
            }
        )
    except ValidationError as error:
        raise ConfigError(explain(error, Analysis)) from None
    for name, model in analysis.models.items():
        if model.hdps:
            raise InputError(
                f"models.{name}.hdps: it reads a source's records, so it needs a study's config."
            )
    _check_accept(accept or {})
    outcomes = _as_list(outcomes)
    negative_controls = _as_list(negative_controls)
    frame = read_frame.as_frame(frame)
    baseline = [*analysis.adjusted_for, *covariates, *_censoring_variables(outcomes)]
    _check_roles(frame, treatment, outcomes, baseline, negative_controls)
    labels = read_frame.arm_labels(frame, treatment, arms)
    measures(labels, analysis.contrasts)  # This refuses a wrong contrast before anything is fitted.
    sample_of = partial(read_frame.read_sample, treatment=treatment, labels=labels, patient=id)

    attrition = {"Rows": len(frame)}
    frame, steps = select_entries(frame, analysis, sample_of)
    remaining = {label: len(rows) for label, rows in steps.items()}
    sample = sample_of(frame)
    observations = [read_frame.read_outcome(frame, outcome, sample) for outcome in outcomes]
    fits = blind.fit_models(frame, sample, analysis)
    columns, findings = blind.balance_columns(frame, analysis, covariates)
    estimator, weighted = blind.find_weights(sample, fits, columns, analysis)
    achieved, design_findings = blind.assess_design(sample, weighted, columns, analysis.thresholds)
    estimator, observed = unblind.observe(
        replace(estimator, outcomes=observations), frame, analysis, analysis.adjusted_for
    )
    draws = estimator.bootstrap(analysis.bootstrap.seed, analysis.replicates)
    findings += design_findings
    estimates, outcome_findings = unblind.conclude(observed, draws, analysis, negative_controls, findings)

    findings = with_reasons([*findings, *outcome_findings], accept or {})
    failed = dict.fromkeys(finding.check for finding in findings if finding.level == "warning")
    if failed:
        warnings.warn(
            f"Failed checks: {', '.join(failed)}. See result.diagnostics.", DiagnosticWarning, stacklevel=2
        )
    return Result(
        estimates,
        achieved.overall,
        weights_table(sample, weighted.weights).set_axis(frame.index),
        achieved.pairwise,
        findings_table(findings).astype({"count": "Int64"}),
        blind.attrition_table([*(attrition | remaining).items()]),
        observed.curves.drop(columns="events"),
        observed.follow_up,
    )


def _as_list(given: Any) -> list[Any]:
    """Accept a single name or outcome in place of a sequence of them."""
    return [given] if isinstance(given, str | TimeToEvent) else list(given)


def _check_accept(accept: Mapping[str, str]) -> None:
    if not isinstance(accept, Mapping):
        raise InputError("`accept` takes a reason for each check, as in {'balance': 'See the protocol.'}.")
    for name, reason in accept.items():
        if name not in ACCEPTABLE:
            raise InputError(f"accept: '{name}' is no check. {suggestion(str(name), ACCEPTABLE)}")
        if not (isinstance(reason, str) and reason.strip()):
            raise InputError(f"accept.{name}: give the reason in words.")


def _censoring_variables(outcomes: Sequence[str | TimeToEvent]) -> list[str]:
    """Check the syntax of the censoring models, and list the columns that they use."""
    formulas = []
    for outcome in outcomes:
        if isinstance(outcome, TimeToEvent) and outcome.censoring_model is not None:
            try:
                check_syntax(outcome.censoring_model)
            except InputError as error:
                raise InputError(
                    f"censoring_model of '{read_frame.outcome_name(outcome)}': {error}"
                ) from None
            formulas.append(outcome.censoring_model)
    return variables(formulas)


def _check_roles(
    frame: pd.DataFrame,
    treatment: str | Sequence[str],
    outcomes: list[str | TimeToEvent],
    covariates: Sequence[str],
    negative_controls: Sequence[str],
) -> None:
    """Refuse a column that is absent, or that is given both as a covariate and as something else."""
    names = [read_frame.outcome_name(outcome) for outcome in outcomes]
    if not names or len(set(names)) < len(names):
        raise InputError("Give at least one outcome, and each under a name of its own.")
    roles = dict.fromkeys(_as_list(treatment), "the treatment")
    roles |= {column: "an outcome" for outcome in outcomes for column in read_frame.outcome_columns(outcome)}
    require_columns(frame, [*roles, *covariates])
    for name in covariates:
        if name in roles:
            raise InputError(f"'{name}' is {roles[name]}, so it cannot be a covariate.")
    for name in negative_controls:
        if name not in names:
            raise InputError(
                f"The negative control '{name}' is not among the outcomes. {suggestion(name, names)}"
            )
