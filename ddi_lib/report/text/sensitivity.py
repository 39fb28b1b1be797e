"""A study beside its sensitivity analyses. Each of them has masked its own results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Comparison, method_name
from ddi_lib.report.text import numbers
from ddi_lib.report.text.causes import failed_checks
from ddi_lib.report.text.table import PaperTable, paper_table
from ddi_lib.report.text.words import capitalised, listed, ratio_name, with_unit


@dataclass(frozen=True)
class Analysis:
    name: str
    changes: str
    results: Published | None  # It is None if the analysis failed, or lacks this subgroup.

    def rows(self, outcome: str, comparison: Comparison) -> tuple[Any, Any] | None:
        """Return the rows of the difference and the ratio, or None if the outcome or the arms differ."""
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
    """Return the main analysis and then its sensitivity analyses, or nothing if it has none."""
    planned = main.provenance["config"]["study"].get("sensitivity", {})
    if not planned or main.provenance["sensitivity"]:
        return []
    subgroup = main.provenance["subgroup"]
    by_name = {
        results.provenance["sensitivity"]: results
        for results in varied
        if results.provenance["subgroup"] == subgroup
    }
    compared = [Analysis("Main analysis", "", main)]
    for name, settings in planned.items():
        compared.append(
            Analysis(main.shown.covariate(name), "; ".join(_changes(settings)), by_name.get(name))
        )
    return compared


def _changes(settings: Mapping[str, Any], path: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from _changes(value, f"{path}{key}.")
        else:
            text = f"[{', '.join(map(str, value))}]" if isinstance(value, list) else str(value)
            yield f"{path}{key}: {'removed' if value is None else text}"


def sensitivity_table(main: Published, compared: Sequence[Analysis]) -> PaperTable:
    shown = main.shown
    rows = []
    for outcome, comparison, analysis in product(main.main_outcomes, shown.comparisons, compared):
        title = with_unit(shown.name(outcome), main.unit(outcome).value)
        if len(shown.comparisons) > 1:
            title += f": {shown.against(comparison)}"
        rows.append((title, analysis.name, analysis.changes, *_cells(main, analysis, outcome, comparison)))
    difference = "Difference of differences" if shown.is_factorial else "Difference"
    ratio = "Ratio of ratios" if shown.is_factorial else "Ratio"
    units = {main.unit(outcome) for outcome in main.main_outcomes}
    if len(units) == 1:
        ratio = capitalised(ratio_name(units.pop(), shown.is_factorial))
    contrasts = [f"{difference} (95% CI)", f"{ratio} (95% CI)"]
    columns = ["Outcome", "Analysis", "Changes", "Entries", "Method", *contrasts, "Warnings"]
    caption = "The main contrast under each sensitivity analysis. Each has a results folder of its own."
    return paper_table("Sensitivity", caption, columns, rows)


def _cells(main: Published, analysis: Analysis, outcome: str, comparison: Comparison) -> tuple[str, ...]:
    results = analysis.results
    rows = analysis.rows(outcome, comparison)
    if results is None or rows is None:
        return ("", "", "", analysis.why_none, "")
    unit = results.unit(outcome)
    difference = numbers.with_interval_or_blank(rows[0], unit)
    ratio = numbers.with_interval(rows[1])
    if unit.quantity != main.unit(outcome).quantity:
        ratio += f", of {unit.quantity}s"
        if difference:
            difference += f" {unit.difference}"
    difference += numbers.trust_mark(rows[0])
    ratio += numbers.trust_mark(rows[1])
    entries = numbers.count(results.tables["attrition"]["remaining"].iloc[-1])
    checks = sorted(check.replace("_", " ") for check in failed_checks(results.findings))
    return entries, method_name(results.main_method), difference, ratio, listed(checks) if checks else "none"
