"""The baseline and balance tables, masked, with a category's rare levels pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ddi_lib.cohort.hdps import ChosenCovariate
from ddi_lib.estimation.data.covariates import MISSING_LEVEL, BalanceColumn
from ddi_lib.estimation.data.sample import Floats, Ints, Sample
from ddi_lib.estimation.weights.balance import MethodKey
from ddi_lib.report.disclosure.by_class import blanked
from ddi_lib.report.disclosure.decisions import Decisions
from ddi_lib.report.disclosure.declared_tables import POPULATION
from ddi_lib.report.disclosure.ledger import Ledger, all_strata, sets_behind_moments, within_strata
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import rows_of

_MOST_NAMED_LEVELS = 3
MAXIMA = ("psb", "max_pairwise_smd")


@dataclass
class CovariateMasks:
    """What is withheld of the covariates. The sets hold the names of balance columns."""

    pools: list[BalanceColumn] = field(default_factory=list)  # each the sum of some levels of a category
    pooled: set[str] = field(default_factory=set)  # the levels that those stand for
    withheld: set[str] = field(default_factory=set)  # no count, mean, spread or exact unweighted balance
    rare: set[str] = field(default_factory=set)  # no exact balance by any method
    refused: set[str] = field(default_factory=set)  # withheld for what it would tell beside the others
    shown: set[str] = field(default_factory=set)  # admitted by strict masking's ledger


def covariate_masks(
    sample: Sample, columns: Sequence[BalanceColumn], mask: Mask, has_hidden_arm: bool
) -> CovariateMasks:
    """Decide what to withhold and pool, from each covariate's own counts."""
    masks = CovariateMasks()
    sizes = [len(rows) for rows in sample.members]
    counts = {c.name: np.bincount(sample.arm[c.values != 0], minlength=len(sizes)) for c in columns}
    by_variable: dict[str, list[BalanceColumn]] = {}
    for column in columns:
        by_variable.setdefault(column.covariate, []).append(column)
        own = counts[column.name]
        is_binary = ((column.values == 0) | (column.values == 1)).all()
        few_with = any(map(mask.is_small, own))  # This gives entries away even if it is an amount.
        few_without = any(map(mask.is_small, sizes - own))
        if few_with or (is_binary and (few_without or has_hidden_arm)):
            masks.withheld.add(column.name)
        if has_hidden_arm or (is_binary and mask.splits_small(own.sum(), len(sample))):
            masks.rare.add(column.name)
    for variable, levels in by_variable.items():
        if len(levels) > 1 and not has_hidden_arm:
            members = _to_pool(levels, counts, sizes, mask)
            masks.withheld |= {level.name for level in members}
            if 0 < len(members) < len(levels):
                masks.pools.append(_pool(variable, members, counts))
                masks.pooled |= {level.name for level in members}
    return masks


def exact_masks(
    sample: Sample,
    columns: Sequence[BalanceColumn],
    weights: Mapping[MethodKey, Floats],
    mask: Mask,
    main: Decisions | None,
) -> CovariateMasks:
    """Also withhold what strict masking's ledger refuses, or what a `main` study has not shown."""
    masks = covariate_masks(sample, columns, mask, has_hidden_arm=False)
    ledger = Ledger(mask.min_cell, dict(zip(sample.labels, map(len, sample.members), strict=True)))
    strata = [all_strata(weights.values(), rows) for rows in sample.members]
    for column in (*columns, *masks.pools):
        if column.name in masks.withheld:
            continue
        sets = {
            label: within_strata(sets_behind_moments(values, mask.min_cell), own)
            for label, values, own in zip(sample.labels, sample.by_arm(column.values), strata, strict=True)
        }
        if (main and column.name not in main.exact_covariates) or not ledger.admit(sets):
            masks.refused.add(column.name)
        else:
            masks.shown.add(column.name)
    masks.withheld |= masks.refused
    return masks


def rounded_masks(
    sample: Sample, columns: Sequence[BalanceColumn], mask: Mask, main: Decisions | None
) -> CovariateMasks:
    """Withhold and pool what a `main` study did. To do so by one's own small counts would tell of them."""
    masks = CovariateMasks(withheld=set(main.withheld_covariates if main else ()))
    pooled: dict[str, list[BalanceColumn]] = {}
    for column in columns:
        if main and column.name in main.pooled_levels:
            pooled.setdefault(column.covariate, []).append(column)
        # The mean and spread of an amount with so few values would give their counts.
        is_amount = not np.isin(column.values, (0, 1)).all()
        by_arm = [own for own in sample.by_arm(column.values) if not mask.is_low(len(own))]
        if is_amount and any(sets_behind_moments(own, mask.min_cell + 1) for own in by_arm):
            masks.withheld.add(column.name)
    for variable, members in pooled.items():
        if len(members) > 1:
            masks.pools.append(_pool(variable, members, {level.name: level.values for level in members}))
            masks.pooled |= {level.name for level in members}
    masks.rare = {column.name for column in (*columns, *masks.pools)}
    return masks


