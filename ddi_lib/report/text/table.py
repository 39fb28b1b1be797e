"""A table as text, ready to print."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.published import Published

INDENT = "\u2003"  # It sets a level under its category's name.


@dataclass(frozen=True)
class PaperTable:
    sheet: str
    caption: str
    cells: pd.DataFrame


def paper_table(sheet: str, caption: str, columns: Sequence[str], rows: Sequence[Any]) -> PaperTable:
    return PaperTable(sheet, caption, pd.DataFrame(rows, columns=columns))


def rows_of(published: Published, *names: str) -> list[Any]:
    """Return the rows of the named tables, passing over a table that the study lacks."""
    tables = [published.tables[name] for name in names if name in published.tables]
    return [row for table in tables for row in table.itertuples(index=False)]
