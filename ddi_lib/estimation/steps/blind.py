"""The steps of an analysis that see no outcome. The API runs them in turn, the pipeline each as a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ddi_lib.checks.declared.models import NotAssessed, Separation
from ddi_lib.checks.finding import Finding
from ddi_lib.config.analysis import Adjustment, Thresholds, Weighting
from ddi_lib.config.formulas import declared_categories, variables
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.covariates import BalanceColumn, Covariates
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.models.fitting import fit_propensity
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.steps import judge_balance, judge_stand_ins, judge_weights
from ddi_lib.estimation.steps.choose_methods import choose_methods, entry_weights
from ddi_lib.estimation.weights.balance import Balance, MethodKey, assess_balance
from ddi_lib.estimation.weights.overlap import overlap_weights


def fit_models(frame: pd.DataFrame, sample: Sample, analysis: Weighting) -> dict[str, Predictor]:
    """Fit every propensity model of the analysis."""
    covariates = Covariates.fill(frame, variables(analysis.formulas))
    return {
        name: fit_propensity(name, model.formula, model.kind, covariates, sample, model.penalty)
        for name, model in analysis.models.items()
    }


def balance_columns(
    frame: pd.DataFrame, analysis: Adjustment, listed: Sequence[str]
) -> tuple[list[BalanceColumn], list[Finding]]:
    """Make the columns on which balance is judged: those adjusted for, and then the other `listed` ones.

    A covariate that is only listed, and can have no balance (a date, say), is passed over with a note.
    """
    categories = declared_categories(analysis.formulas)
    adjusted_for = analysis.adjusted_for
    covariates = Covariates.fill(frame, adjusted_for)
    columns = covariates.balance_columns(categories)
    findings = covariates.findings
    for name in dict.fromkeys(listed):
        if name in adjusted_for:
            continue
        try:
            covariates = Covariates.fill(frame, [name], adjusted_for=False)
        except InputError:
            findings.append(NotAssessed(covariate=name))
        else:
            columns += covariates.balance_columns(categories)
            findings += covariates.findings
    return columns, findings


@dataclass(frozen=True)
class Weighted:
    """The design's result, reached with no look at an outcome."""

    weights: dict[MethodKey, Floats]  # per method, (entries,)
    smallest_scores: dict[str, Floats]  # per model, (entries,): the least over the arms
    fullest: str  # the model with the most covariates
    scores: Floats  # (arms, entries), from that model
    balanced: Sequence[str]  # the columns that mELCB balances
    findings: list[Finding]
    population: Floats | None  # each entry's share of the overlap population
    analysis: Weighting


def find_weights(
    sample: Sample, models: Mapping[str, Predictor], columns: Sequence[BalanceColumn], analysis: Weighting
) -> tuple[Estimator, Weighted]:
    """Weigh the sample by every method. Return an estimator that has no outcomes yet, and the weights."""
    methods, balanced, findings = choose_methods(sample, models, columns, analysis)
    estimator = Estimator(sample, models, methods)
    smallest = {name: model.values().min(axis=0) for name, model in models.items()}

    def fullness(name: str) -> tuple[int, int]:
        formula = analysis.models[name].formula
        return len(variables([formula])), len(formula)

    fullest = max(analysis.models, key=fullness)
    scores = models[fullest].values()
    population = None
    overlap = analysis.overlap_model
    if overlap and models[overlap].usable:
        population = overlap_weights(models[overlap].values())
        population /= population.sum()
        findings = judge_stand_ins.in_population(findings, sample, models, population)
    weights = entry_weights(estimator)
    return estimator, Weighted(weights, smallest, fullest, scores, balanced, findings, population, analysis)


def assess_design(
    sample: Sample, weighted: Weighted, columns: Sequence[BalanceColumn], thresholds: Thresholds
) -> tuple[Balance, list[Finding]]:
    """Measure the balance, and judge it, the overlap and the weights against the thresholds."""
    balance = assess_balance(sample, weighted.weights, columns, weighted.population)
    analysis = weighted.analysis
    findings = list(weighted.findings)
    findings += judge_stand_ins.hidden_separation(
        sample, columns, weighted.scores, weighted.population, findings
    )
    gaps = [finding for finding in findings if isinstance(finding, Separation) and finding.has_failed]
    return balance, [
        *findings,
        *judge_weights.overlap_findings(sample, weighted.smallest_scores, thresholds, analysis, gaps),
        *judge_weights.weight_findings(sample, weighted.weights, thresholds, analysis),
        *judge_balance.balance_findings(
            sample, weighted.weights, balance.overall, columns, thresholds, analysis, gaps
        ),
    ]


def attrition_table(steps: Sequence[tuple[str, int]]) -> pd.DataFrame:
    """Tabulate the attrition, from each step's description and the entries that remain after it."""
    table = pd.DataFrame(steps, columns=["step", "remaining"])
    table.insert(1, "excluded", -table["remaining"].diff().fillna(0).astype(int))
    return table
