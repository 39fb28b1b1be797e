"""The names under which a study's drugs, arms and methods are shown."""

from dataclasses import dataclass
from typing import Any

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.project import Config, Variant

SYNTHETIC_NOTICE = "Synthetic data: no real patients"


_METHODS = {
    "crude": "Unadjusted",
    "iptw": "IPTW",
    "el": "EL",
    "melcb": "mELCB",
    "el_om": "EL + OM",
    "melcb_om": "mELCB + OM",
}


def method_name(method: str, model: str = "") -> str:
    return f"{_METHODS[method]} {model}".strip()


@dataclass(frozen=True)
class Shown:
    study: str
    min_cell: int
    synthetic: bool
    sides: dict[str, list[Any]]  # object and precipitant: the drug, and its comparator or None
    labels: dict[str, str]
    arms: list[str]

    @classmethod
    def of(cls, variant: Variant, config: Config) -> "Shown":
        """With no arms yet: those of an analysis table are known only from its cohort."""
        study = variant.study
        is_synthetic = config.sources[study.source].kind == "synthetic"
        return cls(variant.name, config.min_cell, is_synthetic, study.exposure.drugs, study.labels, [])

    @property
    def is_factorial(self) -> bool:
        return tuple(self.arms) == FACTORIAL_ARMS

    @property
    def contrasts(self) -> tuple[str, str]:
        """The main measures, as a difference and as a ratio."""
        pair = f"{self.arms[1]}_vs_{self.arms[0]}"
        return (
            ("additive", "multiplicative") if self.is_factorial else (f"difference_{pair}", f"ratio_{pair}")
        )

    def name(self, key: str) -> str:
        return self.labels.get(key, key)

    def drug(self, side: str, level: int) -> str:
        exposed, comparator = self.sides.get(side, (side, None))
        if taken := exposed if level else comparator:
            return self.name(taken)
        # A table's exposure is a condition, unless it has a label.
        return (
            f"no {self.name(exposed)}"
            if exposed in self.labels or exposed.isidentifier()
            else f"not ({exposed})"
        )

    def arm(self, label: str) -> str:
        if not self.sides:
            return self.name(label)
        return f"{self.drug('object', int(label[0]))} + {self.drug('precipitant', int(label[1]))}"

    def numbered_arm(self, label: str) -> str:
        return f"{label}: {self.arm(label)}" if self.sides else self.arm(label)
