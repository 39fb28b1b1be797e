"""A study's tables once they are safe to share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ddi_lib.checks.declared.estimates import NegativeControl
from ddi_lib.checks.finding import Finding
from ddi_lib.estimation.steps import trust
from ddi_lib.limits import LEAST_CONTROLS
from ddi_lib.report.disclosure.by_class import with_counts_masked
from ddi_lib.report.disclosure.decisions import Decisions
from ddi_lib.report.disclosure.declared_tables import STUDY_TABLES
from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.shown import Comparison, Shown
from ddi_lib.report.disclosure.units import Unit, unit_of

_NO_WEIGHTS = ("infeasible", "not_converged", "empty_arm")
_MOST_FEATURED_CONTROLS = 3


@dataclass(frozen=True)
class Published:
    shown: Shown
    tables: dict[str, pd.DataFrame]
    fullest: str  # the propensity model with the most covariates
    balanced: Sequence[str]
    hidden_arms: dict[str, str]  # those whose size is masked, and what is shown for it
    # These three are empty until outcomes have been seen.
    is_risk: dict[str, bool] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    kinds: Mapping[str, Any] = field(default_factory=dict)  # of the outcomes, as estimation has them
    decisions: Decisions | None = None  # Only strict masking has them.
    findings: Sequence[Finding] = ()  # These are masked: the design's, and after outcomes all.
    keeps_statistics: bool = True  # If not, a statistic of the weights could be solved for a masked count.
    arms_used: trust.ArmsUsed = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Mask every declared count, so that no page or figure can have a small one."""
        for name in self.tables.keys() & STUDY_TABLES.keys():
            self.tables[name] = with_counts_masked(STUDY_TABLES[name], self.tables[name], self.shown.mask)

    @cached_property
    def weighting(self) -> tuple[str, str]:
        """Return the method and model that show the design: the last of IPTW, EL and mELCB with weights."""
        bins = self.tables["distributions"]
        balance = self.tables["balance"]
        weighted = {*bins["method"][bins["kind"] == "weight"], *balance["method"][balance["psb"].notna()]}
        method = next((method for method in ("melcb", "el", "iptw") if method in weighted), "crude")
        return method, self.fullest if method == "iptw" else ""

    @cached_property
    def weighted_methods(self) -> set[tuple[str, str]]:
        """Return the methods, with their models, that found weights."""
        rows = rows_of(self.tables["estimates"], "method", "model", "status")
        return {(method, model) for method, model, status in rows if status not in _NO_WEIGHTS}

    def doubts_about(self, row: Any) -> list[Finding]:
        """Return the findings that took trust from a row of the estimates.

        A row that is not trusted has none if its status or its lack of an interval is the only reason.
        """
        return trust.doubts(self.findings, row.outcome, row.method, row.model, self.arms_used[row.measure])

    @property
    def has_failed_control(self) -> bool:
        return any(isinstance(finding, NegativeControl) and finding.has_failed for finding in self.findings)

    @property
    def main_method(self) -> str:
        """Return mELCB, or EL where there is none, and never a method that rests on one model."""
        return "melcb" if ("melcb", "") in self.weighted_methods else "el"

    @property
    def empty_figures(self) -> dict[str, str]:
        """Map each figure that has nothing to show to the reason."""
        empty: dict[str, str] = {}
        drawn = set(self.tables["distributions"]["kind"])
        if self.tables["balance"]["psb"].isna().all():
            reason = "There is no balance to show: an arm is empty or masked, or there are no covariates."
            empty["balance"] = empty["love"] = reason
        for name, kind in (("overlap", "score"), ("weights", "weight")):
            if kind not in drawn:
                reason = f"There are no {kind}s to show: an arm is empty or too small, or no model has a fit."
                empty[name] = reason
        if "estimates" in self.tables and self.tables["estimates"]["estimate"].isna().all():
            empty["forest"] = empty["risks"] = "There are no estimates to show. The diagnostics say why."
        if sum(map(self.is_control, self.is_risk)) >= LEAST_CONTROLS:
            own = self.tables["estimates"].query("method == @self.main_method")
            if own["calibrated_p"].isna().all() or (own["status"] == MASKED).any():
                reason = "There is no calibration plot: too few controls have a test, or some are masked."
                empty["calibration"] = reason
        return empty

    def settings_of(self, outcome: str) -> dict[str, Any]:
        return dict(self.provenance["config"]["study"]["outcomes"][outcome])

    def is_control(self, outcome: str) -> bool:
        return bool(self.settings_of(outcome).get("negative_control"))

    @property
    def outcomes(self) -> list[str]:
        """List the outcomes, with the negative controls last."""
        return sorted(self.is_risk, key=self.is_control)

    @property
    def main_outcomes(self) -> list[str]:
        return [outcome for outcome in self.outcomes if not self.is_control(outcome)] or self.outcomes[:1]

    @property
    def featured_outcomes(self) -> list[str]:
        """List the outcomes with their own panels and tables. Many negative controls share one table."""
        controls = len(self.outcomes) - len(self.main_outcomes)
        return self.outcomes if controls <= _MOST_FEATURED_CONTROLS else self.main_outcomes

    def unit(self, outcome: str) -> Unit:
        return unit_of(self.settings_of(outcome).get("follow_up"), self.is_risk[outcome])

    def main_measure(self, outcome: str, comparison: Comparison) -> str:
        """Return the measure that a sentence leads with: the difference, or for hazards the ratio."""
        return comparison.ratio if self.unit(outcome).is_hazard else comparison.difference

    @cached_property
    def _rows(self) -> dict[tuple[str, str], list[Any]]:
        rows: dict[tuple[str, str], list[Any]] = {}
        for row in self.tables["estimates"].itertuples():
            rows.setdefault((row.outcome, row.measure), []).append(row)
        return rows

    def by_method(self, outcome: str, measure: str) -> list[Any]:
        """Return a row of the estimates for each method. A measure that the study lacks has none."""
        return self._rows.get((outcome, measure), [])

    def estimate(self, outcome: str, measure: str) -> Any:
        return next(row for row in self.by_method(outcome, measure) if row.method == self.main_method)


def main_decisions(main: Sequence[Published]) -> Decisions | None:
    """Return the decisions of the main study. Its own list is empty, and that of its relatives holds it."""
    return main[0].decisions if main else None


def rows_of(table: pd.DataFrame, *columns: str) -> list[tuple[Any, ...]]:
    """Return these columns as a tuple for each row, which is quicker than `itertuples`."""
    return list(zip(*(table[name].tolist() for name in columns), strict=True))
