"""Durations such as `12h` and `-365d`."""

import re

from ddi_lib.errors import InputError

DAY = 86_400
_UNITS = {"min": 60, "h": 3600, "d": DAY, "w": 7 * DAY, "y": 365 * DAY}
_UNITS |= {"minute": 60, "hour": 3600, "day": DAY, "week": 7 * DAY, "year": 365 * DAY}


def seconds(text: str) -> int:
    if text.strip() == "0":
        return 0
    match = re.fullmatch(r"\s*([+-]?\d+(?:\.\d+)?)\s*(min|h|d|w|y|(?:minute|hour|day|week|year)s?)\s*", text)
    if not match:
        raise InputError(
            f"'{text}' is not a duration. Write a number and min, h, d, w or y (365 days), as in 12h or -30d."
        )
    number, unit = match.groups()
    total = round(float(number) * _UNITS[unit.removesuffix("s")])
    if abs(total) > 200 * _UNITS["y"]:
        raise InputError(f"'{text}' is over 200 years. Use a shorter duration.")
    return total


def canonical(text: str) -> str:
    """Write a duration in whole days or hours if it can be, so that `48h` and `2d` compare equal."""
    total = seconds(text)
    unit = next((unit for unit in ("d", "h") if total % _UNITS[unit] == 0), "min")
    return f"{total / _UNITS[unit]:.12g}{unit}"
