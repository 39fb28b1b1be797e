"""What was dropped or repaired, and the codes that were matched, masked."""

from collections.abc import Sequence
from dataclasses import astuple

import pandas as pd

from ddi_lib.checks.declared.temporary import DataRemark
from ddi_lib.checks.finding import Finding
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.sources.database import Remark


def quality_tables(
    remarks: Sequence[Remark], codes: Sequence[tuple[str, str, int]], mask: Mask
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """Return what was dropped or repaired, the codes that each concept matched, and the warnings."""
    columns = ["table", "concept", "action", "reason", "records"]
    distinct = dict.fromkeys(map(astuple, remarks))
    rows = dict.fromkeys((*about, mask.roughly(records)) for *about, records in distinct)
    warnings: list[Finding] = [
        DataRemark(text=f"{concept or table}: {reason}".removeprefix(": "), count=records or None)
        for table, concept, action, reason, records in distinct
        if action == "warning"
    ]

    def shown_size(count: int) -> int:
        if mask.is_small(count):
            return 0
        return mask.rounded(count) if mask.strict else count

    # Codes are ranked by their counts as shown, so that their order tells no more.
    ranked = sorted(codes, key=lambda row: (row[0], -shown_size(row[2]), row[1]))
    matched = [(concept, code, mask.roughly(records)) for concept, code, records in ranked]
    quality = pd.DataFrame(list(rows), columns=columns)
    return quality, pd.DataFrame(matched, columns=["concept", "code", "records"]), warnings
