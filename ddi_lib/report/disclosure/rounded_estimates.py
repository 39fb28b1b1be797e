"""Estimates under strict masking: exact, or computed afresh from rounded counts, or blank.

An arm's value is its events over its entries, times a factor for all else: weights, censoring, person-time.
A rounded value is the rounded events over the rounded entries, times that factor on a coarse grid. Every
measure is then computed from such values. So all methods and measures together tell no more of the counts
than the rounded counts do. An interval is widened to hold that of every count that would be shown alike.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.data.arm_values import RISKS, Kind
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.contrasts import Measure, measures
from ddi_lib.estimation.effects.e_values import e_values
from ddi_lib.estimation.effects.few_events import Z_95
from ddi_lib.estimation.effects.intervals import two_sided
from ddi_lib.report.disclosure.by_class import blanked
from ddi_lib.report.disclosure.cells import Counted
from ddi_lib.report.disclosure.decisions import Cell
from ddi_lib.report.disclosure.declared_tables import ESTIMATES
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.report.disclosure.rounding import down, last_digit, nearest, nearest_factor, round_step, up

WIDENED = "widened"  # the `interval` of a rounded row

_JEFFREYS = 1.4  # His limits are within this many normal margins, from six events on.
_NO_EVENTS = 1.3  # With no events, his upper limit is Z_95 times this many.
_STEP_OF_MARGINS = 0.1
_OFF_ONE = 0.02  # A margin that is just as expected must not lie on the edge of a step.


class _Arm(NamedTuple):
    """An arm's value and its standard error, as the counts alone would have it, each in four versions."""

    values: tuple[float, float, float, float]  # true, shown, least and most
    errors: tuple[float, float, float, float]


_TRUE, _SHOWN, _LEAST, _MOST = range(4)


def strict_estimates(
    estimates: pd.DataFrame, means: ArmMeans, cells: Mapping[Cell, Counted], mask: Mask, inference: Inference
) -> pd.DataFrame:
    """Round or blank each row that a cell enters which cannot be shown exactly."""
    by_name = {measure.name: measure for measure in measures(means.labels, inference.contrasts)}
    series = {name: dict(zip(means.kinds, means.positions(m), strict=True)) for name, m in by_name.items()}
    methods = {key: index for index, key in enumerate(means.methods)}
    most_replicates = estimates["replicates"].max()
    rows = estimates.assign(rounded=False).to_dict("records")
    is_blank = np.zeros(len(rows), bool)
    for place, row in enumerate(rows):
        outcome, method = row["outcome"], (row["method"], row["model"])
        measure = by_name[row["measure"]]
        own = [cells[outcome, arm] for arm in means.labels]
        used = np.arange(len(own))[measure.arms]
        position = series[measure.name][outcome]
        kind = means.series[position][1]
        if not any(_must_round(own[arm], method, row) for arm in used) or not _applies(row, measure, kind):
            continue
        if any(own[arm].is_masked for arm in used):
            is_blank[place] = True
            continue
        index = next(methods[key] for key in ((*method, None), (*method, outcome)) if key in methods)
        values = means.point.means[0, index, position]
        if np.isnan(values[used]).any():
            continue
        # These measures have no interval under few events, and that would split the band.
        if not measure.coefficients and any(_may_be_few(cell, inference.thresholds.events) for cell in own):
            row |= {"ci_low": math.nan, "ci_high": math.nan, "trusted": False}
        arms = _arms(values, own, kind, method, mask, inference.thresholds.events)
        is_common_hazard = kind == "hazard" and outcome in means.common
        numbers = _rounded_row(row, measure, kind, arms, [own[arm] for arm in used], mask, is_common_hazard)
        if numbers:
            row |= numbers | {"replicates": most_replicates, "rounded": True}
        # A measure that an exact count leaves undefined, such as the log of no events, may say so.
        elif row["status"] != "undefined" or not all(own[arm].is_exact for arm in used):
            is_blank[place] = True
    table = pd.DataFrame(rows, columns=[*estimates.columns.drop("rounded", errors="ignore"), "rounded"])
    return blanked(ESTIMATES, table, is_blank)


def _must_round(cell: Counted, method: tuple[str, str], row: Mapping[Any, Any]) -> bool:
    # With follow-up, limits for few events rest on the number at risk, whatever the weights.
    tells_leaving = method in cell.plain_methods or (bool(cell.plain_methods) and row["interval"] == "mover")
    return not cell.is_exact or tells_leaving


