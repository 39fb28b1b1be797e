"""A study beside its sensitivity analyses. Each of them has masked its own results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Comparison, method_name
from ddi_lib.report.text import numbers
from ddi_lib.report.text.table import PaperTable
from ddi_lib.report.text.words import capitalised, listed, ratio_name, with_unit


@dataclass(frozen=True)
class Analysis:
    name: str
    changes: str
    results: Published | None  # none if it failed, or lacks this subgroup

    def rows(self, outcome: str, comparison: Comparison) -> tuple[Any, Any] | None:
        """The difference and the ratio, unless it has changed the outcomes or the arms."""
        if self.results is None or not self.results.by_method(outcome, comparison.ratio):
            return None
        return (
            self.results.estimate(outcome, comparison.difference),
            self.results.estimate(outcome, comparison.ratio),
        )

    @property
    def why_none(self) -> str:
        return "not comparable" if self.results else "no results"


def analyses(main: Published, varied: Sequence[Published]) -> list[Analysis]:
    """The main one first. There are none unless the study has sensitivity analyses."""
    planned = main.provenance["config"]["study"].get("sensitivity", {})
    if not planned or main.provenance["sensitivity"]:
        return []
    subgroup = main.provenance["subgroup"]
    by_name = {
        results.provenance["sensitivity"]: results
        for results in varied
        if results.provenance["subgroup"] == subgroup
    }
    return [
        Analysis("Main analysis", "", main),
        *(
            Analysis(main.shown.covariate(name), "; ".join(_changes(own)), by_name.get(name))
            for name, own in planned.items()
        ),
    ]


def _changes(settings: Mapping[str, Any], path: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from _changes(value, f"{path}{key}.")
        else:
            text = f"[{', '.join(map(str, value))}]" if isinstance(value, list) else str(value)
            yield f"{path}{key}: {'removed' if value is None else text}"


def sensitivity_table(main: Published, compared: Sequence[Analysis]) -> PaperTable:
    shown, rows = main.shown, []
    for outcome in main.main_outcomes:
        for comparison in shown.comparisons:
            title = with_unit(shown.name(outcome), main.unit(outcome).value)
            title += f": {shown.against(comparison)}" * (len(shown.comparisons) > 1)
            rows += [
                (title, one.name, one.changes, *_cells(main, one, outcome, comparison)) for one in compared
            ]
    units = {main.unit(outcome) for outcome in main.main_outcomes}
    scales = (
        ("Difference of differences", "Ratio of ratios") if shown.is_factorial else ("Difference", "Ratio")
    )
    if len(units) == 1:
        scales = (scales[0], capitalised(ratio_name(units.pop(), shown.is_factorial)))
    columns = [
        "Outcome",
        "Analysis",
        "Changes",
        "Entries",
        "Method",
        *(f"{s} (95% CI)" for s in scales),
        "Warnings",
    ]
    caption = "The main contrast under each sensitivity analysis. Each has a results folder of its own."
    return PaperTable("Sensitivity", caption, pd.DataFrame(rows, columns=columns))


def _cells(main: Published, one: Analysis, outcome: str, comparison: Comparison) -> tuple[str, ...]:
    if one.results is None or (rows := one.rows(outcome, comparison)) is None:
        return ("", "", "", one.why_none, "")
    unit, findings = one.results.unit(outcome), one.results.tables["diagnostics"]
    difference, ratio = numbers.with_interval(rows[0], unit), numbers.with_interval(rows[1])
    if unit.is_hazard and rows[0].status == "undefined":
        difference = ""
    if unit.quantity != main.unit(outcome).quantity:
        difference, ratio = difference and f"{difference} {unit.difference}", f"{ratio}, of {unit.quantity}s"
    checks = sorted({check.replace("_", " ") for check in findings["check"][findings["level"] == "warning"]})
    return (
        numbers.count(one.results.tables["attrition"]["remaining"].iloc[-1]),
        method_name(one.results.main_method),
        difference,
        ratio,
        listed(checks) if checks else "none",
    )
