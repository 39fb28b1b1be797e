"""The shares of the windows that were observed, and the counts in the findings on them, masked."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ddi_lib.checks.finding import Finding
from ddi_lib.checks.window_findings import WindowFinding
from ddi_lib.cohort.window_days import Part
from ddi_lib.report.disclosure.decisions import Cell
from ddi_lib.report.disclosure.masking import MASKED, Mask

_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5)


def observed_time_table(
    parts: Sequence[Part], sizes: Mapping[str, str], events: Mapping[Cell, str], mask: Mask
) -> pd.DataFrame:
    """Tabulate the shares. The arms' `sizes` and the `events` are as they are shown."""
    rows = []
    for part in parts:
        step = _step(part, sizes[part.arm], events[part.outcome, part.arm], mask)
        # The inner rounding removes what the order of a sum leaves.
        share = round(step * round(round(part.share / step, 6), 0), 3) + 0.0
        rows.append((part.outcome, part.arm, part.name, share, step, part.is_loss))
    return pd.DataFrame(rows, columns=["outcome", "arm", "part", "share", "rounded_to", "is_loss"])


def _step(part: Part, size: str, events: str, mask: Mask) -> float:
    """Return the step to which an arm's shares are rounded, or NaN if they are withheld.

    Where a few entries could show, a step is a grain of whole windows, so that a few round to none.
    """
    entries = size.removeprefix("~")
    if not entries.isdigit():
        return math.nan
    if not mask.strict and events.isdigit() and not any(map(mask.is_small, part.rests_on)):
        return _STEPS[0]
    return next((step for step in _STEPS if step * int(entries) >= mask.grain), math.nan)


def without_telling_counts(
    findings: Iterable[Finding], counted: pd.DataFrame, withheld: Collection[Cell], mask: Mask
) -> list[Finding]:
    """Mask a window's count that is within a few of the entries, of their events, or of those with none.

    `counted` has the true entries and events by outcome and arm, and `withheld` the cells that mask either.
    """
    kept = []
    for finding in findings:
        if isinstance(finding, WindowFinding) and not mask.is_small(count := int(finding.count or 0)):
            own = counted[counted["outcome"] == finding.outcome]
            if finding.arm:
                own = own[own["arm"] == finding.arm]
            entries, events = own["entries"].sum(), own["events"].sum()
            is_near = any(mask.is_small(abs(total - count)) for total in (entries, events, entries - events))
            if is_near or (finding.outcome, finding.arm) in withheld:
                finding = replace(finding, count=MASKED)
        kept.append(finding)
    return kept
