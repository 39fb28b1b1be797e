"""Person-time, the numbers at risk, the curves and the reasons for leaving, under `masking: counts`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ddi_lib.cohort.follow_up import EVENT, WINDOW_END, Exit
from ddi_lib.estimation.steps.unblind import Observed
from ddi_lib.report.disclosure.decisions import Cell
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import rows_of

FOLLOW_UP_COLUMNS = ["outcome", "arm", "entries", "events", "person_time", "at_risk"]
_TIMES_BESIDE_A_CURVE = 5


@dataclass
class _AtRisk:
    """One arm's numbers at risk. Each is shown only if it is not within a few of one that has been."""

    mask: Mask
    is_withheld: bool
    shown: set[int]
    masked: set[int] = field(default_factory=set)

    def show(self, count: int) -> str:
        if self.is_withheld:
            return MASKED
        if any(self.mask.is_small(abs(count - other)) for other in self.shown):
            self.masked.add(count)
        else:
            self.shown.add(count)
        return self.mask.show(count, hide=count in self.masked)


def places_beside_curve(points: int) -> list[int]:
    """Return the points of a curve whose numbers at risk stand under its figure, the last first."""
    return [round(place) for place in np.linspace(points - 1, 0, _TIMES_BESIDE_A_CURVE)]


def follow_up_tables(
    observed: Observed,
    exits: Sequence[Exit],
    events: Mapping[Cell, str],
    few: set[Cell],
    hidden: Mapping[str, str],
    mask: Mask,
) -> dict[str, pd.DataFrame]:
    """Mask the tables of follow-up. `events` has the counts as shown, and `few` the masked cells."""
    if not len(observed.follow_up):
        return {"curves": observed.curves.drop(columns="events")}
    rows, at_risk, at_horizon = [], {}, {}
    for row in observed.follow_up.itertuples():
        cell = (row.outcome, row.arm)
        is_withheld = row.arm in hidden
        # Less those at the horizon, this gives the censored. A recurrent event ends nobody's follow-up.
        event_free = row.entries - (0 if row.outcome in observed.recurrent else row.events)
        at_risk[cell] = _AtRisk(mask, is_withheld, {0, row.entries, event_free})
        at_horizon[cell] = at_risk[cell].show(int(row.at_risk))
        if event_free not in (0, row.entries, row.at_risk):  # It gives nothing away at earlier times.
            at_risk[cell].shown.remove(event_free)
        entries = hidden.get(row.arm, str(row.entries))
        person_time = np.nan if is_withheld else row.person_time
        rows.append((*cell, entries, events[cell], person_time, at_horizon[cell]))
    no_curve = few | {cell for cell in events if cell[1] in hidden}
    return {
        "follow_up": pd.DataFrame(rows, columns=FOLLOW_UP_COLUMNS),
        "leaving": _leaving(exits, events, at_horizon, hidden, mask),
    } | _curves(observed.curves, at_risk, no_curve, mask)


def _curves(
    curves: pd.DataFrame,
    at_risk: Mapping[Cell, _AtRisk],
    no_curve: set[Cell],
    mask: Mask,
) -> dict[str, pd.DataFrame]:
    """Keep a point only if enough events, or none, lie between it and both the last point and the end."""
    keys = rows_of(curves, "outcome", "arm", "time")
    by_cell: dict[Cell, dict[float, tuple[int, int]]] = {}
    for (outcome, arm, time), counts in zip(keys, rows_of(curves, "events", "at_risk"), strict=True):
        by_cell.setdefault((outcome, arm), {})[time] = counts
    beside, kept = {}, {}
    for cell, points in by_cell.items():
        times = list(points)
        for index in places_beside_curve(len(times)):
            _, count = points[times[index]]
            beside[*cell, times[index]] = at_risk[cell].show(count)
        if cell in no_curve:
            continue
        total, _ = points[times[-1]]
        last = 0
        for time, (events, count) in points.items():
            if mask.is_small(events - last) or mask.is_small(total - events):
                continue
            last = events
            key = (*cell, time)
            kept[key] = beside.get(key) or at_risk[cell].show(count)
    shown = curves.drop(columns="events").assign(at_risk=[kept.get(key, "") for key in keys])
    rows = [(*key, text) for key, text in beside.items()]
    return {
        "curves": shown[np.array([key in kept for key in keys], bool)],
        "at_risk": pd.DataFrame(rows, columns=["outcome", "arm", "time", "at_risk"]),
    }


def _leaving(
    exits: Sequence[Exit],
    events: Mapping[Cell, str],
    at_horizon: Mapping[Cell, str],
    hidden: Mapping[str, str],
    mask: Mask,
) -> pd.DataFrame:
    """Mask the reasons, which sum to the arm. A count that another table shows cannot hide a small one."""
    by_cell: dict[Cell, dict[str, int]] = {}
    for outcome, arm, reason, entries in exits:
        by_cell.setdefault((outcome, arm), {})[reason] = entries
    rows = []
    for cell, counts in by_cell.items():
        elsewhere = {EVENT: events[cell], WINDOW_END: at_horizon[cell]}
        withheld = {reason for reason, text in elsewhere.items() if not text.isdigit()}
        free = [reason for reason in counts if reason in withheld or reason not in elsewhere]
        partners = {free[index] for index in mask.hidden_parts([counts[reason] for reason in free])}
        for reason, count in counts.items():
            if reason == EVENT or (reason == WINDOW_END and elsewhere[reason] == str(count)):
                text = elsewhere[reason]
            elif cell[1] in hidden:
                text = MASKED
            else:
                text = mask.show(count, reason in withheld | partners)
            rows.append((*cell, reason, text))
    return pd.DataFrame(rows, columns=["outcome", "arm", "reason", "entries"])
