"""An outcome arm by arm, as journals print it, and why follow-up ended."""

import math
from typing import Any

from ddi_lib.cohort.follow_up import PERIOD_END
from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.disclosure.units import Unit
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.table import PaperTable, paper_table, rows_of
from ddi_lib.report.text.words import capitalised, outcome_title, with_unit

_INTERACTION = "Interaction"


def rows_by_arm(results: Published, table: str, outcome: str) -> dict[str, Any]:
    return {row.arm: row for row in rows_of(results, table) if row.outcome == outcome}


def _contrasts(shown: Shown, kind: str) -> dict[str, str | None]:
    """Map each row of the table to its measure of this kind, difference or ratio. A reference has none."""
    main = {comparison.arm or _INTERACTION: getattr(comparison, kind) for comparison in shown.comparisons}
    if shown.is_factorial:
        return {"00": None, "10": f"object_{kind}_at_0", "01": None, "11": f"object_{kind}_at_1", **main}
    return {shown.arms[0]: None, **main}


def _crude_rate(row: Any, unit: Unit, mark: str) -> str:
    events = row.events.removeprefix("~")
    if not events.isdigit() or math.isnan(row.person_time):
        return MASKED
    return mark + numbers.in_unit(int(events) / row.person_time, unit.as_rate) if row.person_time else ""


def _unweighted_columns(results: Published, outcome: str, unit: Unit) -> dict[str, dict[str, str]]:
    """Return the cells by the column's title and then by arm."""
    columns = {"Entries": {row.arm: numbers.count(row.entries) for row in rows_of(results, "arms")}}
    if events := rows_by_arm(results, "events", outcome):
        columns["Events"] = {arm: numbers.count(row.events) for arm, row in events.items()}
    if followed := rows_by_arm(results, "follow_up", outcome):
        columns["Events"] = {arm: numbers.count(row.events) for arm, row in followed.items()}
        mark = "~" if results.shown.strict else ""  # Strict masking rounds all person-time.
        columns[capitalised(unit.person_time)] = {
            arm: MASKED
            if math.isnan(row.person_time)
            else mark + numbers.number(row.person_time / unit.time_per_year, 0, 3)
            for arm, row in followed.items()
        }
        columns[f"Rate {unit.as_rate.value}"] = {
            arm: _crude_rate(row, unit, mark) for arm, row in followed.items()
        }
        columns["At risk at the horizon"] = {arm: numbers.count(row.at_risk) for arm, row in followed.items()}
    return columns


def arm_table(results: Published, outcome: str) -> PaperTable:
    """Tabulate each arm's counts, its weighted value, and its contrasts with the reference."""
    shown = results.shown
    unit = results.unit(outcome)
    columns = _unweighted_columns(results, outcome, unit)

    def add_column(title: str, measures: dict[str, str | None], scale: Unit) -> None:
        rows = {arm: measure and results.estimate(outcome, measure) for arm, measure in measures.items()}
        if scale.is_hazard and all(row.status == "undefined" for row in rows.values() if row):
            return
        columns[f"{capitalised(title)} (95% CI)"] = {
            arm: numbers.with_interval(row, scale) + numbers.trust_mark(row) if row else "reference"
            for arm, row in rows.items()
        }

    value_title = with_unit(f"Weighted {words.value_name(unit)}", unit.value)
    add_column(value_title, {arm: f"mean_{arm}" for arm in shown.arms}, unit)
    difference_title = with_unit(
        words.difference_name(unit, False), unit.difference if unit.is_percent else ""
    )
    add_column(difference_title, _contrasts(shown, "difference"), unit)
    ratios = _contrasts(shown, "ratio")
    add_column(words.ratio_name(unit, False), ratios, numbers.RATIO)
    rows = []
    for arm in ratios:
        name = shown.arm(arm) if arm in shown.arms else arm
        rows.append([name, *(cells.get(arm, "") for cells in columns.values())])
    caption = (
        f"Each arm's {outcome_title(results, outcome)}. The columns with intervals are weighted by "
        f"{method_name(results.main_method)}, and the others are unweighted."
    )
    if shown.is_factorial:
        caption += " Each contrast is with the row above it, and the interaction compares the two."
    return paper_table(f"Arms {results.outcomes.index(outcome) + 1}", caption, ["Arm", *columns], rows)


def _reason(shown: Shown, reason: str) -> str:
    kind, _, name = reason.partition(": ")
    return {"Concept": f"A record of {shown.name(name)}", "Date": f"The end of {name}"}.get(kind, reason)


def _share(row: Any) -> str:
    if math.isnan(row.share):
        return MASKED
    return f"{row.share:.1%}" if row.rounded_to < 0.01 else f"~{row.share:.0%}"


def observed_time_table(results: Published, outcome: str) -> list[PaperTable]:
    """Return a table of the parts of each arm's windows, or no table for an outcome without a window."""
    shown = results.shown
    by_part: dict[str, dict[str, str]] = {}
    for row in rows_of(results, "observed_time"):
        if row.outcome == outcome:
            label = _reason(shown, row.part)
            if row.is_loss:
                label = f"Not observed: {label[0].lower()}{label[1:]}"
            elif row.part == PERIOD_END:
                label = "After the period, by design"
            by_part.setdefault(label, {})[row.arm] = _share(row)
    rows = [(label, *(shares.get(arm, "") for arm in shown.arms)) for label, shares in by_part.items()]
    caption = f"The window of {shown.name(outcome)}: shares of each arm's time in it, unweighted."
    sheet = f"Observed time {results.outcomes.index(outcome) + 1}"
    return [paper_table(sheet, caption, ["Time", *map(shown.arm, shown.arms)], rows)] if rows else []


def leaving_table(results: Published, outcome: str) -> list[PaperTable]:
    """Return a table of why follow-up ended, or no table where the source does not tell."""
    shown = results.shown
    by_reason: dict[str, dict[str, str]] = {}
    for row in rows_of(results, "leaving"):
        if row.outcome == outcome:
            by_reason.setdefault(row.reason, {})[row.arm] = numbers.count(row.entries)
    rows = [
        (_reason(shown, reason), *(counts.get(arm, "0") for arm in shown.arms))
        for reason, counts in by_reason.items()
    ]
    caption = f"Why follow-up for {shown.name(outcome)} ended: entries in each arm."
    sheet = f"Leaving {results.outcomes.index(outcome) + 1}"
    return [paper_table(sheet, caption, ["Reason", *map(shown.arm, shown.arms)], rows)] if rows else []
