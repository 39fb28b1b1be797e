"""A study's tables once they are safe to share, and the names under which things are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ddi_lib.arms import FACTORIAL_ARMS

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


@dataclass(frozen=True)
class Published:
    shown: Shown
    tables: dict[str, pd.DataFrame]
    fullest: str  # the propensity model with the most covariates
    balanced: Sequence[str]
    hidden_arms: dict[str, str]  # those whose size is masked, and what is shown for it
    # Only once outcomes have been seen:
    is_risk: dict[str, bool] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)

    @property
    def weighting(self) -> tuple[str, str]:
        """The method by which the design is shown: the last of IPTW, EL and mELCB that has weights."""
        have = set(self.tables["distributions"].query("kind == 'weight'")["method"])
        have |= set(self.tables["balance"].dropna(subset="psb")["method"])
        method = next((method for method in ("melcb", "el", "iptw") if method in have), "crude")
        return method, self.fullest if method == "iptw" else ""

    @property
    def main_method(self) -> str:
        """mELCB, or EL where there is none. It never falls back on a method that rests on one model."""
        estimates = self.tables["estimates"]
        failed = estimates["status"].isin(["infeasible", "not_converged", "empty_arm"])
        return "melcb" if (estimates["method"][~failed] == "melcb").any() else "el"

    @property
    def empty_figures(self) -> dict[str, str]:
        """The figures that have nothing to show, and why."""
        empty: dict[str, str] = {}
        drawn = set(self.tables["distributions"]["kind"])
        if self.tables["balance"]["psb"].isna().all():
            empty |= dict.fromkeys(
                ("balance", "love"),
                "There is no balance to show: an arm is empty, or there are no covariates.",
            )
        for name, kind in (("overlap", "score"), ("weights", "weight")):
            if kind not in drawn:
                empty[name] = (
                    f"There are no {kind}s to show: an arm is empty or too small, or no model has a fit."
                )
        if "estimates" in self.tables and self.tables["estimates"]["estimate"].isna().all():
            empty |= dict.fromkeys(
                ("forest", "risks"), "There are no estimates to show. The diagnostics say why."
            )
        return empty

    def settings_of(self, outcome: str) -> dict[str, Any]:
        return dict(self.provenance["config"]["study"]["outcomes"][outcome])

    def is_control(self, outcome: str) -> bool:
        return bool(self.settings_of(outcome).get("negative_control"))

    @property
    def outcomes(self) -> list[str]:
        """Negative controls come last."""
        return sorted(self.is_risk, key=self.is_control)

    def estimate(self, outcome: str, measure: str) -> Any:
        rows = self.tables["estimates"]
        chosen = (
            (rows["outcome"] == outcome) & (rows["measure"] == measure) & (rows["method"] == self.main_method)
        )
        return next(rows[chosen].itertuples())


def as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def write_csv(table: pd.DataFrame, study: str | None, path: Path, float_format: str | None = None) -> None:
    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude="number"):
        safe[name] = safe[name].astype(object).map(as_text)
    if study is not None:
        safe.insert(0, "study", study)
    safe.to_csv(path, index=False, float_format=float_format, lineterminator="\n")
