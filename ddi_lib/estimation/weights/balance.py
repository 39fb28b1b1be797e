"""Covariate balance (section 3.5), in the pooled sample's standard deviations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.data.sample import Floats, Sample

MethodKey = tuple[str, str]  # method and model


def standardised(values: Floats, population: Floats | None = None) -> Floats:
    """Return `values` (entries,) less their mean, over their standard deviation in the cohort.

    The mean is under the weights `population`, if they are given. A constant gives zeros: it is balanced.
    """
    if not len(values) or np.ptp(values) <= 1e-14 * np.abs(values).max():
        return np.zeros_like(values)
    centred = values - values.mean()
    centred -= centred.mean()  # The first mean of values near 1e9 is rounded.
    origin = 0 if population is None else population @ centred / population.sum()
    return (centred - origin) / centred.std(ddof=1)


def arm_means(sample: Sample, weights: Floats, values: Floats) -> Floats:
    """Average `values` (entries,) under `weights` that sum to one in each arm. An empty arm gets NaN."""
    means = np.bincount(sample.arm, weights * values, len(sample.labels))
    return np.where([len(rows) > 0 for rows in sample.members], means, np.nan)


def worst_first(psb: Mapping[str, float], threshold: float) -> list[str]:
    """Name the columns whose PSB is above the threshold, in falling order of it."""
    return sorted((name for name in psb if psb[name] > threshold), key=lambda name: -psb[name])


@dataclass(frozen=True)
class Balance:
    """Two tables with a row for each method and covariate: the arms' PSB, and each pair's difference."""

    overall: pd.DataFrame
    pairwise: pd.DataFrame


def assess_balance(
    sample: Sample,
    weights: Mapping[MethodKey, Floats],
    columns: Sequence[BalanceColumn],
    population: Floats | None = None,
) -> Balance:
    """Measure how far each method's weights (entries,) leave each arm from the population's means.

    `population` has each entry's share of the overlap population. The crude method is always held to the
    cohort.
    """
    bias: Floats = np.empty((len(weights), len(columns), len(sample.labels)))
    for position, column in enumerate(columns):
        values = standardised(column.values)
        origin = 0 if population is None else population @ values
        for index, ((method, _), method_weights) in enumerate(weights.items()):
            target = 0 if method == "crude" else origin
            bias[index, position] = arm_means(sample, method_weights, values) - target
    bias = bias.reshape(-1, len(sample.labels))
    keys = pd.DataFrame(
        [(*key, c.name) for key in weights for c in columns], columns=["method", "model", "covariate"]
    )
    per_arm = {f"psb_{label}": np.abs(bias[:, arm]) for arm, label in enumerate(sample.labels)}
    pairs = {
        f"smd_{second}_vs_{first}": bias[:, j] - bias[:, i]
        for (i, first), (j, second) in combinations(enumerate(sample.labels), 2)
    }
    overall = keys.assign(**per_arm, psb=np.abs(bias).max(axis=1), max_pairwise_smd=np.ptp(bias, axis=1))
    return Balance(overall, keys.assign(**pairs))


def baseline_table(
    sample: Sample, weights: Mapping[MethodKey, Floats], columns: Sequence[BalanceColumn]
) -> pd.DataFrame:
    """Tabulate each covariate's mean and SD by method and arm, and count who has a 0/1 covariate."""
    rows = []
    # Dividing by 1 - sum(w^2) gives the usual ddof=1 for equal weights.
    freedoms = [1 - arm_means(sample, own, own) for own in weights.values()]
    for column in columns:
        is_binary = np.isin(column.values, (0, 1)).all()
        counts = np.bincount(sample.arm, column.values, len(sample.labels))
        for (key, method_weights), freedom in zip(weights.items(), freedoms, strict=True):
            means = arm_means(sample, method_weights, column.values)
            squares = arm_means(sample, method_weights, (column.values - means[sample.arm]) ** 2)
            spreads = np.sqrt(squares / np.where(freedom > 1e-12, freedom, np.nan))
            for label, mean, spread, count in zip(sample.labels, means, spreads, counts, strict=True):
                rows.append(
                    (*key, column.name, column.covariate, label, mean, spread, count if is_binary else np.nan)
                )
    return pd.DataFrame(
        rows, columns=["method", "model", "covariate", "variable", "arm", "mean", "sd", "count"]
    )


def population_table(population: Floats, columns: Sequence[BalanceColumn]) -> pd.DataFrame:
    """Tabulate each covariate's mean and SD in the cohort, and under the shares `population` (entries,).

    `count` is the number of entries that have a 0/1 covariate.
    """
    rows = []
    everyone = np.full(len(population), 1 / max(len(population), 1))
    for column in columns:
        moments = []
        for shares in (everyone, population):
            mean = shares @ column.values
            freedom = 1 - shares @ shares
            moments += [mean, np.sqrt(shares @ (column.values - mean) ** 2 / (freedom or np.nan))]
        count = column.values.sum() if np.isin(column.values, (0, 1)).all() else np.nan
        rows.append((column.name, column.covariate, *moments, count))
    names = ["covariate", "variable", "cohort_mean", "cohort_sd", "population_mean", "population_sd", "count"]
    return pd.DataFrame(rows, columns=names)
