"""A study's tables once they are safe to share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.shown import Shown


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