def _to_pool(
    levels: Sequence[BalanceColumn], counts: Mapping[str, Ints], sizes: Sequence[int], mask: Mask
) -> list[BalanceColumn]:
    """Return the levels with a small cell, and as many of the least of the others as make the sum large."""
    members = [level for level in levels if any(map(mask.is_small, counts[level.name]))]
    others = [level for level in levels if not any(map(mask.is_small, counts[level.name]))]
    # Missing values come last. They are counted elsewhere, so they would hide nothing.
    others.sort(key=lambda level: (level.name.endswith(MISSING_LEVEL), counts[level.name].sum(), level.name))
    while members and others:
        total = np.sum([counts[level.name] for level in members], axis=0)
        if not any(map(mask.splits_small, total, sizes)):
            break
        members.append(others.pop(0))
    return members


def _pool(
    variable: str, members: Sequence[BalanceColumn], counts: Mapping[str, Ints | Floats]
) -> BalanceColumn:
    names = sorted(level.name.removeprefix(f"{variable}=") for level in members)
    if len(names) > _MOST_NAMED_LEVELS:
        largest = max(members, key=lambda level: counts[level.name].sum()).name.removeprefix(f"{variable}=")
        names = [largest, f"{len(names) - 1} other levels"]
    values = np.sum([level.values for level in members], axis=0)
    return BalanceColumn(f"{variable}={' or '.join(names)}", variable, values)


def masked_baseline(
    baseline: pd.DataFrame, masks: CovariateMasks, hidden: Mapping[str, str], mask: Mask
) -> pd.DataFrame:
    """Blank the withheld covariates and hidden arms."""
    rows = rows_of(baseline, "covariate", "arm", "method", "count")
    is_masked = [name in masks.withheld or arm in hidden for name, arm, _, _ in rows]
    shown = []
    for (_, _, method, count), hide in zip(rows, is_masked, strict=True):
        if not hide:
            shown.append(mask.show(count) if method == "crude" else "")
        # Counts that are all known to be small may have a sum that can be split in only one way.
        elif np.isnan(count) or mask.strict:
            shown.append(MASKED)
        else:
            shown.append(mask.show(count, hide=True))
    table = baseline.drop(columns="variable").assign(
        mean=np.where(is_masked, np.nan, baseline["mean"]),
        sd=np.where(is_masked, np.nan, baseline["sd"]),
        count=shown,
        binary=baseline["count"].notna(),
    )
    return table[~table["covariate"].isin(masks.pooled)] if masks.pooled else table


def masked_population(population: pd.DataFrame, masks: CovariateMasks) -> pd.DataFrame:
    table = population.drop(columns=["variable", "count"]).assign(binary=population["count"].notna())
    is_masked = table["covariate"].isin(masks.withheld | masks.rare)
    table = blanked(POPULATION, table, is_masked)
    return table[~table["covariate"].isin(masks.pooled)]


def masked_hdps(chosen: Sequence[ChosenCovariate], masks: CovariateMasks, mask: Mask) -> pd.DataFrame:
    """Tabulate the chosen covariates. A score comes from counts, so it is rounded or withheld."""
    table = pd.DataFrame(list(chosen), columns=ChosenCovariate._fields)
    entries, scores = [], []
    for row in chosen:
        is_rare = row.column in masks.rare
        if mask.strict:
            entries.append(MASKED if row.column in masks.withheld else mask.banded(row.entries))
        else:
            entries.append(mask.show(row.entries, is_rare))
        scores.append(np.nan if mask.strict or is_rare else round(row.score, 3))
    return table.assign(entries=entries, score=scores)


def masked_balance(
    table: pd.DataFrame, masks: CovariateMasks, weights: Mapping[MethodKey, Floats], mask: Mask
) -> pd.DataFrame:
    """Keep only the rounded maxima of a row whose exact differences would give its counts away.

    Under strict masking such a row keeps nothing, by any method: weights may be all but equal.
    """
    if not masks.withheld and not masks.rare:
        return table
    unweighted = {key for key, own in weights.items() if np.allclose(own, weights["crude", ""], atol=0)}
    is_masked = [
        name in masks.rare or (name in masks.withheld and (mask.strict or (method, model) in unweighted))
        for method, model, name in rows_of(table, "method", "model", "covariate")
    ]
    columns = {}
    for name, exact in table.iloc[:, 3:].items():
        coarse = exact.round(2) if name in MAXIMA and not mask.strict else np.nan
        columns[name] = np.where(is_masked, coarse, exact)
    return table.assign(**columns)
