"""Fit propensity and outcome models from formulas."""

import numpy as np

from ddi_lib.errors import InputError
from ddi_lib.estimation.covariates import Covariates
from ddi_lib.estimation.design import Design, build_design, orthonormal
from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.logit import Logit
from ddi_lib.estimation.outcomes import Outcome
from ddi_lib.estimation.predictors import Factor, Fixed, Linear, LogisticProduct, Multinomial, Predictor
from ddi_lib.estimation.sample import Bools, Sample

_UNRESOLVABLE = 1e7  # interquartile ranges; the Hessian then spans more digits than a float has


def fit_propensity(name: str, formula: str, kind: str, covariates: Covariates, sample: Sample) -> Predictor:
    if sample.empty_arms:
        return Fixed(name, False, [], np.full((len(sample.labels), len(sample)), np.nan))
    design = build_design(name, formula, covariates)
    model: Predictor
    if kind == "sequential":
        factors = _sequential_factors(name, design, sample)
        model = LogisticProduct(name, True, [], factors)
    else:
        logit = Logit.estimate(design.matrix, design.row, sample.arm, len(sample.labels))
        factors = [[Factor(logit, arm, design.row)] for arm in range(len(sample.labels))]
        model = Multinomial(name, True, [], logit)
    _judge_convergence(model, [factor.logit for factor in factors[0]])
    _judge_design(model, design)
    for label, arm in zip(sample.labels, factors, strict=True):
        excluded = np.logical_or.reduce([f.logit.fit.vanishing[f.response, f.row] for f in arm])
        _judge_separation(model, label, excluded)
    return model


def fit_outcome_model(
    name: str, formula: str, covariates: Covariates, sample: Sample, outcome: Outcome
) -> Predictor:
    """A regression within each arm: logistic for a binary outcome, otherwise linear."""
    if sample.empty_arms:
        return Fixed(name, False, [], np.full((len(sample.labels), len(sample)), np.nan))
    design, values = build_design(name, formula, covariates), outcome.values
    model: Predictor
    if outcome.is_binary:
        logits = [
            Logit.estimate(
                design.matrix, design.row, np.where(sample.arm == arm, values, -1).astype(np.intp), 2
            )
            for arm in range(len(sample.labels))
        ]
        model = LogisticProduct(name, True, [], [[Factor(logit, 1, design.row)] for logit in logits])
        _judge_convergence(model, logits)
    else:
        # The weights do not depend on the outcome's origin, and centring keeps its digits.
        model = Linear(name, True, [], design.matrix[design.row], values - values.mean(), sample.members)
    _judge_design(model, design)
    return model


def _sequential_factors(name: str, design: Design, sample: Sample) -> list[list[Factor]]:
    if not sample.is_factorial:
        raise InputError(f"Model '{name}' is sequential, which needs two drugs. Use kind: multinomial.")
    object_drug, precipitant = np.divmod(sample.arm, 2)
    first = Logit.estimate(design.matrix, design.row, object_drug, 2)
    # Every row stands twice, with A = 0 and A = 1, since each entry needs a score for all four arms.
    rows = len(design.matrix)
    stacked = np.column_stack([np.tile(design.matrix, (2, 1)), np.repeat([0.0, 1.0], rows)])
    basis = orthonormal(stacked, np.tile(np.bincount(design.row), 2).astype(float))[0]
    second = Logit.estimate(basis, design.row + rows * object_drug, precipitant, 2)
    return [
        [Factor(first, a, design.row), Factor(second, b, design.row + rows * a)]
        for a in (0, 1)
        for b in (0, 1)
    ]


def _judge_design(model: Predictor, design: Design) -> None:
    for column, distance in design.outlying.items():
        message = f"'{column}' has a value very far from the others. Is it a code for a missing value?"
        if distance > _UNRESOLVABLE:
            model.usable = False
            message += " Beside it the others cannot be told apart, so the model gives no estimate."
        model.findings.append(Finding("outlier", "warning", message, model=model.name))
    if design.redundant:
        message = f"Left out as constant or collinear: {', '.join(design.redundant)}."
        model.findings.append(Finding("redundant_columns", "note", message, model=model.name))


def _judge_convergence(model: Predictor, logits: list[Logit]) -> None:
    score = max(logit.fit.score for logit in logits)
    model.usable = all(logit.converged for logit in logits)
    if model.usable:
        finding = Finding("convergence", "pass", "The fit converged.", model=model.name, value=score)
    else:
        message = "The fit did not converge. Rescale extreme covariates, or simplify the model."
        finding = Finding("convergence", "warning", message, model=model.name, value=score)
    model.findings.append(finding)


def _judge_separation(model: Predictor, arm: str, excluded: Bools) -> None:
    if not excluded.any():
        return
    if excluded.mean() > 0.5:
        model.usable = False
        consequence = "That is most of the cohort, so the model gives no estimate."
    else:
        consequence = "The scores are the fit's limit, and nobody in the arm stands in for these entries."
    message = (
        f"Separation: the covariates rule out arm {arm} for some entries, as when the arm lacks a level. "
        f"{consequence} Merge rare levels, or exclude these entries with `eligibility` or `trim`."
    )
    model.findings.append(
        Finding("separation", "warning", message, model=model.name, arm=arm, count=int(excluded.sum()))
    )
