"""The findings of the checks, masked field by field."""

from collections.abc import Collection, Iterable, Sequence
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
from ddi_lib.checks.finding import Finding
from ddi_lib.estimation.findings import findings_table
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.outcome_ledger import Cell

_AGAINST_THRESHOLD = (Events, FewEvents, FewEventsNormal)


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


def with_missing_counts(masked: Sequence[Finding], findings: Sequence[Finding], mask: Mask) -> list[Finding]:
    """Show exact counts of missing values, as a paper needs, if they are large and not near each other.

    `masked` are the same `findings` after masking.
    """
    counts = {row: int(f.count) for row, f in enumerate(findings) if isinstance(f, MissingValues) and f.count}
    restored = list(masked)
    for row, count in counts.items():
        is_apart = not any(mask.is_small(abs(count - other)) for other in counts.values())
        if is_apart and count >= 2 * mask.grain and masked[row].count != MASKED:
            restored[row] = replace(masked[row], count=str(count))
    return restored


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


def without_figures(findings: Iterable[Finding], outcomes: Collection[str]) -> list[Finding]:
    """Of `outcomes` with a masked arm, keep the failures without their numbers, and the checks of events.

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
