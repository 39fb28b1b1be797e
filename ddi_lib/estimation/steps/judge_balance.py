"""Judge the balance that the weights leave: each arm against the population, and against each other arm."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from ddi_lib.checks.declared.models import Separation
from ddi_lib.checks.declared.weights import GrossImbalance, Imbalance, PairwiseImbalance
from ddi_lib.checks.finding import Finding
from ddi_lib.checks.wording import listing, quoted
from ddi_lib.config.analysis import Thresholds, Weighting
from ddi_lib.estimation.data.covariates import MISSING_LEVEL, BalanceColumn
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.effects.intervals import two_sided
from ddi_lib.estimation.weights.balance import MethodKey, arm_means, standardised, worst_first

_GROSS = 0.25  # No claim can rest on arms that differ by this many standard deviations in a confounder.
_LEVEL = 0.01  # This is the level over all the covariates and pairs of arms together.


def balance_findings(
    sample: Sample,
    weights: Mapping[MethodKey, Floats],
    balance: pd.DataFrame,
    columns: Sequence[BalanceColumn],
    thresholds: Thresholds,
    analysis: Weighting,
    gaps: Sequence[Separation],
) -> list[Finding]:
    """Judge each method's PSB, and the differences between arms under the last method with weights.

    Only that method can warn, and it warns of each covariate once, under the gravest check that it fails.
    `gaps` are the warnings of separation, which no constraint can mend.
    """
    psbs: dict[MethodKey, dict[str, float]] = {}
    differences: dict[str, float] = {}  # The last method's are written last.
    rows = balance[["method", "model", "covariate", "psb", "max_pairwise_smd"]].to_numpy()
    for method, model, covariate, psb, difference in rows:
        if method != "crude" and not np.isnan(psb):
            psbs.setdefault((method, model), {})[covariate] = psb
            differences[covariate] = difference
    if not psbs:
        return []
    *notes, last = (_psb_finding(key, own, thresholds.psb) for key, own in psbs.items())
    findings: list[Finding] = [replace(note, is_minor=True) for note in notes]

    by_name = {column.name: column for column in columns}
    apart = worst_first(differences, thresholds.smd)
    level = _LEVEL / (len(columns) * comb(len(sample.labels), 2))
    own = weights[last.method, last.model]

    def differs(name: str, limit: float) -> bool:
        return differences[name] > limit and _least_p_value(sample, own, by_name[name], limit) < level

    def advice(names: Sequence[str]) -> str:
        if gaps:
            return "mend the separation first"
        return _advice([_covariate(by_name[name]) for name in names], analysis)

    # A study that raises either threshold has said what imbalance it can bear.
    limit = max(_GROSS, thresholds.smd, 2 * thresholds.psb)
    adjusted_for = set(analysis.adjusted_for)
    # Separation has taken trust from the arms that lack its covariates, and the other arms may keep theirs.
    separated = {name for gap in gaps for name in gap.covariates}
    confounders = [
        name for name in apart if _covariate(by_name[name]) in adjusted_for and name not in separated
    ]
    gross = tuple(name for name in confounders if differs(name, limit))
    if gross:
        findings.append(
            GrossImbalance(
                method=last.method,
                model=last.model,
                value=last.value,
                limit=limit,
                covariates=gross,
                advice=advice(gross),
            )
        )
    above = tuple(name for name in last.covariates if name not in gross)
    if above or not gross:
        findings.append(replace(last, covariates=above, advice=advice(above)))

    others = tuple(name for name in apart if name not in (*gross, *above))
    if others or not apart:
        real = tuple(name for name in others if differs(name, thresholds.smd))
        findings.append(
            PairwiseImbalance(
                method=last.method,
                model=last.model,
                value=round(max(differences.values()), 3),
                limit=thresholds.smd,
                covariates=real or others,
                advice=advice(real),
                passed=not others,
                is_minor=not real,
            )
        )
    return findings


def _psb_finding(key: MethodKey, psbs: Mapping[str, float], limit: float) -> Imbalance:
    method, model = key
    above = tuple(worst_first(psbs, limit))
    largest = round(max(psbs.values()), 3)
    return Imbalance(
        method=method, model=model, value=largest, limit=limit, covariates=above, passed=not above
    )


def _least_p_value(sample: Sample, weights: Floats, column: BalanceColumn, limit: float) -> float:
    """Test each pair of arms that differ by over `limit` against chance, with the weights taken as known."""
    values = standardised(column.values)
    means = arm_means(sample, weights, values)
    variances = []
    for arm, rows in enumerate(sample.members):
        own = weights[rows]
        # The arm's own spread is too small where it lacks a rare level, and the cohort's where it has many.
        seen = sample.clustered_square(arm, own * (values[rows] - means[arm]))
        variances.append(max(seen, float(own @ own)))
    p_values = [
        two_sided(means[first] - means[second], (variances[first] + variances[second]) ** 0.5)
        for first, second in combinations(range(len(means)), 2)
        if abs(means[first] - means[second]) > limit
    ]
    return min(p_values, default=1.0)


def _covariate(column: BalanceColumn) -> str:
    return column.covariate.removesuffix(f"={MISSING_LEVEL}")


def _advice(covariates: Sequence[str], analysis: Weighting) -> str:
    """Advise, for each unbalanced covariate, the next thing that has not been tried."""
    adjusted_for = analysis.adjusted_for
    groups: dict[str, list[str]] = {}
    for name in covariates:
        if analysis.balance == "auto":
            advice = "lower `balance_threshold`, or exclude rare levels of {}"
        elif name in analysis.balance:
            advice = "merge rare levels or narrow `eligibility`, as mELCB could not balance {}"
        elif name in adjusted_for:
            advice = "add {} to `balance`, as the models alone are not enough"
        else:
            advice = "add {} to a model or to `balance`"
        groups.setdefault(advice, []).append(quoted(name))
    return "; and to ".join(advice.format(listing(names)) for advice, names in groups.items())
