"""Name the covariates by which an arm has nobody like some entries, and judge whether that matters."""

import numpy as np

from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.data.sample import Bools, Ints

VANISHED = 1e-6  # Separation leaves a score under this.
_MOST_SHIFT = 0.25  # Entries with no stand-in may move an arm's value by this many standard errors.
_BY_CHANCE = 3  # An arm that should have this many entries of some kind has none in 5% of samples.
_LARGE_SHARE = 0.1


def could_matter(share: float, arm_size: int) -> bool:
    """Say whether an arm's lack of anyone like this `share` of the population could mislead.

    If their outcomes differ from the others' by a standard deviation, the arm's value is off by `share` of
    one, and its standard error is at least 1 / sqrt(`arm_size`) of one. A small gap that sampling often
    leaves is part of that error.
    """
    could_shift = share * arm_size**0.5 > _MOST_SHIFT
    return bool(could_shift and (share * arm_size > _BY_CHANCE or share > _LARGE_SHARE))


def separating(columns: list[BalanceColumn], members: Ints, excluded: Bools) -> tuple[str, tuple[str, ...]]:
    """Say why a model rules out the arm of these `members` for the `excluded` entries (entries,).

    Return a phrase, and the columns whose values the arm lacks or else those most correlated with exclusion.
    """
    columns = [column for column in columns if np.ptp(column.values)]
    if lacking := _lacking(columns, members, excluded):
        return "level or value of", tuple(lacking)
    correlations: dict[str, float] = {}
    if not excluded.all():
        for column in columns:
            correlation = abs(np.corrcoef(column.values, excluded)[0, 1])
            correlations[column.covariate] = max(correlations.get(column.covariate, 0), correlation)
    closest = sorted(correlations, key=lambda name: -correlations[name])[:3]
    return "combination of covariates, most likely of", tuple(closest)


def _lacking(columns: list[BalanceColumn], members: Ints, excluded: Bools) -> list[str]:
    """Name the columns in which excluded entries lie beyond the arm's range, if that explains half."""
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
            names.append(name)
            unexplained &= ~explained[name]
    return names if unexplained.sum() <= excluded.sum() / 2 else []