def _may_be_few(cell: Counted, few_events: int) -> bool:
    return not cell.is_exact and cell.shown_events.low < few_events


def _applies(row: Mapping[Any, Any], measure: Measure, kind: Kind) -> bool:
    """Say whether the row has an estimate, or lacks one for a reason that may lie in the counts."""
    if row["status"] != "undefined":
        return not math.isnan(row["estimate"])
    is_of_one_hazard = kind == "hazard" and abs(sum(measure.coefficients or ())) > 1e-9
    return not is_of_one_hazard and (kind in RISKS or not measure.needs_risks)


def factor_step(cell: Counted, kind: Kind, mask: Mask) -> float:
    """Return the step of an arm's factor on the log scale. A grain of entries who leave moves it by less."""
    by_entries = mask.grain / cell.shown_entries.shown
    if cell.is_exact:
        return by_entries
    # Where one entry can count several times, the factor also tells how many do.
    events = mask.grain / (2 if kind == "count" else 4)
    return max(by_entries, events / cell.shown_events.shown)


def _arms(
    values: Floats, cells: Sequence[Counted], kind: Kind, method: tuple[str, str], mask: Mask, few_events: int
) -> list[_Arm]:
    if kind == "hazard":  # Hazards are known up to a factor, which must not depend on one arm's counts.
        logs = [
            math.log(v * c.entries / c.events) for v, c in zip(values, cells, strict=True) if v * c.events > 0
        ]
        values = values / math.exp(np.mean(logs or [0]))
    arms = []
    for value, cell in zip(values.tolist(), cells, strict=True):
        if cell.is_masked or math.isnan(value):  # The measure does not use it.
            arms.append(_Arm((1, 1, 1, 1), (0, 0, 0, 0)))
        elif kind == "continuous":
            arms.append(_measured_arm(value, cell, mask))
        else:
            is_kept = cell.is_exact and method not in cell.plain_methods
            step = 0 if is_kept else factor_step(cell, kind, mask)
            arms.append(_counted_arm(value, cell, kind, step, few_events))
    return arms


def _counted_arm(value: float, cell: Counted, kind: Kind, step: float, few_events: int) -> _Arm:
    events, entries = cell.shown_events, cell.shown_entries
    if not cell.events or (kind in RISKS and cell.events == cell.entries):
        error = _NO_EVENTS / entries.shown if kind in RISKS else 0
        return _Arm((value,) * 4, (error,) * 4)
    true = value * cell.entries / cell.events
    factor = nearest_factor(true, step) if step else true
    versions = [
        (true, cell.events, cell.entries),
        (factor, events.shown, entries.shown),
        (factor * math.exp(-step / 2), events.low, entries.high),
        (factor * math.exp(step / 2), events.high, entries.low),
    ]
    # Whether the limits were Jeffreys's must not show, as it splits the band.
    widening = _JEFFREYS if _may_be_few(cell, few_events) else 1
    values, errors = [], []
    for scale, count, size in versions:
        values.append(min(scale * count / size, 1.0 if kind in RISKS else math.inf))
        others = max(1 - count / size, 1 / size) if kind in RISKS else 1
        errors.append(widening * values[-1] * math.sqrt(others / count))
    return _Arm(tuple(values), tuple(errors))  # type: ignore[arg-type]


def _measured_arm(value: float, cell: Counted, mask: Mask) -> _Arm:
    """Round a measurement's plain mean, and apart from it what the weights add."""
    error = cell.spread / math.sqrt(cell.entries)
    if cell.is_exact:
        return _Arm((value,) * 4, (error,) * 4)
    size = cell.shown_entries.shown
    spread = nearest_factor(cell.spread, _STEP_OF_MARGINS)
    step = round_step(mask.grain * spread / size)
    shown = nearest(cell.mean, step) + nearest(value - cell.mean, step / 5)
    most_error = spread * math.exp(_STEP_OF_MARGINS / 2) / math.sqrt(cell.shown_entries.low)
    return _Arm((value, shown, shown - 0.6 * step, shown + 0.6 * step), (error, *(most_error,) * 3))


