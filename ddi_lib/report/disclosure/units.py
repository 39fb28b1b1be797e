"""What an outcome's values are, and the unit in which they are shown."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ddi_lib.config.expressions import columns, is_column

_PER_YEAR = {"hour": 365.25 * 24, "day": 365.25, "week": 365.25 / 7, "month": 12.0, "year": 1.0}


@dataclass(frozen=True)
class Unit:
    quantity: str  # risk, mean, rate or hazard
    scale: float = 1  # from the CSV files' values to those shown
    value: str = ""  # the words after an arm's value
    difference: str = ""  # and after a difference
    time: str = ""  # of follow-up, in the plural; empty if it is not known

    @property
    def is_percent(self) -> bool:
        return self.quantity == "risk"

    @property
    def is_hazard(self) -> bool:
        return self.quantity == "hazard"

    @property
    def time_per_year(self) -> float:
        """Return the units of time in a year, or 1 if the unit is not known, so person-time stays in it."""
        return _PER_YEAR.get(self.time.removesuffix("s"), 1.0)

    @property
    def person_time(self) -> str:
        return "person-years" if self.time else "units of person-time"

    @property
    def as_rate(self) -> "Unit":
        words = f"per 1,000 {self.person_time}"
        quantity = "hazard" if self.is_hazard else "rate"
        return Unit(quantity, 1000 * self.time_per_year, words, words, self.time)


def unit_of(follow_up: Mapping[str, Any] | None, is_risk: bool) -> Unit:
    """Return an outcome's unit, from its `follow_up` settings without their defaults."""
    time = "" if follow_up is None else _time_unit(follow_up.get("time", "days"))
    if follow_up and follow_up.get("measure") in ("rate", "hazard"):
        return Unit(follow_up["measure"], time=time).as_rate
    return Unit("risk", 100, "%", "percentage points", time) if is_risk else Unit("mean")


def _time_unit(sql: str) -> str:
    """Return the one unit that a plain column's name states, as `days_to_event` does, or else nothing."""
    if not is_column(sql):
        return ""
    words = columns(sql)[0].lower()
    named = {word for word in re.split(r"[_\d]+", words) if word.endswith("s") and word[:-1] in _PER_YEAR}
    return named.pop() if len(named) == 1 and words.isidentifier() else ""
