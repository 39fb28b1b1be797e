"""Set up every weighting method of an analysis. Nothing here but `with_outcome_models` sees an outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Weighting
from ddi_lib.estimation.data.arm_values import Mean
from ddi_lib.estimation.data.covariates import BalanceColumn, Covariates
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.findings import Finding, Status
from ddi_lib.estimation.models.fitting import fit_outcome_model
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.weights.balance import MethodKey, arm_means, standardised
from ddi_lib.estimation.weights.base import Batch, Method
from ddi_lib.estimation.weights.empirical_likelihood import EmpiricalLikelihood
from ddi_lib.estimation.weights.inverse_probability import InverseProbability


@dataclass(frozen=True)
class ChosenMethods:
    methods: list[Method]
    balanced: Sequence[str]
    findings: list[Finding]


def weigh(
    sample: Sample,
    models: Mapping[str, Predictor],
    columns: Sequence[BalanceColumn],
    analysis: Weighting,
) -> ChosenMethods:
    """Crude, IPTW for each model, EL over all of them, and mELCB if there is something to balance."""
    balance, overlap = analysis.balance, analysis.overlap_model
    methods = [Method(), *(InverseProbability("iptw", name, (name,), overlap=overlap) for name in models)]
    findings = [finding for model in models.values() for finding in model.findings]
    for label in sample.empty_arms:
        message = (
            f"Arm {label} has no entries, so nothing can be estimated. "
            "See the attrition for where entries left, "
            "and check the drugs' definitions and the required overlap"
            f"{', and the `caliper`' if analysis.matching_model else ''}."
        )
        findings.append(Finding("empty_arm", "warning", message, arm=label))
    el = EmpiricalLikelihood(
        "el", needs=tuple(models), overlap=overlap, relax=analysis.on_infeasible == "relax"
    )
    constrained = [el]
    if balance:
        chosen = [column for column in columns if balance != "auto" and column.covariate in balance]
        if balance == "auto" and _can_weigh(sample, models):
            chosen = _choose(
                sample, models, replace(el, relax=False), columns, analysis.balance_threshold, findings
            )
        constrained.append(_balancing(el, chosen))
    for method in constrained:
        methods.append(_prepared(method, sample, models, findings))
    return ChosenMethods(methods, constrained[-1].covariate_names, findings)


def with_outcome_models(
    estimator: Estimator, formulas: Mapping[str, str], covariates: Covariates
) -> tuple[Estimator, list[Finding]]:
    """Add `el_om` and `melcb_om`: the same constraints, and each outcome model's mean prediction."""
    sample, models, methods, findings = estimator.sample, dict(estimator.models), list(estimator.methods), []
    for outcome in estimator.outcomes if formulas else ():
        if not isinstance(outcome, Mean):
            message = "Outcome models do not apply to a censored outcome, which has no el_om rows."
            findings.append(Finding("outcome_models", "note", message, outcome=outcome.name))
            continue
        fitted = {
            f"{outcome.name}\0{name}": fit_outcome_model(name, f, covariates, sample, outcome)
            for name, f in formulas.items()
        }
        models |= fitted
        findings += [replace(f, outcome=outcome.name) for model in fitted.values() for f in model.findings]
        for base in estimator.methods:
            if base.name in ("el", "melcb"):
                method = replace(
                    base, name=f"{base.name}_om", needs=(*base.needs, *fitted), outcome=outcome.name
                )
                methods.append(_prepared(method, sample, models, findings))
    return Estimator(sample, models, methods, estimator.outcomes), findings


def entry_weights(estimator: Estimator) -> dict[MethodKey, Floats]:
    """Each method's weights in the entries' order, summing to one in each arm. NaN if it failed."""
    sample = estimator.sample
    result = {(method.name, method.model): np.full(len(sample), np.nan) for method in estimator.methods}
    result["crude", ""] = 1 / np.bincount(sample.arm)[sample.arm]
    for key, weights in zip(result, estimator.weights, strict=False):
        if weights.status[0] <= Status.RELAXED:
            result[key] = sample.from_arms([arm[0] for arm in weights.by_arm])
    return result


def weights_table(sample: Sample, weights: Mapping[MethodKey, Floats]) -> pd.DataFrame:
    columns = {
        f"{method}_{model}" if model else method: values for (method, model), values in weights.items()
    }
    sets = {} if sample.matched_set is None else {"matched_set": sample.matched_set}
    return pd.DataFrame({"arm": np.array(sample.labels)[sample.arm], **columns, **sets})


def _can_weigh(sample: Sample, models: Mapping[str, Predictor]) -> bool:
    return not sample.empty_arms and all(model.usable for model in models.values())


def _balancing(el: EmpiricalLikelihood, columns: Sequence[BalanceColumn]) -> EmpiricalLikelihood:
    names, values = [column.name for column in columns], np.array([standardised(c.values) for c in columns])
    return replace(el, name="melcb", covariate_names=names, covariates=values)


def _prepared(
    method: Method, sample: Sample, models: Mapping[str, Predictor], findings: list[Finding]
) -> Method:
    if isinstance(method, EmpiricalLikelihood) and _can_weigh(
        sample, {key: models[key] for key in method.needs}
    ):
        findings += method.prepare(sample, models).findings(sample, models)
        return method
    for key in method.needs:
        if not models[key].usable and not sample.empty_arms:
            message = (
                f"Model '{models[key].name}' has no fit, and this method needs every model. "
                "Mend or remove it."
            )
            findings.append(
                Finding("not_converged", "warning", message, method.name, outcome=method.outcome or "")
            )
    # The base method reports the failure of a model that it needs, and the estimator an empty arm.
    return Method(method.name, needs=method.needs, outcome=method.outcome)


def _choose(
    sample: Sample,
    models: Mapping[str, Predictor],
    el: EmpiricalLikelihood,
    columns: Sequence[BalanceColumn],
    threshold: float,
    findings: list[Finding],
) -> list[BalanceColumn]:
    """Add the columns left above the threshold, worst first, until none is left that can be balanced."""
    batch = Batch.whole(sample, models, el)
    population = batch.counts[0] if el.overlap else None

    def solve(balanced: list[BalanceColumn]) -> Floats | None:
        weights = _balancing(el, balanced).prepare(sample, models).weigh(batch)
        return (
            sample.from_arms([arm[0] for arm in weights.by_arm]) if weights.status[0] == Status.OK else None
        )

    chosen: list[BalanceColumn] = []
    untried, weights = {column.name: column for column in columns}, solve(chosen)
    while weights is not None:
        psb = {
            name: np.abs(arm_means(sample, weights, standardised(c.values, population))).max()
            for name, c in untried.items()
        }
        if not (
            worst := sorted((name for name in psb if psb[name] > threshold), key=lambda name: -psb[name])
        ):
            break
        for name in worst:
            if (trial := solve([*chosen, column := untried.pop(name)])) is None:
                message = (
                    f"'{name}' stays unbalanced: no weights can balance it too. "
                    "Consider excluding rare levels."
                )
                findings.append(Finding("auto_balance", "warning", message, "melcb"))
            else:
                chosen, weights = [*chosen, column], trial
    message = (
        f"Chosen for exact balance, worst first: {', '.join(column.name for column in chosen) or 'nothing'}. "
        "The intervals treat this choice as fixed."
    )
    findings.append(Finding("auto_balance", "note", message, "melcb"))
    return chosen
