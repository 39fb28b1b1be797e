"""The baseline and balance tables of a study whose counts strict masking rounds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.data.sample import Sample
from ddi_lib.report.disclosure.covariate_tables import MAXIMA, CovariateMasks
from ddi_lib.report.disclosure.decisions import Decisions
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import rows_of
from ddi_lib.report.disclosure.rounding import nearest, nearest_factor, round_step

_LEAST_GRAINS = 10  # Rounding a smaller count would make weighted shares look imbalanced that are not.
_STEPS_OF_BALANCE = (0.01, 0.2)  # the finest, and the coarsest that is worth showing


def rounded_baseline(
    baseline: pd.DataFrame, sample: Sample, masks: CovariateMasks, mask: Mask, main: Decisions
) -> pd.DataFrame:
    """Give shares that follow from the rounded counts, and means that are rounded as widely."""
    sizes = dict(zip(sample.labels, map(len, sample.members), strict=True))
    rows = rows_of(baseline, "method", "covariate", "arm", "mean", "sd", "count")
    spreads = {(name, arm): sd for method, name, arm, _, sd, _ in rows if method == "crude"}
    cells = []
    for method, name, arm, mean, sd, count in rows:
        size = sizes[arm]
        shown_size = mask.band(size, main.sizes.get(arm)).shown
        if (
            name in masks.withheld
            or mask.is_low(size)
            or (math.isnan(count) and math.isnan(spreads[name, arm]))
        ):
            cells.append((math.nan, math.nan, MASKED))
        elif math.isnan(count):
            step = round_step(mask.grain * (spreads[name, arm] or 1) / shown_size)
            cells.append((nearest(mean, step), nearest(sd, step), ""))
        else:
            shown = mask.band(int(count), main.traits.get((name, arm))).shown
            weighting = mean * size / count if count else math.nan
            cells.append(_share(weighting, shown, shown_size, method == "crude", mask))
    means, sds, counts = zip(*cells, strict=True) if cells else ((), (), ())
    table = baseline.drop(columns="variable")
    table = table.assign(mean=means, sd=sds, count=counts, binary=baseline["count"].notna())
    return table[~table["covariate"].isin(masks.pooled)]


def _share(weighting: float, count: int, size: int, is_crude: bool, mask: Mask) -> tuple[float, float, str]:
    """Return a 0/1 covariate's mean, standard deviation and count in one arm, from the rounded counts."""
    if not count:
        return math.nan, math.nan, mask.banded(0)
    if not is_crude and count < _LEAST_GRAINS * mask.grain:
        return math.nan, math.nan, MASKED
    share = min(round(nearest_factor(weighting, mask.grain / 2 / count) * count / size, 5), 1.0)
    return share, round(math.sqrt(share * (1 - share)), 3), f"~{count}" if is_crude else ""


def balance_steps(sample: Sample, columns: Sequence[BalanceColumn], mask: Mask) -> dict[str, float]:
    """Return the step to which each covariate's balance is rounded, if that leaves anything to read.

    A step is at least what a grain of entries can do to the smallest arm.
    """
    finest, coarsest = _STEPS_OF_BALANCE
    smallest = min(map(len, sample.members))
    steps = {}
    for column in () if mask.is_low(smallest) else columns:
        is_binary = np.isin(column.values, (0, 1)).all()
        spread = column.values.std() if is_binary else 1.0
        if spread:
            steps[column.name] = round_step(max(finest, mask.grain / mask.rounded(smallest) / spread))
    return {name: step for name, step in steps.items() if step <= coarsest}


def rounded_balance(table: pd.DataFrame, steps: Mapping[str, float], masks: CovariateMasks) -> pd.DataFrame:
    """Keep only the maxima over the arms, and round them."""
    columns: dict[str, object] = dict.fromkeys(table.columns[3:], np.nan)
    for maximum in columns.keys() & MAXIMA:
        columns[maximum] = [
            nearest(value, steps[name]) if name in steps and name not in masks.withheld else np.nan
            for name, value in rows_of(table, "covariate", maximum)
        ]
    return table.assign(**columns)
