"""The tables that have seen outcomes, masked."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.steps.unblind import Observed
from ddi_lib.report.disclosure.design_tables import masked_findings, quality_tables
from ddi_lib.report.disclosure.follow_up_tables import Exit, follow_up_tables
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.outcome_ledger import Cell, OutcomeLedger
from ddi_lib.report.disclosure.published import Published

# A number, unless it is in a quoted name, is an arm's label, or is part of a word or of a setting.
_FIGURE = re.compile(r"('[^']*'|`[^`]*`|[Aa]rm \w+|\b[^\W\d][\w-]*)|-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Results:
    """All that is known of the outcomes, unmasked."""

    observed: Observed
    estimates: pd.DataFrame
    findings: Sequence[Finding]
    exits: Sequence[Exit]
    remarks: Sequence[Mapping[str, Any]]
    codes: Sequence[tuple[str, str, int]]


def publish_results(
    design: Published,
    results: Results,
    inference: Inference,
    provenance: dict[str, Any],
    ledger: OutcomeLedger | None,
) -> Published:
    mask, hidden, observed = design.shown.mask, design.hidden_arms, results.observed
    design = replace(
        design, is_risk=observed.means.is_risk, provenance=provenance, kinds=observed.means.kinds
    )
    counted = list(observed.events.itertuples())
    tiny = {arm for arm, text in hidden.items() if mask.strict or text != MASKED}
    findings = _without_tiny_arms(results.findings, tiny)
    if ledger:
        few = ledger.refused_events(design.outcomes)
        gone = _using(results.estimates, few, design.shown.arms, inference)
        findings = _without_figures(findings, {outcome for outcome, _ in few}, mask, inference)
        # Counts that are all known to be small may have a sum that can be split in only one way.
        alone = [arm for _, arm in few if not ledger.has_main]
        unsaid = {(outcome, arm) for outcome, arm in few if alone.count(arm) != 1 or arm in hidden}
    else:
        few = {(r.outcome, r.arm) for r in counted if mask.splits_small(r.events, r.entries * r.binary)}
        gone = _unweighted(results.estimates, design.shown.arms, few, hidden, tiny)
        unsaid = {(row.outcome, row.arm) for row in counted if row.arm in tiny}
    cells = [(row.outcome, row.arm) for row in counted]
    counts = {
        cell: MASKED if cell in unsaid else mask.show(row.events, cell in few)
        for cell, row in zip(cells, counted, strict=True)
    }
    entries = [hidden.get(row.arm, str(row.entries)) for row in counted]
    events = observed.events.assign(entries=entries, events=list(counts.values()))
    estimates = _blanked(results.estimates, gone)
    if ledger and any(design.is_control(outcome) for outcome, _ in few):
        # The fitted null and the other controls would give the estimate of one that is masked.
        estimates = estimates.assign(**dict.fromkeys(estimates.filter(like="calibrated_"), np.nan))
    quality, matched, warnings = quality_tables(results.remarks, results.codes, mask)
    if gone.any():
        message = (
            f"Some estimates are masked, as they would reveal a count under `min_cell` ({mask.min_cell})."
        )
        findings = [*findings, Finding(MASKED, "note", message)]
    own = masked_findings([*warnings, *findings], mask, 0, hidden)
    tables = {
        "estimates": estimates,
        "diagnostics": pd.concat([design.tables["design_diagnostics"], own], ignore_index=True),
        "events": events[events["binary"]].drop(columns="binary"),
        "outcome_quality": quality,
        "outcome_codes": matched,
    } | follow_up_tables(observed, results.exits, counts, few, hidden, mask, ledger)
    return replace(design, tables=design.tables | tables, ledger=ledger.ledger if ledger else None)


def _unweighted(
    estimates: pd.DataFrame, arms: Sequence[str], few: set[Cell], hidden: Mapping[str, str], tiny: set[str]
) -> pd.Series:
    """A mean over a tiny arm, an unweighted one that reveals a masked count, and their method's contrasts."""
    if not few and not hidden:
        return pd.Series(False, index=estimates.index)
    arm_of = {f"mean_{arm}": arm for arm in arms}
    columns = ("outcome", "method", "model", "measure", "estimate")
    rows = list(zip(*(estimates[name].tolist() for name in columns), strict=True))
    crude = {(outcome, measure): value for outcome, method, _, measure, value in rows if method == "crude"}
    telling: dict[tuple[str, str, str], set[str]] = {}
    for outcome, method, model, measure, value in rows:
        if (arm := arm_of.get(measure)) is not None:
            is_crude = method == "crude" or abs(value - crude[outcome, measure]) <= 1e-6 * abs(value)
            if arm in tiny or (is_crude and (arm in hidden or (outcome, arm) in few)):
                telling.setdefault((outcome, method, model), set()).add(measure)
    gone = [row[:3] in telling and (row[3] not in arm_of or row[3] in telling[row[:3]]) for row in rows]
    return estimates["estimate"].notna() & np.array(gone, bool)


def _using(estimates: pd.DataFrame, few: set[Cell], arms: Sequence[str], inference: Inference) -> pd.Series:
    """Every measure that such an arm enters, by every method: weights hardly disguise a count."""
    without_one = np.where(np.eye(len(arms)), np.nan, np.linspace(0.1, 0.9, len(arms)))
    used = {
        measure.name: np.array(arms)[np.isnan(measure.value(without_one))].tolist()
        for measure in measures(tuple(arms), inference.contrasts)
    }
    rows = zip(estimates["outcome"], estimates["measure"], strict=True)
    gone = [any((outcome, arm) in few for arm in used[measure]) for outcome, measure in rows]
    return estimates["estimate"].notna() & np.array(gone, bool)


def _blanked(estimates: pd.DataFrame, gone: pd.Series) -> pd.DataFrame:
    """Every number of the row goes, so that a column added later is masked too."""
    if not gone.any():
        return estimates
    estimates = estimates.copy()
    estimates.loc[gone, estimates.select_dtypes("float").columns] = np.nan
    estimates.loc[gone, ["replicates", "status", "interval"]] = 0, MASKED, "none"
    return estimates


def _without_tiny_arms(findings: Sequence[Finding], tiny: set[str]) -> list[Finding]:
    """That an arm of three has no events is news about each of the three."""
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


def _without_figures(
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
