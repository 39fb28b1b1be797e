"""Fit propensity and outcome models from formulas."""

from typing import Literal

import numpy as np

from ddi_lib.checks.declared.models import (
    Boosted,
    CompleteSeparation,
    Convergence,
    ManyColumns,
    MisreadFormula,
    Outlier,
    OverwhelmingOutlier,
    RedundantColumns,
    Separation,
    TooFewToBoost,
)
from ddi_lib.checks.finding import Finding
from ddi_lib.config.formula_terms import misread_terms
from ddi_lib.config.formulas import declared_categories, variables
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.basis import Basis, build_basis, orthonormal, standardised_basis
from ddi_lib.estimation.data.covariates import BalanceColumn, Covariates, is_category
from ddi_lib.estimation.data.formula_matrix import evaluate
from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.models import boosting
from ddi_lib.estimation.models.logit import Logit
from ddi_lib.estimation.models.predictors import (
    Factor,
    Fixed,
    Linear,
    LogisticProduct,
    Multinomial,
    Predictor,
)
from ddi_lib.estimation.models.separation import could_matter, separating

_ENTRIES_PER_COLUMN = 3  # A ridge model needs this many. docs/validation.md has the coverage at 2.
_UNRESOLVABLE = 1e7  # Past this many interquartile ranges, the Hessian spans more digits than a float has.


def fit_propensity(
    name: str,
    formula: str,
    kind: str,
    covariates: Covariates,
    sample: Sample,
    penalty: float | Literal["auto"] | None = None,
) -> Predictor:
    """Fit a model of the arms, of the `kind` multinomial, sequential or boosted, and judge the fit.

    A fit that fails raises no error: the model is then not `usable`, and its findings say why.
    """
    if sample.empty_arms:
        return _unfitted(name, sample, [])
    if kind == "boosted":
        return _fit_boosted(name, formula, covariates, sample)
    if penalty:
        basis = standardised_basis(name, formula, covariates)
        slopes = basis.matrix.shape[1] - 1
        # The intercept comes first, and is free.
        ridge = np.r_[0.0, np.full(slopes, slopes / 4 if penalty == "auto" else penalty)]
    else:
        basis = build_basis(name, formula, covariates)
        ridge = None
    model: Predictor
    if kind == "sequential":
        factors = _sequential_factors(name, basis, sample, ridge)
        model = LogisticProduct(name, True, [], factors)
    else:
        logit = Logit.estimate(basis.matrix, basis.row, sample.arm, len(sample.labels), ridge)
        factors = [[Factor(logit, arm, basis.row)] for arm in range(len(sample.labels))]
        model = Multinomial(name, True, [], logit)
    _judge_convergence(model, [factor.logit for factor in factors[0]])
    _judge_basis(model, basis)
    model.findings += formula_findings(name, formula, covariates)
    if penalty and min(map(len, sample.members)) < _ENTRIES_PER_COLUMN * slopes:
        model.findings.append(ManyColumns(model=name, least=_ENTRIES_PER_COLUMN))
    for label, rows, arm in zip(sample.labels, sample.members, factors, strict=True):
        excluded = np.logical_or.reduce([f.logit.fit.vanishing[f.response, f.row] for f in arm])
        if excluded.any():
            columns = covariates.only(variables([formula])).balance_columns(declared_categories([formula]))
            _judge_separation(model, label, rows, excluded, columns)
    return model


def _unfitted(name: str, sample: Sample, findings: list[Finding]) -> Predictor:
    return Fixed(name, False, findings, np.full((len(sample.labels), len(sample)), np.nan))


def _fit_boosted(name: str, formula: str, covariates: Covariates, sample: Sample) -> Predictor:
    features, _ = evaluate(name, formula, covariates)
    if not boosting.has_enough(sample):
        return _unfitted(name, sample, [TooFewToBoost(model=name, least=boosting.LEAST_PER_ARM)])
    findings = [Boosted(model=name), *formula_findings(name, formula, covariates)]
    return Fixed(name, True, findings, boosting.boosted_scores(name, features, sample))