def _corners(measure: Measure, arms: int) -> np.ndarray:
    """Return the versions of the arms (corner by arm) among which the measure is least and most."""
    if not measure.coefficients:
        return np.array(list(product((_LEAST, _MOST), repeat=arms)))
    rises = np.array(measure.coefficients) > 0
    return np.array([np.where(rises, _LEAST, _MOST), np.where(rises, _MOST, _LEAST)])


def _rounded_row(
    row: Mapping[Any, Any],
    measure: Measure,
    kind: Kind,
    arms: Sequence[_Arm],
    used: Sequence[Counted],
    mask: Mask,
    is_common_hazard: bool,
) -> dict[str, Any]:
    """Return the row's numbers, or nothing if the measure is undefined for some counts in the bands."""
    versions = np.vstack([[[_TRUE] * len(arms), [_SHOWN] * len(arms)], _corners(measure, len(arms))])
    values, errors = np.array(arms).transpose(1, 0, 2)[:, np.arange(len(arms)), versions]
    _, estimate, *corners = results = measure.value(values)
    if not np.isfinite(results).all():
        return {}
    terms = np.abs(measure.gradient(values)) * errors
    expected = Z_95 * float(np.linalg.norm(terms[0]))
    widest = Z_95 * float(np.linalg.norm(terms[2:].max(axis=0)))
    least, most = min(corners), max(corners)
    with np.errstate(divide="ignore"):
        exact = np.array([row["ci_low"], row["estimate"], row["ci_high"]])
        exact_low, exact_estimate, exact_high = np.log(exact) if measure.is_ratio else exact

    step = max(_STEP_OF_MARGINS, mask.grain / min(cell.shown_entries.shown for cell in used) / 2)
    margins = [exact_estimate - exact_low, exact_high - exact_estimate]
    if not all(cell.is_exact for cell in used):  # Lopsided limits would tell few events from fewer.
        margins = [max(*margins, expected)] * 2
    below, above = (_margin(margin, expected, widest, step) for margin in margins)
    low, high = least - below, most + above
    if low > exact_low + 1e-12 or high < exact_high - 1e-12:  # The widest margin is rarely off a corner.
        low, high = min(low, down(exact_low, widest or high)), max(high, up(exact_high, widest or high))

    place = last_digit((widest + most - least) or high, 2)
    shown = _as_printed(estimate, low, high, measure.is_ratio, place)
    if not measure.has_null and kind != "continuous":
        shown[1:] = np.clip(shown[1:], 0, 1 if kind in RISKS else np.inf)
    numbers = dict(zip(("estimate", "ci_low", "ci_high"), shown.tolist(), strict=True))
    estimate, low, high = np.log(shown) if measure.is_ratio else shown
    # This is the largest p-value of any counts in the bands, and it agrees with the limits.
    distance, margin = (least, least - low) if least > 0 else (max(-most, 0), high - most)
    p_value = two_sided(distance, margin / Z_95) if measure.has_null else math.nan
    se = (high - low) / 2 / Z_95
    numbers |= {"se": up(se, last_digit(se, 2)), "p_value": up(p_value, last_digit(p_value, 2))}
    if not math.isnan(row["e_value"]):
        found = e_values(estimate, low, high, measure.order, np.array(is_common_hazard))
        numbers |= {"e_value": down(found[0], 0.01), "e_value_limit": down(found[1], 0.01)}
    return numbers | {"interval": "none" if math.isnan(low) else WIDENED}


def _margin(exact: float, expected: float, widest: float, step: float) -> float:
    """Scale the widest margin of the bands by how far the exact one is from what its counts would give."""
    if not expected:  # A rate with no events has a margin that is all person-time.
        return nearest_factor(exact, step) * math.exp(step / 2)
    return widest * (up(exact / expected - 1 - _OFF_ONE, step) + 1 + _OFF_ONE)


def _as_printed(estimate: float, low: float, high: float, is_ratio: bool, place: float) -> Floats:
    """Drop the digits that mean nothing, rounding the limits outwards. A ratio comes as its log."""
    values = np.exp([estimate, low, high]) if is_ratio else np.array([estimate, low, high])
    places = [last_digit(min(place, 0.1) * value, 1) if is_ratio else place for value in values]
    rounded = zip((nearest, down, up), values.tolist(), places, strict=True)
    return np.array([direction(value, step) for direction, value, step in rounded])
