"""The findings of the checks, masked."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.findings import Finding, findings_table
from ddi_lib.report.disclosure.masking import MASKED, Mask

# A number, unless it is in a quoted name, is an arm's label, or is part of a word or of a setting.
_FIGURE = re.compile(r"('[^']*'|`[^`]*`|[Aa]rm \w+|\b[^\W\d][\w-]*)|-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")


def masked_findings(
    findings: Sequence[Finding], mask: Mask, entries: int, hidden: Mapping[str, str]
) -> pd.DataFrame:
    """Tabulate findings, masking a count that is small or that leaves few of `entries` over."""
    table = findings_table(findings)
    table["count"] = [mask.roughly(f.count, mask.splits_small(f.count or 0, entries)) for f in findings]
    if hidden:  # With near-equal weights, the effective size and the largest weight give the arm's size.
        table.loc[table["arm"].isin(list(hidden)), "value"] = np.nan
    return table


def restore_missing_counts(table: pd.DataFrame, findings: Sequence[Finding], mask: Mask) -> None:
    """Show exact counts of missing values, as a paper needs, if they are large and not near each other."""
    counts = {row: f.count for row, f in enumerate(findings) if f.check == "missing" and f.count}
    for row, count in counts.items():
        is_apart = not any(mask.is_small(abs(count - other)) for other in counts.values())
        if is_apart and count >= 2 * mask.grain and table.loc[row, "count"] != MASKED:
            table.loc[row, "count"] = str(count)


def without_tiny_arms(findings: Sequence[Finding], tiny: set[str]) -> list[Finding]:
    """Withhold what findings say of a tiny arm. That three entries had no event is news about each."""
    kept = []
    for finding in findings:
        if finding.arm in tiny and finding.outcome:
            message = f"Arm {finding.arm} is masked, so nothing is shown of '{finding.outcome}' in it."
            finding = Finding("events", "warning", message, outcome=finding.outcome, arm=finding.arm)
        elif tiny and finding.check in ("specification_test", "negative_control"):
            if finding.level != "warning":
                continue
            finding = replace(finding, value=np.nan)
        kept.append(finding)
    return kept


def without_figures(
    findings: Sequence[Finding], outcomes: set[str], mask: Mask, inference: Inference
) -> list[Finding]:
    """Of an outcome with a masked arm, only the warnings stay, and those without their numbers.

    Even the share of resamples that drew no event gives the number of events.
    """
    kept = []
    for finding in findings:
        is_about = finding.outcome in outcomes or (finding.check == "calibration" and outcomes)
        if not is_about or (finding.check == "events" and inference.thresholds.events >= mask.min_cell):
            kept.append(finding)
        elif finding.level == "warning":
            message = _FIGURE.sub(lambda found: found[1] or f"[{MASKED}]", finding.message)
            kept.append(replace(finding, message=message, value=np.nan, count=None))
    return kept