def fit_outcome_model(
    name: str, formula: str, covariates: Covariates, sample: Sample, outcome: ArmValue
) -> Predictor:
    """Fit a regression within each arm: logistic for a binary outcome, and otherwise linear."""
    if sample.empty_arms:
        return _unfitted(name, sample, [])
    basis = build_basis(name, formula, covariates)
    values = outcome.values
    model: Predictor
    if outcome.is_binary:
        logits = []
        for arm in range(len(sample.labels)):
            response = np.where(sample.arm == arm, values, -1).astype(np.intp)
            logits.append(Logit.estimate(basis.matrix, basis.row, response, 2))
        model = LogisticProduct(name, True, [], [[Factor(logit, 1, basis.row)] for logit in logits])
        _judge_convergence(model, logits)
    else:
        # The weights do not depend on the outcome's origin, and centring keeps its digits.
        model = Linear(name, True, [], basis.matrix[basis.row], values - values.mean(), sample.members)
    _judge_basis(model, basis)
    model.findings += formula_findings(name, formula, covariates)
    return model


def formula_findings(name: str, formula: str, covariates: Covariates) -> list[Finding]:
    """Warn of each term, such as `x^2`, that a formula does not read as the arithmetic it looks like."""
    numbers = {column for column, values in covariates.frame.items() if not is_category(values)}
    return [
        MisreadFormula(model=name, owner=name, reading=reading, rewritten=rewritten)
        for reading, rewritten in misread_terms(formula, numbers)
    ]


def _sequential_factors(name: str, basis: Basis, sample: Sample, ridge: Floats | None) -> list[list[Factor]]:
    """Fit P(A | X) and P(B | A, X), and return the two factors of each of the four arms' scores."""
    if not sample.is_factorial:
        raise InputError(f"Model '{name}' is sequential, which needs two drugs. Use kind: multinomial.")
    object_drug, precipitant = np.divmod(sample.arm, 2)
    first = Logit.estimate(basis.matrix, basis.row, object_drug, 2, ridge)
    # Every row stands twice, with A = 0 and A = 1, since each entry needs a score for all four arms.
    rows = len(basis.matrix)
    stacked = np.column_stack([np.tile(basis.matrix, (2, 1)), np.repeat([0.0, 1.0], rows)])
    if ridge is None:
        stacked = orthonormal(stacked, np.tile(np.bincount(basis.row), 2).astype(float))[0]
    else:
        ridge = np.r_[ridge, 0]  # The effect of A is not penalised.
    second = Logit.estimate(stacked, basis.row + rows * object_drug, precipitant, 2, ridge)
    return [
        [Factor(first, a, basis.row), Factor(second, b, basis.row + rows * a)] for a in (0, 1) for b in (0, 1)
    ]


def _judge_basis(model: Predictor, basis: Basis) -> None:
    for column, distance in basis.outlying.items():
        if distance > _UNRESOLVABLE:
            model.usable = False
            model.findings.append(OverwhelmingOutlier(model=model.name, column=column))
        else:
            model.findings.append(Outlier(model=model.name, column=column))
    if basis.redundant:
        model.findings.append(RedundantColumns(model=model.name, columns=tuple(basis.redundant)))


def _judge_convergence(model: Predictor, logits: list[Logit]) -> None:
    gradient = max(logit.fit.gradient for logit in logits)
    model.usable = all(logit.fit.converged for logit in logits)
    model.findings.append(Convergence(model=model.name, value=gradient, passed=model.usable))


def _judge_separation(
    model: Predictor, arm: str, members: Ints, excluded: Bools, columns: list[BalanceColumn]
) -> None:
    trait, covariates = separating(columns, members, excluded)
    share = float(excluded.mean())
    check = Separation
    if share > 0.5:
        model.usable = False
        check = CompleteSeparation
    model.findings.append(
        check(
            model=model.name,
            arm=arm,
            trait=trait,
            covariates=covariates,
            count=int(excluded.sum()),
            is_minor=not could_matter(share, len(members)),
        )
    )
