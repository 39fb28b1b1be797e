"""The steps of an analysis that see no outcome. The API runs them in turn, the pipeline each as a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ddi_lib.config.analysis import Adjustment, Thresholds, Weighting
from ddi_lib.config.formulas import declared_categories, variables
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.covariates import BalanceColumn, Covariates
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.steps import judge_weights
from ddi_lib.estimation.steps.choose_methods import entry_weights, weigh
from ddi_lib.estimation.weights.balance import Balance, MethodKey, assess_balance
from ddi_lib.estimation.weights.overlap import overlap_weights


def balance_columns(
    frame: pd.DataFrame, analysis: Adjustment, listed: Sequence[str]
) -> tuple[list[BalanceColumn], list[Finding]]:
    """A covariate that is only listed, and can have no balance (a date, say), is passed over with a note."""
    columns, findings, categories = [], [], declared_categories(analysis.formulas)
    adjusted_for = analysis.adjusted_for
    for names in (adjusted_for, *([name] for name in dict.fromkeys(listed) if name not in adjusted_for)):
        try:
            covariates = Covariates.fill(frame, names, names is adjusted_for)
        except InputError as error:
            if names is adjusted_for:
                raise
            findings.append(
                Finding("not_assessed", "note", f"Balance is not assessed for one covariate. {error}")
            )
        else:
            columns += covariates.balance_columns(categories)
            findings += covariates.findings
    return columns, findings


@dataclass(frozen=True)
class Weighted:
    """The design's result, reached with no look at an outcome."""

    weights: dict[MethodKey, Floats]
    smallest_scores: dict[str, Floats]
    fullest: str  # the model with the most covariates
    scores: Floats  # of that model, arm by entry
    balanced: Sequence[str]  # the columns that mELCB balances
    findings: list[Finding]
    population: Floats | None  # each entry's share of the overlap population
    analysis: Weighting


def find_weights(
    sample: Sample, models: Mapping[str, Predictor], columns: Sequence[BalanceColumn], analysis: Weighting
) -> tuple[Estimator, Weighted]:
    weighting = weigh(sample, models, columns, analysis)
    estimator = Estimator(sample, models, weighting.methods)
    smallest = {name: model.values().min(axis=0) for name, model in models.items()}
    formulas = {name: model.formula for name, model in analysis.models.items()}
    fullest = max(formulas, key=lambda name: (len(variables([formulas[name]])), len(formulas[name])))
    scores, population = models[fullest].values(), None
    if (overlap := analysis.overlap_model) and models[overlap].usable:
        population = overlap_weights(models[overlap].values())
        population /= population.sum()
    weights = entry_weights(estimator)
    return estimator, Weighted(
        weights, smallest, fullest, scores, weighting.balanced, weighting.findings, population, analysis
    )


def assess_design(
    sample: Sample, weighted: Weighted, columns: Sequence[BalanceColumn], thresholds: Thresholds
) -> tuple[Balance, list[Finding]]:
    balance, analysis = (
        assess_balance(sample, weighted.weights, columns, weighted.population),
        weighted.analysis,
    )
    return balance, [
        *weighted.findings,
        *judge_weights.overlap_findings(weighted.smallest_scores, thresholds, analysis),
        *judge_weights.weight_findings(sample, weighted.weights, thresholds, analysis),
        *judge_weights.balance_findings(balance.overall, columns, thresholds, analysis),
    ]


def attrition_table(steps: Sequence[tuple[str, int]]) -> pd.DataFrame:
    """From each step's description and the entries that remain after it."""
    table = pd.DataFrame(steps, columns=["step", "remaining"])
    table.insert(1, "excluded", -table["remaining"].diff().fillna(0).astype(int))
    return table
