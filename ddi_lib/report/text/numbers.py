"""Numbers as they are printed."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

from ddi_lib.report.disclosure.units import Unit

RATIO = Unit("ratio")
NOT_TRUSTED = "not trusted"


def number(value: float, digits: int = 3, significant: int = 1) -> str:
    """Print `digits` decimals, or more if the significant digits need them, with a typographic minus."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        text = "\u221e" if value > 0 else "-\u221e"
    elif abs(value) >= 1e9 or 0 < abs(value) < 1e-6:
        text = f"{value:.2g}"
    else:
        # The value is rounded first, because 99.96 has the digits of 100.
        precision = 3 if significant == 1 else significant
        size = float(f"{abs(value):.{precision}g}")
        needed = 0 if value == 0 else significant - 1 - math.floor(math.log10(size))
        text = f"{value + 0:,.{max(digits, needed)}f}"
    return text.replace("-", "\u2212")


def count(text: str) -> str:
    """Put thousands separators in a count, keeping the marks that masking gave it."""
    digits = text.removeprefix("~")
    return f"{text.removesuffix(digits)}{int(digits):,}" if digits.isdigit() else text


def thousandths(value: float) -> str:
    if math.isnan(value):
        return ""
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def status_words(status: str) -> str:
    return status.replace("_", " ")


def in_unit(value: float, unit: Unit = RATIO) -> str:
    digits, significant = {"risk": (2, 1), "ratio": (3, 1), "mean": (2, 3)}.get(unit.quantity, (0, 3))
    return number(unit.scale * value, digits, significant)


def _roughly(value: float, unit: Unit, rounding: str) -> str:
    """Print a rounded number with its own few digits. Where the unit has given it more, keep two."""
    if math.isinf(value):
        return number(value)
    digits = Decimal(f"{unit.scale * value + 0:.10g}").normalize()
    if len(digits.as_tuple().digits) > 3:
        digits = Context(prec=2, rounding=rounding).plus(digits)
    return f"{digits:,f}".replace("-", "\u2212")


def estimate(row: Any, unit: Unit = RATIO, is_signed: bool = True) -> str:
    """Print a row's estimate, or only its size. One that masking has rounded follows "about"."""
    value = row.estimate if is_signed else abs(row.estimate)
    if row.rounded and not math.isnan(value):
        return f"about {_roughly(value, unit, ROUND_HALF_EVEN)}"
    return in_unit(value, unit)


def standard_error(row: Any, unit: Unit) -> str:
    if row.rounded and not math.isnan(row.se):
        return f"about {_roughly(row.se, unit, ROUND_CEILING)}"
    return in_unit(row.se, unit)


def p_value(row: Any) -> str:
    """Print a row's p-value. That of a rounded row is the largest that its counts could give."""
    if row.rounded and row.p_value >= 0.001:
        return f"\u2264{_roughly(row.p_value, RATIO, ROUND_CEILING)}"
    return thousandths(row.p_value)


def interval(row: Any, unit: Unit = RATIO) -> str:
    if math.isnan(row.ci_low):
        return ""
    if row.rounded:
        return f"{_roughly(row.ci_low, unit, ROUND_FLOOR)} to {_roughly(row.ci_high, unit, ROUND_CEILING)}"
    return f"{in_unit(row.ci_low, unit)} to {in_unit(row.ci_high, unit)}"


def with_interval(row: Any, unit: Unit = RATIO) -> str:
    """Print a row of the estimates with its interval, and with its status unless that is ok."""
    if math.isnan(row.estimate):
        return status_words(row.status)
    text = estimate(row, unit)
    if limits := interval(row, unit):
        text += f" ({limits})"
    return text if row.status == "ok" else f"{text} [{row.status}]"


def trust_mark(row: Any) -> str:
    """Return what follows an interval that is not trusted, unless its status has marked it already."""
    return f" [{NOT_TRUSTED}]" if row.status == "ok" and not (row.trusted or math.isnan(row.ci_low)) else ""


def with_interval_or_blank(row: Any, unit: Unit) -> str:
    """Print as `with_interval` does, but leave a blank where a hazard outcome has no rates."""
    return "" if unit.is_hazard and row.status == "undefined" else with_interval(row, unit)
