"""A study's tables once they are safe to share."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ddi_lib.limits import LEAST_CONTROLS
from ddi_lib.report.disclosure.ledger import Ledger
from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.shown import Comparison, Shown
from ddi_lib.report.disclosure.units import Unit, unit_of

_NO_WEIGHTS = ("infeasible", "not_converged", "empty_arm")
UNSOUND_INTERVALS = ("few_events_normal", "influential_replicates", "sandwich")
_MOST_FEATURED_CONTROLS = 3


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
    kinds: Mapping[str, Any] = field(default_factory=dict)  # of the outcomes, as estimation has them
    # Under strict masking alone. It is about single entries, and no file under the results may hold it.
    ledger: Ledger | None = None

    @cached_property
    def weighting(self) -> tuple[str, str]:
        """The method by which the design is shown: the last of IPTW, EL and mELCB that has weights."""
        bins, balance = self.tables["distributions"], self.tables["balance"]
        have = {*bins["method"][bins["kind"] == "weight"], *balance["method"][balance["psb"].notna()]}
        method = next((method for method in ("melcb", "el", "iptw") if method in have), "crude")
        return method, self.fullest if method == "iptw" else ""

    @cached_property
    def weighted_methods(self) -> set[tuple[str, str]]:
        """The methods, with their models, that found weights."""
        columns = (self.tables["estimates"][name].tolist() for name in ("method", "model", "status"))
        return {(method, model) for method, model, s in zip(*columns, strict=True) if s not in _NO_WEIGHTS}

    @cached_property
    def doubts(self) -> dict[tuple[str, str, str], str]:
        """By outcome, method and model, the check that found its intervals and p-values unsound."""
        findings = self.tables["diagnostics"].itertuples()
        return {(f.outcome, f.method, f.model): f.check for f in findings if f.check in UNSOUND_INTERVALS}

    @property
    def has_failed_control(self) -> bool:
        findings = self.tables["diagnostics"]
        return bool(((findings["check"] == "negative_control") & (findings["level"] == "warning")).any())

    @property
    def main_method(self) -> str:
        """mELCB, or EL where there is none. It never falls back on a method that rests on one model."""
        return "melcb" if ("melcb", "") in self.weighted_methods else "el"

    @property
    def empty_figures(self) -> dict[str, str]:
        """The figures that have nothing to show, and why."""
        empty: dict[str, str] = {}
        drawn = set(self.tables["distributions"]["kind"])
        if self.tables["balance"]["psb"].isna().all():
            empty |= dict.fromkeys(
                ("balance", "love"),
                "There is no balance to show: an arm is empty or masked, or there are no covariates.",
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
        if sum(map(self.is_control, self.is_risk)) >= LEAST_CONTROLS:
            own = self.tables["estimates"].query("method == @self.main_method")
            if own["calibrated_p"].isna().all() or (own["status"] == MASKED).any():
                empty["calibration"] = (
                    "There is no calibration plot: too few controls have a test, or some are masked."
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

    @property
    def main_outcomes(self) -> list[str]:
        return [outcome for outcome in self.outcomes if not self.is_control(outcome)] or self.outcomes[:1]

    @property
    def featured_outcomes(self) -> list[str]:
        """Those with panels and tables of their own. Many negative controls share one table instead."""
        controls = len(self.outcomes) - len(self.main_outcomes)
        return self.outcomes if controls <= _MOST_FEATURED_CONTROLS else self.main_outcomes

    def unit(self, outcome: str) -> Unit:
        return unit_of(self.settings_of(outcome).get("follow_up"), self.is_risk[outcome])

    def main_measure(self, outcome: str, comparison: Comparison) -> str:
        """The one that a sentence leads with: the difference, but of hazards the ratio."""
        return comparison.ratio if self.unit(outcome).is_hazard else comparison.difference

    @cached_property
    def _rows(self) -> dict[tuple[str, str], list[Any]]:
        rows: dict[tuple[str, str], list[Any]] = {}
        for row in self.tables["estimates"].itertuples():
            rows.setdefault((row.outcome, row.measure), []).append(row)
        return rows

    def by_method(self, outcome: str, measure: str) -> list[Any]:
        """Rows of the estimates. A measure that the study lacks has none."""
        return self._rows.get((outcome, measure), [])

    def estimate(self, outcome: str, measure: str) -> Any:
        return next(row for row in self.by_method(outcome, measure) if row.method == self.main_method)


def last_ledger(related: Sequence[Published]) -> Ledger | None:
    """Each study's ledger holds those of the studies before it."""
    return related[-1].ledger if related else None


def as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def write_csv(table: pd.DataFrame, study: str | None, path: Path, float_format: str | None = None) -> None:
    header, columns = list(map(as_text, table.columns)), []
    for _, column in table.items():
        cells = column.tolist()
        if not pd.api.types.is_numeric_dtype(column):
            cells = list(map(as_text, cells))
        elif float_format and pd.api.types.is_float_dtype(column):
            cells = [float_format % cell for cell in cells]
        columns.append(
            ["" if gone else cell for cell, gone in zip(cells, pd.isna(column.array), strict=True)]
        )
    if study is not None:
        header, columns = ["study", *header], [[study] * len(table), *columns]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *zip(*columns, strict=True)])
