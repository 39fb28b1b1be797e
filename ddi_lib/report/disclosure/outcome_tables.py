"""The tables that have seen outcomes, masked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ddi_lib.checks.declared.estimates import Masked
from ddi_lib.checks.finding import Finding
from ddi_lib.cohort.follow_up import Exit
from ddi_lib.cohort.window_days import Part
from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.effects.calibration import calibrate
from ddi_lib.estimation.effects.contrasts import main_measures, measures
from ddi_lib.estimation.findings import with_reasons
from ddi_lib.estimation.steps.trust import arms_used
from ddi_lib.estimation.steps.unblind import Observed
from ddi_lib.report.disclosure.by_class import blanked
from ddi_lib.report.disclosure.cells import Counted
from ddi_lib.report.disclosure.decisions import Cell
from ddi_lib.report.disclosure.declared_tables import ESTIMATES
from ddi_lib.report.disclosure.diagnostics import (
    diagnostics_table,
    masked_findings,
    within_bands,
    without_low_thresholds,
    without_tiny_arms,
)
from ddi_lib.report.disclosure.follow_up_tables import follow_up_tables
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import Published, rows_of
from ddi_lib.report.disclosure.quality_tables import quality_tables
from ddi_lib.report.disclosure.rounded_estimates import strict_estimates
from ddi_lib.report.disclosure.rounded_follow_up import rounded_follow_up
from ddi_lib.report.disclosure.window_tables import observed_time_table, without_telling_counts


@dataclass(frozen=True)
class Results:
    """All that is known of the outcomes, unmasked."""

    observed: Observed
    estimates: pd.DataFrame
    findings: Sequence[Finding]
    exits: Sequence[Exit]
    quality: Sequence[Finding]  # These are the findings on the source's records.
    codes: Sequence[tuple[str, str, int]]
    window_parts: Sequence[Part] = ()


class _Masked(NamedTuple):
    tables: dict[str, pd.DataFrame]  # the estimates and those of follow-up
    events: dict[Cell, str]
    findings: list[Finding]  # Their fields are yet to be masked.


def publish_results(
    design: Published,
    results: Results,
    inference: Inference,
    provenance: dict[str, Any],
    cells: Mapping[Cell, Counted] | None,
) -> Published:
    """Add the outcomes' masked tables to a design's. Only strict masking has `cells`."""
    mask = design.shown.mask
    observed = results.observed
    means = observed.means
    design = replace(design, is_risk=means.is_risk, provenance=provenance, kinds=means.kinds)
    if cells is None:
        tables, counts, own = _by_counts(design, results)
    else:
        tables, counts, own = _strictly(design, results, inference, cells)
    if design.decisions and cells:
        exact = {key: cell.events for key, cell in cells.items() if cell.is_exact}
        design = replace(design, decisions=replace(design.decisions, events=exact))
    quality, codes, warnings = quality_tables(results.quality, results.codes, mask, design.shown.accept)
    if (tables["estimates"]["status"] == MASKED).any():
        own.append(Masked(min_cell=mask.min_cell))
    findings = [*design.findings, *_masked([*warnings, *own], design, observed)]
    sizes = _sizes(design)
    keys = rows_of(observed.events, "outcome", "arm")
    events = observed.events.assign(
        entries=[sizes[arm] for _, arm in keys], events=[counts[key] for key in keys]
    )
    if observed.recurrent:
        tables["follow_up"] = _with_every_event(tables["follow_up"], observed, mask)
    tables |= {
        "observed_time": observed_time_table(results.window_parts, sizes, counts, mask),
        "diagnostics": diagnostics_table(findings),
        "events": events[events["binary"]].drop(columns="binary"),
        "outcome_quality": quality,
        "outcome_codes": codes,
    }
    arms = arms_used(measures(tuple(design.shown.arms), inference.contrasts), design.shown.arms)
    return replace(design, tables=design.tables | tables, findings=findings, arms_used=arms)


def _with_every_event(shown: pd.DataFrame, observed: Observed, mask: Mask) -> pd.DataFrame:
    """Count all of a recurrent outcome's events, wherever the entries that have any may be counted."""
    texts = []
    for (outcome, text), total in zip(
        rows_of(shown, "outcome", "events"), observed.follow_up["events"], strict=True
    ):
        if outcome in observed.recurrent:
            text = mask.roughly(total) if text.removeprefix("~").isdigit() else MASKED
        texts.append(text)
    return shown.assign(events=texts)


def _sizes(design: Published) -> dict[str, str]:
    return dict(rows_of(design.tables["arms"], "arm", "entries"))


def _by_counts(design: Published, results: Results) -> _Masked:
    mask = design.shown.mask
    hidden = design.hidden_arms
    counted = {(row.outcome, row.arm): row for row in results.observed.events.itertuples()}
    # A large arm that is hidden only to cover a small one keeps its results.
    tiny = {arm for arm, text in hidden.items() if text != MASKED}
    few = {cell for cell, row in counted.items() if _has_few(row, mask)}
    counts = {
        cell: MASKED if row.arm in tiny else mask.show(row.events, cell in few)
        for cell, row in counted.items()
    }
    estimates = results.estimates.assign(rounded=False)
    is_masked = _revealing_rows(estimates, design.shown.arms, few, hidden, tiny)
    if is_masked.any():
        estimates = blanked(ESTIMATES, estimates, is_masked)
    followed = follow_up_tables(results.observed, results.exits, counts, few, hidden, mask)
    findings = without_low_thresholds(without_tiny_arms(results.findings, tiny), few, mask)
    withheld = few | {cell for cell in counted if cell[1] in hidden}
    findings = without_telling_counts(findings, results.observed.events, withheld, mask)
    return _Masked({"estimates": estimates} | followed, counts, findings)


def _strictly(
    design: Published, results: Results, inference: Inference, cells: Mapping[Cell, Counted]
) -> _Masked:
    mask = design.shown.mask
    means = results.observed.means
    estimates = strict_estimates(results.estimates, means, cells, mask, inference)
    if estimates["rounded"].any() or (estimates["status"] == MASKED).any():
        # The true null and the other controls would give the estimate of one that is not exact.
        estimates = estimates.assign(**dict.fromkeys(estimates.filter(like="calibrated_"), np.nan))
        controls = list(filter(design.is_control, design.outcomes))
        calibrate(estimates, main_measures(means.labels), means.kinds, controls)
    followed = rounded_follow_up(results.observed, results.exits, cells, _sizes(design), estimates, mask)
    findings = within_bands(without_tiny_arms(results.findings, design.hidden_arms), cells, mask)
    return _Masked(
        {"estimates": estimates} | followed, {key: cell.text for key, cell in cells.items()}, findings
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
