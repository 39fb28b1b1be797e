"""What was dropped or repaired, and the codes that were matched, masked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.finding import Finding
from ddi_lib.checks.wording import MASKED, message
from ddi_lib.estimation.findings import with_reasons
from ddi_lib.report.disclosure.diagnostics import masked_findings
from ddi_lib.report.disclosure.masking import Mask

_COLUMNS = ["table", "concept", "action", "reason", "records", "check"]
_BOOKS = ("matched", "used", "repaired", "dropped")


def quality_tables(
    findings: Sequence[Finding],
    codes: Sequence[tuple[str, str, int]],
    mask: Mask,
    accept: Mapping[str, str],
    entries: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """Return what was dropped or repaired, the codes that each concept matched, and the failures, unmasked.

    A count that leaves few of the cohort's `entries` over is hidden, as it is in the diagnostics.
    """
    distinct = list(dict.fromkeys(findings))
    hidden = _telling_lines(distinct, codes, mask)
    safe = [replace(finding, count=MASKED) if finding in hidden else finding for finding in distinct]
    rows = dict.fromkeys(_row(finding, mask, entries) for finding in with_reasons(safe, accept))
    failures = [finding for finding in distinct if finding.has_failed]

    def shown_size(count: int) -> int:
        if mask.is_small(count):
            return 0
        return mask.rounded(count) if mask.strict else count

    # Codes are ranked by their counts as shown, so that their order tells no more.
    ranked = sorted(codes, key=lambda row: (row[0], -shown_size(row[2]), row[1]))
    matched = [(concept, code, mask.roughly(records)) for concept, code, records in ranked]
    quality = pd.DataFrame(list(rows), columns=_COLUMNS)
    return quality, pd.DataFrame(matched, columns=["concept", "code", "records"]), failures


def _telling_lines(
    findings: Sequence[Finding], codes: Sequence[tuple[str, str, int]], mask: Mask
) -> set[Finding]:
    """Return the large lines from which a small count would follow.

    A concept's codes add up to its used and repaired records, and those with the dropped to the matched.
    """
    with_small_code = {concept for concept, _, records in codes if mask.is_small(records)}
    hidden: set[Finding] = set()
    for matched in (finding for finding in findings if finding.action == "matched"):
        own = [line for line in findings if line.concept == matched.concept and line.action in _BOOKS]
        sizes = {line: int(line.count or 0) for line in own}
        small = {line.action for line in own if mask.is_small(sizes[line])}
        large = sorted((line for line in own if not mask.is_small(sizes[line])), key=lambda line: sizes[line])
        has_small_code = matched.concept in with_small_code
        if small or has_small_code:
            hidden.update(line for line in large if line.action == "matched")
        if small & {"used", "repaired"} or has_small_code:
            used = [line for line in large if line.action == "used"]
            repaired = [line for line in large if line.action == "repaired"]
            hidden.update((used or repaired)[:1])
    return hidden


def _row(finding: Finding, mask: Mask, entries: int) -> tuple[str, ...]:
    is_bookkeeping = finding.counted == DataFinding.counted and not finding.has_failed
    [shown] = masked_findings([finding], mask, 0 if is_bookkeeping else entries, hidden=())
    action = shown.action or shown.level
    return shown.table, shown.concept, action, message(shown), str(shown.count or ""), shown.id
