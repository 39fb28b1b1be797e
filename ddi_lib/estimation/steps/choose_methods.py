"""Set up every weighting method of an analysis. Nothing here but `with_outcome_models` sees an outcome."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ddi_lib.checks.declared.models import NoOutcomeModels, UnfittedModel
from ddi_lib.checks.declared.weights import AutoBalance, EmptyArm, LeftUnbalanced
from ddi_lib.checks.finding import Finding
from ddi_lib.config.analysis import Weighting
from ddi_lib.estimation.data.arm_values import Mean
from ddi_lib.estimation.data.covariates import BalanceColumn, Covariates
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models.fitting import fit_outcome_model
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.weights.balance import MethodKey, arm_means, standardised, worst_first
from ddi_lib.estimation.weights.base import Batch, Method
from ddi_lib.estimation.weights.empirical_likelihood import EmpiricalLikelihood
from ddi_lib.estimation.weights.inverse_probability import InverseProbability


def choose_methods(
    sample: Sample, models: Mapping[str, Predictor], columns: Sequence[BalanceColumn], analysis: Weighting
) -> tuple[list[Method], Sequence[str], list[Finding]]:
    """Set up crude, IPTW for each model, EL over all of them, and mELCB if there is something to balance.

    Return the methods, the names of the columns that mELCB balances, and the findings.
    """
    findings = [finding for model in models.values() for finding in model.findings]
    suspects = "the `caliper` and the arms' definitions" if analysis.matching_model else EmptyArm.suspects
    findings += [EmptyArm(arm=label, suspects=suspects) for label in sample.empty_arms]

    overlap = analysis.overlap_model
    el = EmpiricalLikelihood(
        "el", needs=tuple(models), overlap=overlap, relax=analysis.on_infeasible == "relax"
    )
    if analysis.balance != "auto":
        chosen = [column for column in columns if column.covariate in analysis.balance]
    elif _can_weigh(sample, models.values()):
        exact = replace(el, relax=False)
        chosen = _auto_balance(sample, models, exact, columns, analysis.balance_threshold, findings)
    else:
        chosen = []
    melcb = _balancing(el, chosen)

    methods = [Method(), *(InverseProbability("iptw", name, (name,), overlap=overlap) for name in models)]
    methods.append(_prepared(el, sample, models, findings))
    if analysis.balance:
        methods.append(_prepared(melcb, sample, models, findings))
    return methods, melcb.covariate_names, findings


def with_outcome_models(
    estimator: Estimator, formulas: Mapping[str, str], covariates: Covariates
) -> tuple[Estimator, list[Finding]]:
    """Add `el_om` and `melcb_om`, which also constrain each outcome model's mean prediction."""
    if not formulas:
        return estimator, []
    sample = estimator.sample
    models = dict(estimator.models)
    methods = list(estimator.methods)
    findings: list[Finding] = []
    for outcome in estimator.outcomes:
        if not isinstance(outcome, Mean):
            findings.append(NoOutcomeModels(outcome=outcome.name))
            continue
        keys = []
        for name, formula in formulas.items():
            key = f"{outcome.name}\0{name}"  # The null character keeps it apart from any model's own name.
            keys.append(key)
            models[key] = fit_outcome_model(name, formula, covariates, sample, outcome)
            findings += [replace(finding, outcome=outcome.name) for finding in models[key].findings]
        for base in estimator.methods:
            if base.name in ("el", "melcb"):
                method = replace(
                    base, name=f"{base.name}_om", needs=(*base.needs, *keys), outcome=outcome.name
                )
                methods.append(_prepared(method, sample, models, findings))
    return replace(estimator, models=models, methods=methods), findings


def entry_weights(estimator: Estimator) -> dict[MethodKey, Floats]:
    """Return each method's weights (entries,), which sum to one in each arm, or are NaN if it failed."""
    sample = estimator.sample
    result = {(method.name, method.model): np.full(len(sample), np.nan) for method in estimator.methods}
    # With an empty arm the estimator has no weights at all, but the tables still need the crude ones.
    result["crude", ""] = 1 / np.bincount(sample.arm)[sample.arm]
    for key, weights in zip(result, estimator.weights, strict=False):
        if weights.status[0] <= Status.RELAXED:
            result[key] = sample.from_arms([arm[0] for arm in weights.by_arm])
    return result


def weights_table(sample: Sample, weights: Mapping[MethodKey, Floats]) -> pd.DataFrame:
    """Tabulate each entry's arm, its weight under each method, and any matched set."""
    columns = {"arm": np.array(sample.labels)[sample.arm]}
    for (method, model), values in weights.items():
        columns[f"{method}_{model}" if model else method] = values
    if sample.matched_set is not None:
        columns["matched_set"] = sample.matched_set
    return pd.DataFrame(columns)


def _can_weigh(sample: Sample, models: Iterable[Predictor]) -> bool:
    return not sample.empty_arms and all(model.usable for model in models)


def _balancing(el: EmpiricalLikelihood, columns: Sequence[BalanceColumn]) -> EmpiricalLikelihood:
    """Make the mELCB that adds the balance of `columns` to the constraints of `el`."""
    names = [column.name for column in columns]
    values = np.array([standardised(c.values) for c in columns])
    return replace(el, name="melcb", covariate_names=names, covariates=values)


def _prepared(
    method: Method, sample: Sample, models: Mapping[str, Predictor], findings: list[Finding]
) -> Method:
    """Prepare an EL method, or return a stand-in if it cannot be weighed. Either way, add to `findings`."""
    if isinstance(method, EmpiricalLikelihood) and _can_weigh(sample, [models[key] for key in method.needs]):
        findings += method.prepare(sample, models).findings(sample, models)
        return method
    for key in method.needs:
        if not models[key].usable and not sample.empty_arms:
            findings.append(
                UnfittedModel(method=method.name, outcome=method.outcome or "", unfitted=models[key].name)
            )
    # The base method reports the failure of a model that it needs, and the estimator an empty arm.
    return Method(method.name, needs=method.needs, outcome=method.outcome)


def _auto_balance(
    sample: Sample,
    models: Mapping[str, Predictor],
    el: EmpiricalLikelihood,
    columns: Sequence[BalanceColumn],
    threshold: float,
    findings: list[Finding],
) -> list[BalanceColumn]:
    """Choose the columns with a PSB above the threshold, worst first, until no more can be balanced.

    The choice, and each column that could not be balanced, are added to `findings`.
    """
    batch = Batch.whole(sample, models, el)
    population = batch.counts[0] if el.overlap else None

    def solve(balanced: list[BalanceColumn]) -> Floats | None:
        weights = _balancing(el, balanced).prepare(sample, models).weigh(batch)
        if weights.status[0] != Status.OK:
            return None
        return sample.from_arms([arm[0] for arm in weights.by_arm])

    chosen: list[BalanceColumn] = []
    untried = {column.name: column for column in columns}
    weights = solve(chosen)
    while weights is not None:
        psb = {
            name: np.abs(arm_means(sample, weights, standardised(column.values, population))).max()
            for name, column in untried.items()
        }
        unbalanced = worst_first(psb, threshold)
        if not unbalanced:
            break
        for name in unbalanced:
            column = untried.pop(name)
            trial = solve([*chosen, column])
            if trial is None:
                findings.append(LeftUnbalanced(method="melcb", covariate=name))
            else:
                chosen.append(column)
                weights = trial
    names = tuple(column.name for column in chosen)
    findings.append(AutoBalance(method="melcb", covariates=names, passed=not names))
    return chosen
