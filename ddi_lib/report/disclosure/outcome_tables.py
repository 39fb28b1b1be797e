"""The tables that have seen outcomes, masked."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.checks.declared.estimates import Masked
from ddi_lib.checks.finding import Finding
from ddi_lib.cohort.follow_up import Exit
from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.findings import with_reasons
from ddi_lib.estimation.steps.trust import arms_used
from ddi_lib.estimation.steps.unblind import Observed
from ddi_lib.report.disclosure.by_class import blanked
from ddi_lib.report.disclosure.declared_tables import ESTIMATES
from ddi_lib.report.disclosure.diagnostics import (
    diagnostics_table,
    masked_findings,
    without_figures,
    without_low_thresholds,
    without_tiny_arms,
)
from ddi_lib.report.disclosure.follow_up_tables import follow_up_tables
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.outcome_ledger import Cell, OutcomeLedger
from ddi_lib.report.disclosure.published import Published, rows_of
from ddi_lib.report.disclosure.quality_tables import quality_tables


@dataclass(frozen=True)
class Results:
    """All that is known of the outcomes, unmasked."""

    observed: Observed
    estimates: pd.DataFrame
    findings: Sequence[Finding]
    exits: Sequence[Exit]
    quality: Sequence[Finding]  # These are the findings on the source's records.
    codes: Sequence[tuple[str, str, int]]


def publish_results(
    design: Published,
    results: Results,
    inference: Inference,
    provenance: dict[str, Any],
    ledger: OutcomeLedger | None,
) -> Published:
    """Add the outcomes' masked tables to a design's. Only strict masking has a `ledger`."""
    mask = design.shown.mask
    hidden = design.hidden_arms
    observed = results.observed
    means = observed.means
    design = replace(design, is_risk=means.is_risk, provenance=provenance, kinds=means.kinds)
    counted = {(row.outcome, row.arm): row for row in observed.events.itertuples()}
    # Without strict masking, a large arm that is hidden only to cover a small one keeps its results.
    tiny = {arm for arm, text in hidden.items() if mask.strict or text != MASKED}
    if ledger:
        few = ledger.refused_events(design.outcomes)
        is_masked = _rows_using(results.estimates, few, design.shown.arms, inference)
        # Counts that are all known to be small may have a sum that can be split in only one way.
        per_arm = Counter(arm for _, arm in few)
        fully_masked = {cell for cell in few if per_arm[cell[1]] > 1 or ledger.ledger.has_main}
    else:
        few = {cell for cell, row in counted.items() if _has_few(row, mask)}
        is_masked = _revealing_rows(results.estimates, design.shown.arms, few, hidden, tiny)
        fully_masked = set()
    counts = {
        cell: MASKED if row.arm in tiny or cell in fully_masked else mask.show(row.events, cell in few)
        for cell, row in counted.items()
    }
    entries = [hidden.get(row.arm, str(row.entries)) for row in counted.values()]
    events = observed.events.assign(entries=entries, events=list(counts.values()))
    estimates = results.estimates.assign(rounded=False)
    if is_masked.any():
        estimates = blanked(ESTIMATES, estimates, is_masked)
    if ledger and any(design.is_control(outcome) for outcome, _ in few):
        # The fitted null and the other controls would give the estimate of one that is masked.
        estimates = estimates.assign(**dict.fromkeys(estimates.filter(like="calibrated_"), np.nan))
    quality, codes, warnings = quality_tables(results.quality, results.codes, mask, design.shown.accept)
    findings = without_low_thresholds(without_tiny_arms([*warnings, *results.findings], tiny), few, mask)
    if ledger:
        findings = without_figures(findings, {outcome for outcome, _ in few})
    if is_masked.any():
        findings.append(Masked(min_cell=mask.min_cell))
    findings = [*design.findings, *_masked(findings, design, observed)]
    tables = {
        "estimates": estimates,
        "diagnostics": diagnostics_table(findings),
        "events": events[events["binary"]].drop(columns="binary"),
        "outcome_quality": quality,
        "outcome_codes": codes,
    } | follow_up_tables(observed, results.exits, counts, few, hidden, mask, ledger)
    arms = arms_used(measures(tuple(design.shown.arms), inference.contrasts), design.shown.arms)
    return replace(
        design,
        tables=design.tables | tables,
        ledger=ledger.ledger if ledger else None,
        findings=findings,
        arms_used=arms,
    )


def _masked(findings: Sequence[Finding], design: Published, observed: Observed) -> list[Finding]:
    """Mask the fields of the outcomes' findings, and give them the reasons of `accept`."""
    entries = int(observed.events.drop_duplicates("arm")["entries"].sum())
    masked = []
    for finding in findings:
        # What is about no outcome, such as the share of failed replicates, follows from the design alone.
        keeps_statistics = design.keeps_statistics or bool(finding.outcome)
        masked += masked_findings([finding], design.shown.mask, entries, design.hidden_arms, keeps_statistics)
    return with_reasons(masked, design.shown.accept)


def _has_few(row: Any, mask: Mask) -> bool:
    return mask.splits_small(row.events, row.entries) if row.binary else mask.is_small(row.events)


def _revealing_rows(
    estimates: pd.DataFrame, arms: Sequence[str], few: set[Cell], hidden: Mapping[str, str], tiny: set[str]
) -> pd.Series:
    """Flag a tiny arm's means, unweighted means that reveal a masked count, and their methods' contrasts."""
    if not few and not hidden:
        return pd.Series(False, index=estimates.index)
    arm_of = {f"mean_{arm}": arm for arm in arms}
    rows = rows_of(estimates, "outcome", "method", "model", "measure", "estimate")
    crude = {(outcome, measure): value for outcome, method, _, measure, value in rows if method == "crude"}
    contrasts = set(estimates["measure"]) - arm_of.keys()
    revealing = set()
    for outcome, method, model, measure, value in rows:
        if measure in arm_of:
            arm = arm_of[measure]
            is_crude = method == "crude" or abs(value - crude[outcome, measure]) <= 1e-6 * abs(value)
            if arm in tiny or (is_crude and (arm in hidden or (outcome, arm) in few)):
                revealing |= {(outcome, method, model, name) for name in (measure, *contrasts)}
    return estimates["estimate"].notna() & np.array([row[:4] in revealing for row in rows], bool)


def _rows_using(estimates: pd.DataFrame, few: set[Cell], arms: list[str], inference: Inference) -> pd.Series:
    """Flag each measure that a masked cell enters, by every method: weights hardly disguise a count."""
    used = arms_used(measures(tuple(arms), inference.contrasts), arms)
    rows = rows_of(estimates, "outcome", "measure")
    flags = [any((outcome, arm) in few for arm in used[measure]) for outcome, measure in rows]
    return estimates["estimate"].notna() & np.array(flags, bool)
