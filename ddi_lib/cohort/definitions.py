"""A cohort's settings as plain values, since importing pydantic is a quarter of a short job's time."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ExposureRules:
    drugs: dict[str, list[str | None]]  # per side: the drug and its comparator
    gap: str
    min_overlap: str
    washout: str | None
    stockpile: bool
    treatment: str | None
    arms: list[str]


@dataclass(frozen=True)
class Measurement:
    """A covariate or an outcome."""

    form: str
    subject: str  # the concept, or for `value` the SQL
    sql: list[str]  # all its expressions: none unless the form is `value`
    opens: str | None
    closes: str | None
    within_period: bool
    dialysis: str | None
    stage: int
    baseline: str
    # The rest is for a time to event.
    is_followed: bool
    grace: str | None  # only where follow-up ends with the overlap
    death_competes: bool
    time: str | None
    competing: str | None

    @classmethod
    def restore_all(cls, named: dict[str, dict[str, Any]]) -> dict[str, "Measurement"]:
        return {name: cls(**settings) for name, settings in named.items()}
