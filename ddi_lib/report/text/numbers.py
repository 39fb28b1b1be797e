"""Numbers as they are printed."""

import math
from typing import Any

from ddi_lib.report.disclosure.units import Unit

RATIO, PERCENT = Unit("ratio"), Unit("risk", 100)


def number(value: float, digits: int = 3, significant: int = 1) -> str:
    """To `digits` decimals, or as many as the significant digits need. The minus is the typographic one."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        text = "\u221e" if value > 0 else "-\u221e"
    elif abs(value) >= 1e9 or 0 < abs(value) < 1e-6:
        text = f"{value:.2g}"
    else:
        size = float(f"{abs(value):.{significant + 2 * (significant == 1)}g}")  # 99.96 has the digits of 100
        needed = 0 if value == 0 else significant - 1 - math.floor(math.log10(size))
        text = f"{value + 0:,.{max(digits, needed)}f}"
    return text.replace("-", "\u2212")


def count(text: str) -> str:
    """A count as masking left it, with its thousands apart."""
    digits = text.removeprefix("~")
    return f"{text.removesuffix(digits)}{int(digits):,}" if digits.isdigit() else text


def thousandths(value: float) -> str:
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def status_words(status: str) -> str:
    return status.replace("_", " ")


def in_unit(value: float, unit: Unit | bool) -> str:
    """True stands for percent, and False for a ratio."""
    unit = unit if isinstance(unit, Unit) else PERCENT if unit else RATIO
    digits, significant = {"risk": (2, 1), "ratio": (3, 1), "mean": (2, 3)}.get(unit.quantity, (0, 3))
    return number(unit.scale * value, digits, significant)


def interval(row: Any, unit: Unit | bool = False) -> str:
    return "" if math.isnan(row.ci_low) else f"{in_unit(row.ci_low, unit)} to {in_unit(row.ci_high, unit)}"


def with_interval(row: Any, unit: Unit | bool = False) -> str:
    """A row of the estimates. Any status but ok is always shown."""
    if math.isnan(row.estimate):
        return status_words(row.status)
    limits = interval(row, unit)
    return (
        in_unit(row.estimate, unit)
        + (f" ({limits})" if limits else "")
        + ("" if row.status == "ok" else f" [{row.status}]")
    )
