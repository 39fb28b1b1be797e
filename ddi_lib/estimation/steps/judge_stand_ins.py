"""Judge whether each arm has somebody to stand in for every part of the population."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ddi_lib.checks.declared.models import Separation
from ddi_lib.checks.finding import Finding
from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.models.separation import VANISHED, could_matter, separating

_LEVEL = 0.05  # This is the level over all the 0/1 columns of an arm together.
# Some entries lie beyond any arm's range, and more under confounding. To count, they must be this share of
# the population, and the arm must lack this many patients of its own share of them.
_WIDE_SHARE = 0.1
_WIDE_PATIENTS = 40


def in_population(
    findings: Sequence[Finding], sample: Sample, models: Mapping[str, Predictor], population: Floats
) -> list[Finding]:
    """Judge each model's separation again, by the entries' shares (entries,) of the overlap `population`."""
    result = []
    for finding in findings:
        if isinstance(finding, Separation) and not finding.stops_method and models[finding.model].usable:
            arm = sample.labels.index(finding.arm)
            ruled_out = models[finding.model].values()[arm] < VANISHED
            matters = could_matter(float(population[ruled_out].sum()), len(sample.members[arm]))
            finding = replace(finding, is_minor=not matters)
        result.append(finding)
    return result


def hidden_separation(
    sample: Sample,
    columns: Sequence[BalanceColumn],
    scores: Floats,
    population: Floats | None,
    earlier: Sequence[Finding],
) -> list[Finding]:
    """Find the gaps that no fit shows, because a model has a penalty, lacks the term, or is too smooth.

    `scores` is (arms, entries), and `population` has each entry's share of any overlap population. An arm
    that an `earlier` finding already warns of is passed over.
    """
    if sample.empty_arms or not columns:
        return []
    shares = np.full(len(sample), 1 / len(sample)) if population is None else population
    warned = {finding.arm for finding in earlier if isinstance(finding, Separation) and finding.has_failed}
    is_binary = [bool(((column.values == 0) | (column.values == 1)).all()) for column in columns]
    findings: list[Finding] = []
    for label, rows, arm_scores in zip(sample.labels, sample.members, scores, strict=True):
        if label in warned:
            continue
        patients = len(np.unique(sample.patient[rows]))
        wide = max(_WIDE_SHARE, _WIDE_PATIENTS / patients)
        excluded = np.zeros(len(sample), bool)
        for column, has_two_values in zip(columns, is_binary, strict=True):
            outside = _outside(column.values, rows)
            share = min(1.0, float(shares[outside].sum()))
            if has_two_values:
                is_gap = could_matter(share, len(rows)) and (1 - share) ** patients < _LEVEL / sum(is_binary)
            else:
                is_gap = share > wide
            if is_gap:
                excluded |= outside
        unlikely = arm_scores < arm_scores[rows].min()
        if not excluded.any() and shares[unlikely].sum() > wide:
            excluded = unlikely
        if excluded.any():
            trait, covariates = separating(list(columns), rows, excluded)
            findings.append(
                Separation(arm=label, trait=trait, covariates=covariates, count=int(excluded.sum()))
            )
    return findings


def _outside(values: Floats, members: Ints) -> Bools:
    """Mark the entries whose value is beyond the range of these members."""
    own = values[members]
    return np.asarray((values < own.min()) | (values > own.max()))
