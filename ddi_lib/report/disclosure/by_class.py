"""Mask a table by the disclosure classes of its declared columns."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.report.disclosure.schema import COUNT_PATTERN, Disclosure, Table

_SHOWN_COUNT = re.compile(f"{COUNT_PATTERN}?")


def with_counts_masked(table: Table, frame: pd.DataFrame, mask: Mask) -> pd.DataFrame:
    """Return the frame with every count as text, and none of them small.

    A count that is text has been judged beside the others, so it stays unless it is small. One that is still
    a number has not, so strict masking rounds it.
    """
    changed = {}
    for name in frame.columns.tolist():
        if any(column.covers(name) for column in table.counts):
            cells = frame[name].tolist()
            shown = {cell: _shown(cell, mask) for cell in set(cells)}
            if not all(map(_SHOWN_COUNT.fullmatch, shown.values())):
                raise ValueError(f"The column '{name}' of {table.file} holds something that is no count.")
            if not all(isinstance(cell, str) and cell == text for cell, text in shown.items()):
                changed[name] = [shown[cell] for cell in cells]
    return frame.assign(**changed) if changed else frame


def _shown(count: Any, mask: Mask) -> str:
    if not isinstance(count, str):
        return mask.roughly(count)
    return mask.show(int(count)) if count.isdecimal() else count


def blanked(table: Table, frame: pd.DataFrame, rows: Any) -> pd.DataFrame:
    """Return the frame with nothing but their labels left of the rows that are flagged in `rows`."""
    is_blank = np.asarray(rows, bool)
    changed = {}
    for name, values in frame.items():
        column = table.column(str(name))
        if column.disclosure != Disclosure.LABEL:
            open_to_text = values.astype(object) if column.is_count else values
            changed[str(name)] = open_to_text.mask(is_blank, column.masked_as)
    return frame.assign(**changed)
