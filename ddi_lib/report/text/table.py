"""A table as text, ready to print."""

from dataclasses import dataclass

import pandas as pd

INDENT = "\u2003"  # before a level, under its category's name


@dataclass(frozen=True)
class PaperTable:
    sheet: str
    caption: str
    cells: pd.DataFrame
