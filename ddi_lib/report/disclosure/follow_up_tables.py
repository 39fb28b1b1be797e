"""Person-time, the numbers at risk, the curves and the reasons for leaving, masked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ddi_lib.estimation.steps.unblind import Observed
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.outcome_ledger import Cell, OutcomeLedger

Exit = tuple[str, str, str, int]  # outcome, arm, reason and entries
EVENT, COMPLETED = "Event", "End of the window"  # the reasons whose counts other tables have too
_TIMES_BESIDE_A_CURVE = 5


@dataclass
class _AtRisk:
    """One arm's numbers at risk. Each is shown only if it is not within a few of one that has been."""

    cell: Cell
    mask: Mask
    ledger: OutcomeLedger | None
    is_closed: bool
    shown: set[int] = field(default_factory=set)

    def show(self, count: int) -> str:
        if self.is_closed or any(self.mask.is_small(abs(count - other)) for other in self.shown):
            is_plain = self.mask.is_small(count) and not self.is_closed and not self.mask.strict
            return self.mask.show(count) if is_plain else MASKED
        if self.ledger and not self.ledger.admit_at_risk(self.cell, count):
            return MASKED
        self.shown.add(count)
        return str(count)


def follow_up_tables(
    observed: Observed,
    exits: Sequence[Exit],
    events: Mapping[Cell, str],
    few: set[Cell],
    hidden: Mapping[str, str],
    mask: Mask,
    ledger: OutcomeLedger | None,
) -> dict[str, pd.DataFrame]:
    """`events` are the counts as they are shown."""
    if not len(observed.follow_up):
        return {"curves": observed.curves.drop(columns="events")}
    rows, at_risk, at_horizon = [], {}, {}
    for row in observed.follow_up.itertuples():
        cell = (row.outcome, row.arm)
        is_closed = row.arm in hidden or (mask.strict and cell in few)
        # The last is how many would be left had nobody been censored.
        at_risk[cell] = _AtRisk(cell, mask, ledger, is_closed, {0, row.entries, row.entries - row.events})
        at_horizon[cell] = at_risk[cell].show(int(row.at_risk))
        at_risk[cell].shown -= {row.entries - row.events} - {0, row.entries, row.at_risk}
        entries, time = hidden.get(row.arm, str(row.entries)), np.nan if is_closed else row.person_time
        rows.append((*cell, entries, events[cell], time, at_horizon[cell]))
    closed = few | {cell for cell in events if cell[1] in hidden}
    columns = ["outcome", "arm", "entries", "events", "person_time", "at_risk"]
    return {
        "follow_up": pd.DataFrame(rows, columns=columns),
        "leaving": _leaving(exits, events, at_horizon, hidden, mask),
    } | _curves(observed.curves, at_risk, closed, mask, ledger)


def _curves(
    curves: pd.DataFrame,
    at_risk: Mapping[Cell, _AtRisk],
    closed: set[Cell],
    mask: Mask,
    ledger: OutcomeLedger | None,
) -> dict[str, pd.DataFrame]:
    """Keep a point only if enough events, or none, lie between it and both the last point and the end."""
    keys = list(zip(*(curves[name].tolist() for name in ("outcome", "arm", "time")), strict=True))
    by_cell: dict[Cell, dict[float, tuple[int, int]]] = {}
    for (outcome, arm, time), events, count in zip(keys, curves["events"], curves["at_risk"], strict=True):
        by_cell.setdefault((outcome, arm), {})[time] = events, count
    beside, kept = {}, {}
    for cell, points in by_cell.items():
        times = list(points)
        for index in np.linspace(len(times) - 1, 0, _TIMES_BESIDE_A_CURVE).round().astype(int):
            beside[*cell, times[index]] = at_risk[cell].show(points[times[index]][1])
        last, total = 0, points[times[-1]][0]
        for time, (events, count) in points.items() if cell not in closed else ():
            if mask.is_small(events - last) or mask.is_small(total - events):
                continue
            if events == last or not ledger or ledger.admit_events_so_far(cell, events):
                last, key = events, (*cell, time)
                # Each further count in the ledger would cost the related studies some of theirs.
                kept[key] = beside.get(key) or (MASKED if ledger else at_risk[cell].show(count))
    shown = curves.drop(columns="events").assign(at_risk=[kept.get(key, "") for key in keys])
    return {
        "curves": shown[np.array([key in kept for key in keys], bool)],
        "at_risk": pd.DataFrame(
            [(*key, text) for key, text in beside.items()], columns=["outcome", "arm", "time", "at_risk"]
        ),
    }


def _leaving(
    exits: Sequence[Exit],
    events: Mapping[Cell, str],
    at_horizon: Mapping[Cell, str],
    hidden: Mapping[str, str],
    mask: Mask,
) -> pd.DataFrame:
    """The reasons sum to the arm. A count that another table shows cannot help to hide a small one."""
    by_cell: dict[Cell, dict[str, int]] = {}
    for outcome, arm, reason, entries in exits:
        by_cell.setdefault((outcome, arm), {})[reason] = entries
    rows = []
    for cell, counts in by_cell.items():
        elsewhere = {EVENT: events[cell], COMPLETED: at_horizon[cell]}
        withheld = {reason for reason, text in elsewhere.items() if not text.isdigit()}
        free = [reason for reason in counts if reason in withheld or reason not in elsewhere]
        partners = {free[index] for index in mask.hidden_parts([counts[reason] for reason in free])}
        for reason, count in counts.items():
            if reason == EVENT or (reason == COMPLETED and elsewhere[reason] == str(count)):
                text = elsewhere[reason]
            elif cell[1] in hidden or (mask.strict and (withheld or partners or mask.is_small(count))):
                text = MASKED
            else:
                text = mask.roughly(count, reason in withheld | partners)
            rows.append((*cell, reason, text))
    return pd.DataFrame(rows, columns=["outcome", "arm", "reason", "entries"])
