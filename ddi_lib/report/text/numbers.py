"""Estimates as they are printed."""

import math
from typing import Any


def number(value: float, digits: int = 3) -> str:
    """To `digits` decimals, or as many as a small value needs. The minus sign is the typographic one."""
    if math.isnan(value):
        return ""
    if math.isinf(value) or abs(value) >= 1e9 or 0 < abs(value) < 1e-6:
        text = f"{value:.2g}"
    else:
        needed = 0 if value == 0 else -math.floor(math.log10(abs(value)))
        text = f"{value:.{max(digits, needed)}f}"
    return text.replace("-", "\u2212")


def thousandths(value: float) -> str:
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def status_words(status: str) -> str:
    return status.replace("_", " ")


def in_unit(value: float, percent: bool) -> str:
    return number(100 * value, 2) if percent else number(value)


def interval(row: Any, percent: bool) -> str:
    return (
        "" if math.isnan(row.ci_low) else f"{in_unit(row.ci_low, percent)} to {in_unit(row.ci_high, percent)}"
    )


def with_interval(row: Any, percent: bool = False) -> str:
    """A row of the estimates. Any status but ok is always shown."""
    if math.isnan(row.estimate):
        return status_words(row.status)
    limits = interval(row, percent)
    return (
        in_unit(row.estimate, percent)
        + (f" ({limits})" if limits else "")
        + ("" if row.status == "ok" else f" [{row.status}]")
    )
