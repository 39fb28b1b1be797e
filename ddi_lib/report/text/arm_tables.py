"""An outcome arm by arm, as journals print it, and why follow-up ended."""

import math
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.disclosure.units import Unit
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.table import PaperTable
from ddi_lib.report.text.words import capitalised, outcome_title, with_unit

_INTERACTION = "Interaction"


def rows_by_arm(results: Published, table: str, outcome: str) -> dict[str, Any]:
    rows = results.tables[table].itertuples() if table in results.tables else ()
    return {row.arm: row for row in rows if row.outcome == outcome}


def _contrasts(shown: Shown) -> dict[str, tuple[str, str] | None]:
    """Each row's difference and ratio; a reference has none. Four arms are two pairs and their contrast."""
    if not shown.is_factorial:
        return {shown.arms[0]: None} | {c.arm: (c.difference, c.ratio) for c in shown.comparisons}
    rows: dict[str, tuple[str, str] | None] = {}
    for level in "01":
        rows |= {
            f"0{level}": None,
            f"1{level}": (f"object_difference_at_{level}", f"object_ratio_at_{level}"),
        }
    return rows | {_INTERACTION: shown.contrasts}


def _counts(results: Published, outcome: str, unit: Unit) -> dict[str, dict[str, str]]:
    """The unweighted columns, each by arm."""
    arms, events = results.tables["arms"], rows_by_arm(results, "events", outcome)
    columns = {"Entries": dict(zip(arms["arm"], map(numbers.count, arms["entries"]), strict=True))}
    if events:
        columns["Events"] = {arm: numbers.count(row.events) for arm, row in events.items()}
    if followed := rows_by_arm(results, "follow_up", outcome):
        times, rates, rate = {}, {}, unit.as_rate
        for arm, row in followed.items():
            times[arm] = numbers.number(row.person_time / unit.time_per_year, 0, 3) or MASKED
            is_known = row.events.isdigit() and not math.isnan(row.person_time)
            value = int(row.events) / row.person_time if is_known and row.person_time else math.nan
            rates[arm] = numbers.in_unit(value, rate) if is_known else MASKED
        columns[capitalised(unit.person_time)] = times
        columns[f"Rate {rate.value}"] = rates
        columns["At risk at the horizon"] = {arm: numbers.count(row.at_risk) for arm, row in followed.items()}
    return columns


def arm_table(results: Published, outcome: str) -> PaperTable:
    shown, unit, contrasts = results.shown, results.unit(outcome), _contrasts(results.shown)
    columns = _counts(results, outcome, unit)

    def add(title: str, measures: dict[str, str | None], scale: Unit) -> None:
        rows = {arm: measure and results.estimate(outcome, measure) for arm, measure in measures.items()}
        is_absent = all(row.status == "undefined" for row in rows.values() if row)
        if scale is numbers.RATIO or not (unit.is_hazard and is_absent):
            texts = {
                arm: numbers.with_interval(row, scale) if row else "reference" for arm, row in rows.items()
            }
            columns[f"{title} (95% CI)"] = texts

    add(
        with_unit(f"Weighted {words.value_name(unit)}", unit.value),
        {a: f"mean_{a}" for a in shown.arms},
        unit,
    )
    difference = with_unit(words.difference_name(unit, False), unit.difference * unit.is_percent)
    add(capitalised(difference), {arm: pair and pair[0] for arm, pair in contrasts.items()}, unit)
    ratio = capitalised(words.ratio_name(unit, False))
    add(ratio, {arm: pair and pair[1] for arm, pair in contrasts.items()}, numbers.RATIO)
    rows = [
        (shown.arm(arm) if arm in shown.arms else arm, *(cells.get(arm, "") for cells in columns.values()))
        for arm in contrasts
    ]
    caption = (
        f"Each arm's {outcome_title(results, outcome)}. The columns with intervals are weighted by "
        f"{method_name(results.main_method)}, and the others are unweighted."
    )
    if shown.is_factorial:
        caption += " Each contrast is with the row above it, and the interaction compares the two."
    sheet = f"Arms {results.outcomes.index(outcome) + 1}"
    return PaperTable(sheet, caption, pd.DataFrame(rows, columns=["Arm", *columns]))


def leaving_table(results: Published, outcome: str) -> list[PaperTable]:
    """One table, or none where the source does not tell."""
    shown = results.shown
    by_reason: dict[str, dict[str, str]] = {}
    for row in results.tables["leaving"].itertuples() if "leaving" in results.tables else ():
        if row.outcome == outcome:
            by_reason.setdefault(row.reason, {})[row.arm] = numbers.count(row.entries)
    rows = []
    for reason, counts in by_reason.items():
        kind, _, name = reason.partition(": ")
        label = {"Concept": f"A record of {shown.name(name)}", "Date": f"The end of {name}"}.get(kind, reason)
        rows.append((label, *(counts.get(arm, "0") for arm in shown.arms)))
    caption = f"Why follow-up for {shown.name(outcome)} ended: entries in each arm."
    cells = pd.DataFrame(rows, columns=["Reason", *map(shown.arm, shown.arms)])
    return [PaperTable(f"Leaving {results.outcomes.index(outcome) + 1}", caption, cells)] if rows else []
