"""The tables of an outcome's estimates, as text."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.disclosure.units import Unit
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.table import PaperTable, paper_table
from ddi_lib.report.text.words import capitalised, outcome_title, with_unit

_NEED_HARMFUL_DRUGS = ("reri", "attributable_proportion", "synergy_index")


def _p_value(row: Any) -> str:
    """Print a row's p-value, in brackets if it cannot be read as a test."""
    text = numbers.p_value(row)
    return text if not text or row.trusted else f"[{text}]"


def _with_notes(caption: str, rows: Sequence[Any]) -> str:
    if any(row.interval == "mover" for row in rows):
        caption += " Where events are few, intervals and p rest on Jeffreys limits, not the standard error."
    if any(_p_value(row).startswith("[") for row in rows):
        caption += " A p-value in brackets is not to be trusted."
    return caption


def estimates_by_method(results: Published, outcomes: Sequence[str]) -> PaperTable:
    """Return the paper's Table 1: the main contrasts of these outcomes by every method."""
    shown = results.shown
    rows = []
    tested = []
    for outcome, comparison in product(outcomes, shown.comparisons):
        unit = results.unit(outcome)
        differences = results.by_method(outcome, comparison.difference)
        ratios = results.by_method(outcome, comparison.ratio)
        for difference, ratio in zip(differences, ratios, strict=True):
            row = ratio if unit.is_hazard else difference
            tested.append(row)
            cells = [
                with_unit(outcome_title(results, outcome), unit.value),
                method_name(row.method),
                row.model or ("" if row.method == "crude" else "all"),
                numbers.estimate(difference, unit),
                numbers.standard_error(difference, unit),
                numbers.interval(difference, unit),
                _p_value(row),
                numbers.status_words(row.status),
                numbers.with_interval(ratio),
            ]
            if len(shown.comparisons) > 1:
                cells.append(shown.against(comparison))
            rows.append(cells)
    if shown.is_factorial:
        names = ("DDI", "Ratio of ratios (95% CI)")
        caption = "The interaction by each method. DDI is the difference of differences."
    else:
        names = ("Difference", "Ratio (95% CI)")
        caption = f"Each arm against {shown.arm(shown.arms[0])}, by each method."
    caption += _notes_on_units([results.unit(outcome) for outcome in outcomes])
    columns = ["Outcome", "Method", "Model", names[0], "Standard error", "95% CI", "p", "Status", names[1]]
    if len(shown.comparisons) > 1:
        columns.append("Comparison")
    return paper_table("Table 1", _with_notes(caption, tested), columns, rows)


def _notes_on_units(units: Sequence[Unit]) -> str:
    notes = ""
    if any(unit.is_percent for unit in units):
        notes = f" {'Differences' if len(units) == 1 else 'Differences of risks'} are in percentage points."
    elif len(units) == 1 and units[0].difference:
        notes = f" Differences are {units[0].difference}."
    if any(unit.is_hazard for unit in units):
        notes += " For a hazard outcome, the ratio and p are of the hazards."
    return notes


def _protective_drugs(results: Published, outcome: str) -> dict[str, bool]:
    """Map each drug that alone is estimated to lower the risk to whether its whole interval does."""
    shown = results.shown
    if not (shown.is_factorial and results.unit(outcome).is_percent):
        return {}
    alone = {side: results.estimate(outcome, f"{side}_difference_at_0") for side in words.SIDES}
    return {shown.drug(side, 1): not row.ci_high >= 0 for side, row in alone.items() if row.estimate < 0}


def _measure_label(about: str, kind: str, unit: Unit, is_interaction: bool) -> str:
    if not kind:
        return capitalised(about)
    if kind == "value":
        return with_unit(f"{capitalised(words.value_name(unit))} with {about}", unit.value)
    label = f"{about}: {words.contrast_name(unit, is_interaction, kind == 'ratio')}"
    return capitalised(label) if is_interaction else label


def measures_table(results: Published, outcome: str) -> PaperTable:
    """Tabulate every measure of an outcome by the main method."""
    unit = results.unit(outcome)
    protective = _protective_drugs(results, outcome)
    names = words.measure_names(results.shown)
    users_contrasts = results.provenance["config"]["study"].get("contrasts", {})
    for name, contrast in users_contrasts.items():
        names[name] = (results.shown.name(name), contrast.get("scale", "difference"))
    rows = []
    tested = []
    for measure in results.tables["estimates"]["measure"].unique():
        about, kind = names[measure]
        row = results.estimate(outcome, measure)
        applies = (kind == "ratio" or not unit.is_hazard) if kind else unit.is_percent
        if not applies and row.status == "undefined":
            continue
        label = _measure_label(about, kind, unit, measure in ("additive", "multiplicative"))
        if measure in users_contrasts and kind == "ratio":
            label = f"{about}: ratio"
        text = numbers.with_interval(row, unit if kind in ("value", "difference") else numbers.RATIO)
        p_value = _p_value(row)
        if protective and measure in _NEED_HARMFUL_DRUGS:
            if measure != "reri" and (any(protective.values()) or row.status == "undefined"):
                text = "does not apply"
                p_value = ""
            text += " \u2020"
        if p_value or kind == "value":
            tested.append(row)
        rows.append((label, text, p_value, _e_value(row)))
    caption = f"Every measure for {outcome_title(results, outcome)}, by {method_name(results.main_method)}."
    if protective:
        caption += (
            f" \u2020 The risk is estimated to be lower with {words.listed(protective)} alone than with "
            "neither drug, and these measures assume that no drug is protective. "
            "Read the additive interaction instead."
        )
    columns = ["Measure", "Estimate (95% CI)", "p", "E-value (for the limit)"]
    if not any(row[-1] for row in rows):
        columns.pop()
    sheet = f"Measures {results.outcomes.index(outcome) + 1}"
    caption = _with_notes(caption, tested)
    return paper_table(sheet, caption, columns, [row[: len(columns)] for row in rows])


def _e_value(row: Any) -> str:
    if math.isnan(row.e_value):
        return ""
    limit = numbers.number(row.e_value_limit, 2) if row.trusted else ""
    return numbers.number(row.e_value, 2) + (f" ({limit})" if limit else "")


def controls_table(results: Published, outcomes: Sequence[str]) -> PaperTable:
    """Tabulate the main contrasts of these negative controls."""
    shown = results.shown
    rows = []
    tested = []
    for outcome, comparison in product(outcomes, shown.comparisons):
        unit = results.unit(outcome)
        name = with_unit(shown.name(outcome), unit.value)
        if len(shown.comparisons) > 1:
            name += f": {shown.arm(comparison.arm)}"
        difference = numbers.with_interval_or_blank(results.estimate(outcome, comparison.difference), unit)
        ratio = numbers.with_interval(results.estimate(outcome, comparison.ratio))
        row = results.estimate(outcome, results.main_measure(outcome, comparison))
        tested.append(row)
        rows.append((name, difference, ratio, _p_value(row)))
    caption = f"The main contrast of each negative control, by {method_name(results.main_method)}."
    columns = ["Outcome", "Difference (95% CI)", "Ratio (95% CI)", "p"]
    return paper_table("Negative controls", _with_notes(caption, tested), columns, rows)
