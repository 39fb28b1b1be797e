"""Person-time, the numbers at risk, the curves and the reasons for leaving, under strict masking.

All are rounded in every study. To round them only where few had left would tell that few had.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.cohort.follow_up import EVENT, Exit
from ddi_lib.estimation.steps.unblind import Observed
from ddi_lib.report.disclosure.cells import Counted
from ddi_lib.report.disclosure.decisions import Cell
from ddi_lib.report.disclosure.follow_up_tables import FOLLOW_UP_COLUMNS, places_beside_curve
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import rows_of
from ddi_lib.report.disclosure.rounded_estimates import factor_step
from ddi_lib.report.disclosure.rounding import last_digit, nearest, nearest_factor

_CURVE = ["outcome", "method", "model", "arm"]


def rounded_follow_up(
    observed: Observed,
    exits: Sequence[Exit],
    cells: Mapping[Cell, Counted],
    sizes: Mapping[str, str],
    estimates: pd.DataFrame,
    mask: Mask,
) -> dict[str, pd.DataFrame]:
    """Return the tables of follow-up. The arms' `sizes` and the `estimates` are as they are shown."""
    if not len(observed.follow_up):
        return {"curves": observed.curves.drop(columns="events")}

    def show(outcome: str, arm: str, count: int) -> str:
        cell = cells[outcome, arm]
        return MASKED if cell.is_masked else mask.banded(count, _known_beside(count, cell, mask))

    def at_risk(outcome: str, arm: str, time: float, count: int) -> str:
        return show(outcome, arm, count) if time else sizes[arm]

    totals = []
    for outcome, arm, time, last in rows_of(observed.follow_up, "outcome", "arm", "person_time", "at_risk"):
        cell = cells[outcome, arm]
        totals.append(
            (outcome, arm, sizes[arm], cell.text, _person_time(time, cell, mask), show(outcome, arm, last))
        )
    leaving = [
        (outcome, arm, reason, cells[outcome, arm].text if reason == EVENT else show(outcome, arm, count))
        for outcome, arm, reason, count in exits
    ]
    risks = {row[:4]: row[4] for row in rows_of(estimates, *_CURVE[:3], "measure", "estimate")}
    curves, beside = [], {}
    every = rows_of(observed.curves, *_CURVE, "time", "incidence", "events", "at_risk")
    for (outcome, method, model, arm), rows in groupby(every, lambda row: row[:4]):
        points = [row[4:] for row in rows]
        for time, _, _, count in (points[place] for place in places_beside_curve(len(points))):
            beside[outcome, arm, time] = at_risk(outcome, arm, time, count)
        cell = cells[outcome, arm]
        if not cell.is_masked:
            risk = risks[outcome, method, model, f"mean_{arm}"] if observed.means.is_risk[outcome] else None
            for time, incidence, count in _rounded_curve(points, cell, risk, mask):
                curves.append(
                    (outcome, method, model, arm, time, incidence, at_risk(outcome, arm, time, count))
                )
    return {
        "follow_up": pd.DataFrame(totals, columns=FOLLOW_UP_COLUMNS),
        "leaving": pd.DataFrame(leaving, columns=["outcome", "arm", "reason", "entries"]),
        "curves": pd.DataFrame(curves, columns=[*_CURVE, "time", "incidence", "at_risk"]),
        "at_risk": pd.DataFrame(
            [(*key, text) for key, text in beside.items()], columns=["outcome", "arm", "time", "at_risk"]
        ),
    }


def _known_beside(count: int, cell: Counted, mask: Mask) -> int | None:
    """Return the exact count that a number at risk must not be told from: the arm, or those with no event.

    Otherwise the edge of its band could show that no more than one entry had left.
    """
    if cell.known_entries is None or cell.known_events is None:
        return cell.known_entries
    event_free = cell.known_entries - cell.known_events
    is_near_all = count > event_free and count >= cell.known_entries - mask.min_cell
    return cell.known_entries if is_near_all else event_free


def _person_time(time: float, cell: Counted, mask: Mask) -> float:
    """Round an entry's mean time by as much as a grain of entries could change it."""
    if cell.is_masked or not cell.entries:
        return math.nan
    size = cell.shown_entries.shown
    total = size * nearest_factor(time / cell.entries, mask.grain / size)
    return nearest(total, last_digit(total, 3))


def _rounded_curve(
    points: Sequence[tuple[Any, ...]], cell: Counted, risk: float | None, mask: Mask
) -> Iterator[tuple[float, float, int]]:
    """Yield the time, incidence and number at risk of both ends, and of a point per band of events between.

    A point is a time, an incidence, the events so far and the number at risk. The curve ends in any `risk`.
    """
    step = factor_step(cell, "incidence", mask)

    def from_rounded(incidence: float, events: int, shown: int) -> float:
        factor = nearest_factor(incidence * cell.entries / events, step) if events else 0.0
        value = min(factor * shown / cell.shown_entries.shown, 1.0)
        return nearest(value, last_digit(value, 3))

    first, *inner, (horizon, incidence, events, last) = points
    if risk is None:
        risk = from_rounded(incidence, events, cell.shown_events.shown)
    yield first[0], 0.0, first[-1]
    highest = 0.0
    for shown, run in groupby(inner, lambda point: mask.band(point[2]).shown):
        alike = list(run)
        time, incidence, events, count = alike[len(alike) // 2]
        if shown and shown < cell.shown_events.shown and not math.isnan(incidence):
            highest = float(np.fmin(max(highest, from_rounded(incidence, events, shown)), risk))
            yield time, highest, count
    yield horizon, risk, last
