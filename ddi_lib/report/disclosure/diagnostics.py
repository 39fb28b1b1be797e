"""The findings of the checks, masked field by field."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ddi_lib.checks.declared.estimates import (
    Calibrated,
    FailedReplicates,
    MaskedEvents,
    NegativeControl,
    NoInterval,
    Protective,
    RelaxedReplicates,
    SpecificationTest,
    Undefined,
)
from ddi_lib.checks.declared.models import MissingValues
from ddi_lib.checks.declared.outcomes import Events, FewEvents, FewEventsNormal
from ddi_lib.checks.declared.weights import GrossImbalance, Imbalance, PairwiseImbalance, Relaxed
from ddi_lib.checks.finding import Finding
from ddi_lib.estimation.data.covariates import MISSING_LEVEL
from ddi_lib.estimation.findings import findings_table
from ddi_lib.report.disclosure.cells import Counted
from ddi_lib.report.disclosure.covariate_tables import CovariateMasks
from ddi_lib.report.disclosure.decisions import Cell
from ddi_lib.report.disclosure.masking import MASKED, Mask

_AGAINST_THRESHOLD = (Events, FewEvents, FewEventsNormal)
_OF_BALANCE = (GrossImbalance, Imbalance, PairwiseImbalance, Relaxed)


def diagnostics_table(findings: Iterable[Finding]) -> pd.DataFrame:
    """Tabulate findings that have been masked."""
    return findings_table(findings).fillna({"count": ""})


def masked_findings(
    findings: Iterable[Finding],
    mask: Mask,
    entries: int,
    hidden: Collection[str],
    keeps_statistics: bool = True,
) -> list[Finding]:
    """Mask each count that is small or leaves few of `entries` over, and the statistics of `hidden` arms."""

    def show(count: int) -> str:
        return mask.roughly(count, mask.splits_small(count, entries))

    def reveals_an_arm(finding: Finding) -> bool:
        # With near-equal weights, the effective size and the largest weight give the arm's size. So does
        # the share of resamples that miss it.
        is_of_resamples = isinstance(finding, FailedReplicates | RelaxedReplicates) and not finding.passed
        return finding.arm in hidden or (bool(hidden) and is_of_resamples)

    return [finding.masked(show, keeps_statistics and not reveals_an_arm(finding)) for finding in findings]


def following_covariates(
    masked: Sequence[Finding], findings: Sequence[Finding], masks: CovariateMasks, is_rounded: bool
) -> list[Finding]:
    """Let the design's findings tell just as much of the covariates as strict masking lets its tables.

    `masked` are the same `findings` after masking.
    """
    result = []
    for shown, finding in zip(masked, findings, strict=True):
        if isinstance(finding, MissingValues):
            level = f"{finding.covariate}={MISSING_LEVEL}"
            if is_rounded or level in masks.refused | masks.pooled:
                shown = replace(shown, count=MASKED)
            elif level in masks.shown:  # It is the sum over the arms.
                shown = replace(shown, count=str(finding.count))
        elif isinstance(finding, _OF_BALANCE) and masks.withheld:
            shown = shown.masked(str, keeps_statistics=False)
        result.append(shown)
    return result


def without_tiny_arms(findings: Iterable[Finding], tiny: Collection[str]) -> list[Finding]:
    """Withhold what findings say of a tiny arm. That three entries had no event is news about each."""
    kept: list[Finding] = []
    for finding in findings:
        if finding.arm in tiny and finding.outcome:
            _withhold(finding, kept)
        elif not (tiny and isinstance(finding, SpecificationTest | NegativeControl | Protective)):
            kept.append(finding)
        elif finding.has_failed:
            kept.append(_without_numbers(finding))
    return kept


def without_low_thresholds(findings: Iterable[Finding], cells: Collection[Cell], mask: Mask) -> list[Finding]:
    """Withhold how the events of masked `cells` compare with a threshold that is a small count itself."""
    kept: list[Finding] = []
    for finding in findings:
        is_low = isinstance(finding, _AGAINST_THRESHOLD) and mask.is_small(float(finding.least))
        if is_low and (finding.outcome, finding.arm) in cells:
            _withhold(finding, kept)
        else:
            kept.append(finding)
    return kept


def within_bands(findings: Iterable[Finding], cells: Mapping[Cell, Counted], mask: Mask) -> list[Finding]:
    """Keep the outcomes' findings from telling more than strict masking's bands do."""
    kept: list[Finding] = []
    for finding in findings:
        cell = cells.get((finding.outcome, finding.arm))
        if cell and isinstance(finding, _AGAINST_THRESHOLD) and _narrows(float(finding.least), cell, mask):
            if cell.is_masked:
                _withhold(finding, kept)
            elif finding.takes_trust:
                kept.append(finding)
        elif any(
            (finding.method, finding.model) in own.plain_methods
            for (outcome, _), own in cells.items()
            if outcome == finding.outcome
        ):
            kept.append(finding.masked(mask.banded, keeps_statistics=False))
        else:
            kept.append(finding)
    return without_figures(kept, {outcome for (outcome, _), cell in cells.items() if not cell.is_exact})


def _narrows(threshold: float, cell: Counted, mask: Mask) -> bool:
    """Say whether to know on which side of a threshold the events are would leave them too few values."""
    _, low, high = cell.shown_events
    if not low < threshold <= high:
        return False
    return cell.is_masked or min(threshold - low, high + 1 - threshold) < mask.min_cell - 1


def without_figures(findings: Iterable[Finding], outcomes: Collection[str]) -> list[Finding]:
    """Of `outcomes` that are not exact, keep the failures without their numbers, and the checks of events.

    Even the share of resamples that drew no event gives the number of events, and a ratio that has no value
    tells none from a few.
    """
    kept = []
    for finding in findings:
        is_about = finding.outcome in outcomes or (isinstance(finding, Calibrated) and outcomes)
        if not is_about or isinstance(finding, Events):
            kept.append(finding)
        elif finding.has_failed and not isinstance(finding, Undefined | NoInterval):
            kept.append(_without_numbers(finding))
    return kept


def _withhold(finding: Finding, kept: list[Finding]) -> None:
    """Add one finding for the outcome and arm, since even the number of findings would tell something."""
    withheld = MaskedEvents(outcome=finding.outcome, arm=finding.arm)
    if withheld not in kept:
        kept.append(withheld)


def _without_numbers(finding: Finding) -> Finding:
    return finding.masked(lambda _: MASKED, keeps_statistics=False)
