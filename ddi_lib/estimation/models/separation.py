"""Name the covariates by which a model rules an arm out for some entries."""

import numpy as np

from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.data.sample import Bools, Ints
from ddi_lib.estimation.findings import listed


def separating(columns: list[BalanceColumn], members: Ints, excluded: Bools) -> str:
    """Say why a model rules out the arm of these `members` for the `excluded` entries (entries,).

    The phrase names the columns whose values the arm lacks, or else those most correlated with exclusion.
    """
    columns = [column for column in columns if np.ptp(column.values)]
    if lacking := _lacking(columns, members, excluded):
        return f"it lacks their level or value of {listed(lacking, most=5)}"
    correlations: dict[str, float] = {}
    if not excluded.all():
        for column in columns:
            correlation = abs(np.corrcoef(column.values, excluded)[0, 1])
            correlations[column.covariate] = max(correlations.get(column.covariate, 0), correlation)
    closest = sorted(correlations, key=lambda name: -correlations[name])[:3]
    return f"it lacks their combination of covariates, most likely of {', '.join(map(repr, closest))}"


def _lacking(columns: list[BalanceColumn], members: Ints, excluded: Bools) -> list[str]:
    """Quote the columns in which excluded entries lie beyond the arm's range, if that explains half."""
    explained = {}
    for column in columns:
        in_arm = column.values[members]
        is_only_level = column.name != column.covariate and in_arm.min() == 1
        outside = (column.values < in_arm.min()) | (column.values > in_arm.max())
        # Beyond any arm's range lie a few entries, so a column counts only if most of those are ruled out.
        if outside.any() and excluded[outside].mean() > 0.9 and not is_only_level:
            explained[column.name] = outside & excluded
    names = []
    unexplained = excluded.copy()
    for name in sorted(explained, key=lambda name: -explained[name].sum()):
        if (explained[name] & unexplained).any():
            names.append(repr(name))
            unexplained &= ~explained[name]
    return names if unexplained.sum() <= excluded.sum() / 2 else []
