"""Name the covariates by which a model rules an arm out for some entries."""

import numpy as np

from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.data.sample import Bools, Ints

_MOST_NAMED = 5


def separating(columns: list[BalanceColumn], members: Ints, excluded: Bools) -> str:
    """A phrase for the columns whose values the arm lacks; failing that, those most tied to the exclusion."""
    lacking: dict[str, Bools] = {}
    ties: dict[str, float] = {}
    for column in columns:
        values, own = column.values, column.values[members]
        if not np.ptp(values):
            continue
        is_level = column.name != column.covariate
        outside = (values < own.min()) | (values > own.max())
        # Beyond any arm's range lie a few entries, so a column counts only if most of those are ruled out.
        if outside.any() and excluded[outside].mean() > 0.9 and not (is_level and own.min() == 1):
            lacking[column.name] = outside & excluded
        if 0 < excluded.mean() < 1:
            ties[column.covariate] = max(
                ties.get(column.covariate, 0), abs(np.corrcoef(values, excluded)[0, 1])
            )
    named, left = [], excluded.copy()
    for name in sorted(lacking, key=lambda name: -lacking[name].sum()):
        if (lacking[name] & left).any():
            named.append(repr(name))
            left &= ~lacking[name]
    if named and left.sum() <= excluded.sum() / 2:
        more = " and others" if len(named) > _MOST_NAMED else ""
        return f"it lacks their level or value of {', '.join(named[:_MOST_NAMED])}{more}"
    closest = sorted(ties, key=lambda name: -ties[name])[:3]
    return f"it lacks their combination of covariates, most likely of {', '.join(map(repr, closest))}"
