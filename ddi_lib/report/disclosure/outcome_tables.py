"""The tables that have seen outcomes, masked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.steps.unblind import Observed
from ddi_lib.report.disclosure.design_tables import masked_findings, quality_tables
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import Published


def publish_results(
    design: Published,
    observed: Observed,
    estimates: pd.DataFrame,
    findings: Sequence[Finding],
    remarks: Sequence[Mapping[str, Any]],
    codes: Sequence[tuple[str, str, int]],
    provenance: dict[str, Any],
) -> Published:
    mask, hidden = Mask(design.shown.min_cell), design.hidden_arms
    counted = list(observed.events.itertuples())
    few = {
        (row.outcome, row.arm)
        for row in counted
        if mask.splits_small(row.events, row.entries if row.binary else 0)
    }
    tiny = {arm for arm, text in hidden.items() if text != MASKED}
    events = observed.events.assign(
        entries=[mask.show(row.entries, row.arm in hidden) for row in counted],
        events=[
            MASKED if row.arm in tiny else mask.show(row.events, (row.outcome, row.arm) in few)
            for row in counted
        ],
    )
    estimates = _masked_estimates(estimates, design.shown.arms, few, hidden, tiny)
    quality, matched, warnings = quality_tables(remarks, codes, mask)
    findings = [
        *warnings,
        *(
            f
            for f in findings
            if not (tiny and f.check in ("specification_test", "negative_control", "events"))
        ),
    ]
    if (estimates["status"] == MASKED).any():
        message = (
            f"Some estimates are masked, as they would reveal a count under {mask.min_cell}. `min_cell: "
            "0` shows them."
        )
        findings.append(Finding(MASKED, "note", message))
    diagnostics = pd.concat(
        [design.tables["design_diagnostics"], masked_findings(findings, mask, 0, hidden)], ignore_index=True
    )
    tables = {
        "estimates": estimates,
        "diagnostics": diagnostics,
        "events": events[events["binary"]].drop(columns="binary"),
        "curves": _thinned(observed.curves, mask, few, hidden),
        "outcome_quality": quality,
        "outcome_codes": matched,
    }
    return replace(
        design, tables=design.tables | tables, is_risk=observed.means.is_risk, provenance=provenance
    )


def _masked_estimates(
    estimates: pd.DataFrame,
    arms: Sequence[str],
    few: set[tuple[str, str]],
    hidden: Mapping[str, str],
    tiny: set[str],
) -> pd.DataFrame:
    """Mask a mean over a tiny arm, an unweighted one that reveals a masked count, and their contrasts."""
    gone = pd.Series(False, index=estimates.index)
    means = estimates[estimates["measure"].isin([f"mean_{arm}" for arm in arms])]
    crude = means[means["method"] == "crude"].set_index(["outcome", "measure"])["estimate"]
    for row in means.itertuples():
        arm = row.measure.removeprefix("mean_")
        is_crude = np.isclose(row.estimate, crude[row.outcome, row.measure], rtol=1e-6, atol=0)
        if arm in tiny or (is_crude and (arm in hidden or (row.outcome, arm) in few)):
            same = (estimates[["outcome", "method", "model"]] == (row.outcome, row.method, row.model)).all(
                axis=1
            )
            gone |= same & ((estimates.index == row.Index) | ~estimates.index.isin(means.index))
    gone &= estimates["estimate"].notna()
    estimates = estimates.copy()
    estimates.loc[gone, ["estimate", "se", "ci_low", "ci_high", "p_value"]] = np.nan
    estimates.loc[gone, ["replicates", "status"]] = 0, MASKED
    return estimates


def _thinned(
    curves: pd.DataFrame, mask: Mask, few: set[tuple[str, str]], hidden: Mapping[str, str]
) -> pd.DataFrame:
    """Keep a point only if enough events, or none, lie between it and both the last point and the end."""
    kept = []
    for (outcome, _, _, arm), points in curves.groupby(["outcome", "method", "model", "arm"], sort=False):
        last, total = 0, points["events"].iloc[-1]
        for index, events in (
            points["events"].items() if (outcome, arm) not in few and arm not in hidden else ()
        ):
            if not mask.is_small(events - last) and not mask.is_small(total - events):
                kept.append(index)
                last = events
    return curves.loc[kept].drop(columns="events")
