"""The baseline and balance tables, masked, with a category's rare levels pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.covariates import MISSING_LEVEL, BalanceColumn
from ddi_lib.estimation.data.sample import Floats, Ints, Sample
from ddi_lib.estimation.weights.balance import MethodKey
from ddi_lib.report.disclosure.ledger import Ledger
from ddi_lib.report.disclosure.masking import MASKED, Mask

_MOST_NAMED_LEVELS = 3
_HDPS_COLUMNS = ["model", "rank", "column", "table", "code", "recurrence", "at_least", "entries", "score"]
_MAXIMA = ("psb", "max_pairwise_smd")


@dataclass
class CovariateMasks:
    """By the names of the balance columns."""

    pools: list[BalanceColumn] = field(default_factory=list)
    pooled: set[str] = field(default_factory=set)  # the levels that those stand for
    withheld: set[str] = field(default_factory=set)  # no count, mean or spread is shown
    delicate: set[str] = field(default_factory=set)  # nor is the exact unweighted balance
    rare: set[str] = field(default_factory=set)  # nor the exact balance by any method


def covariate_masks(
    sample: Sample, columns: Sequence[BalanceColumn], mask: Mask, has_hidden_arm: bool, ledger: Ledger | None
) -> CovariateMasks:
    masks, sizes = CovariateMasks(), [len(rows) for rows in sample.members]
    counts = {c.name: np.bincount(sample.arm[c.values != 0], minlength=len(sizes)) for c in columns}
    by_variable: dict[str, list[BalanceColumn]] = {}
    for column in columns:
        by_variable.setdefault(column.covariate, []).append(column)
        is_binary = bool(((column.values == 0) | (column.values == 1)).all())
        own = counts[column.name]
        # A count that few entries have gives them away, as a small cell does.
        if any(map(mask.is_small, own)) or (
            is_binary and (has_hidden_arm or any(map(mask.splits_small, own, sizes)))
        ):
            masks.withheld.add(column.name)
        if has_hidden_arm or (is_binary and mask.splits_small(own.sum(), len(sample))):
            masks.rare.add(column.name)
    for variable, levels in () if has_hidden_arm else by_variable.items():
        if len(levels) > 1 and (members := _to_pool(levels, counts, sizes, mask)):
            masks.withheld |= {level.name for level in members}
            if len(members) < len(levels):
                masks.pools.append(_pool(variable, members, counts))
                masks.pooled |= {level.name for level in members}
    if ledger:
        for column in (*columns, *masks.pools):
            by_arm = zip(sample.labels, sample.by_arm(column.values), strict=True)
            if (
                has_hidden_arm
                or column.name in masks.withheld
                or not ledger.admit({arm: ledger.told_by_moments(values) for arm, values in by_arm})
            ):
                masks.withheld.add(column.name)
    masks.delicate = masks.withheld | masks.rare
    return masks


def _to_pool(
    levels: Sequence[BalanceColumn], counts: Mapping[str, Ints], sizes: Sequence[int], mask: Mask
) -> list[BalanceColumn]:
    """The levels with a small cell, and as many of the least of the others as make their sum large."""
    members = [level for level in levels if any(map(mask.is_small, counts[level.name]))]
    # Missing values are counted elsewhere, so they would hide nothing.
    others = sorted(
        (level for level in levels if not any(map(mask.is_small, counts[level.name]))),
        key=lambda level: (level.name.endswith(MISSING_LEVEL), counts[level.name].sum(), level.name),
    )
    while others and any(
        map(mask.splits_small, sum((counts[m.name] for m in members), 0 * np.array(sizes)), sizes)
    ):
        members.append(others.pop(0))
    return members


def _pool(variable: str, members: Sequence[BalanceColumn], counts: Mapping[str, Ints]) -> BalanceColumn:
    names = sorted(level.name.removeprefix(f"{variable}=") for level in members)
    if len(names) > _MOST_NAMED_LEVELS:
        largest = max(members, key=lambda level: counts[level.name].sum()).name.removeprefix(f"{variable}=")
        names = [largest, f"{len(names) - 1} other levels"]
    values = np.sum([level.values for level in members], axis=0)
    return BalanceColumn(f"{variable}={' or '.join(names)}", variable, values)


def masked_baseline(
    baseline: pd.DataFrame, masks: CovariateMasks, hidden: Mapping[str, str], mask: Mask, say_small: bool
) -> pd.DataFrame:
    """Without `say_small`, a small count looks like any other that is masked."""
    names, arms, methods, counts, variables = (
        baseline[name].tolist() for name in ("covariate", "arm", "method", "count", "variable")
    )
    gone = np.array([n in masks.withheld or arm in hidden for n, arm in zip(names, arms, strict=True)], bool)
    shown = []
    for name, variable, method, count, hide in zip(names, variables, methods, counts, gone, strict=True):
        # Two levels that are known to be small may have a sum that can be split in only one way.
        if hide and (count != count or not say_small or (mask.strict and name != variable)):
            shown.append(MASKED)
        else:
            shown.append(mask.show(count, hide) if hide or method == "crude" else "")
    table = baseline.drop(columns="variable").assign(
        mean=np.where(gone, np.nan, baseline["mean"]),
        sd=np.where(gone, np.nan, baseline["sd"]),
        count=shown,
        binary=baseline["count"].notna(),
    )
    return table[~table["covariate"].isin(masks.pooled)] if masks.pooled else table


def masked_population(population: pd.DataFrame, masks: CovariateMasks) -> pd.DataFrame:
    table = population.drop(columns=["variable", "count"]).assign(binary=population["count"].notna())
    table.loc[table["covariate"].isin(masks.delicate), table.select_dtypes("float").columns] = np.nan
    return table[~table["covariate"].isin(masks.pooled)]


def masked_hdps(chosen: Sequence[Mapping[str, Any]], masks: CovariateMasks, mask: Mask) -> pd.DataFrame:
    """A score comes from the covariate's count in two arms, or in those with an event, so it is rounded."""
    table = pd.DataFrame(list(chosen), columns=_HDPS_COLUMNS)
    return table.assign(
        entries=[mask.roughly(row["entries"], row["column"] in masks.rare) for row in chosen],
        score=[
            np.nan if mask.strict or row["column"] in masks.rare else round(row["score"], 3) for row in chosen
        ],
    )


def masked_balance(
    table: pd.DataFrame, masks: CovariateMasks, weights: Mapping[MethodKey, Floats], mask: Mask
) -> pd.DataFrame:
    """An exact unweighted difference gives its counts away. Such a row keeps only its maxima, rounded.

    Under strict masking it keeps nothing, by any method: weights may be all but equal.
    """
    if not masks.delicate:
        return table
    unweighted = {key for key, own in weights.items() if np.allclose(own, weights["crude", ""], atol=0)}
    keys = zip(*(table[name].tolist() for name in ("method", "model", "covariate")), strict=True)
    rows = np.array(
        [
            name in masks.rare or (name in masks.delicate and (mask.strict or (method, model) in unweighted))
            for method, model, name in keys
        ],
        bool,
    )
    return table.assign(
        **{
            name: np.where(rows, own.round(2) if name in _MAXIMA and not mask.strict else np.nan, own)
            for name, own in table.iloc[:, 3:].items()
        }
    )
