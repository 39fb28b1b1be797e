"""The tables of an outcome's estimates, as text."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.prose import is_trusted
from ddi_lib.report.text.table import PaperTable
from ddi_lib.report.text.words import capitalised, outcome_title, with_unit

_NEED_HARMFUL_DRUGS = ("reri", "attributable_proportion", "synergy_index")


def p_value(results: Published, row: Any) -> str:
    """In brackets, if it is no test."""
    text = numbers.thousandths(row.p_value)
    return text if not text or is_trusted(results, row) else f"[{text}]"


def _with_notes(caption: str, rows: Sequence[Any], results: Published) -> str:
    if any(row.interval == "mover" for row in rows):
        caption += " Where events are few, intervals and p rest on Jeffreys limits, not the standard error."
    if any(p_value(results, row).startswith("[") for row in rows):
        caption += " A p-value in brackets is not to be trusted."
    return caption


def estimates_by_method(results: Published, outcomes: Sequence[str]) -> PaperTable:
    shown, rows, used = results.shown, [], []
    for outcome in outcomes:
        unit = results.unit(outcome)
        for comparison in shown.comparisons:
            differences, ratios = (
                results.by_method(outcome, m) for m in (comparison.difference, comparison.ratio)
            )
            for difference, ratio in zip(differences, ratios, strict=True):
                used.append(row := ratio if unit.is_hazard else difference)
                rows.append(
                    (
                        with_unit(outcome_title(results, outcome), unit.value),
                        method_name(row.method),
                        row.model or ("" if row.method == "crude" else "all"),
                        numbers.in_unit(difference.estimate, unit),
                        numbers.in_unit(difference.se, unit),
                        numbers.interval(difference, unit),
                        p_value(results, row),
                        numbers.status_words(row.status),
                        numbers.with_interval(ratio),
                        shown.against(comparison),
                    )
                )
    units = [results.unit(outcome) for outcome in outcomes]
    if shown.is_factorial:
        names = ("DDI", "Ratio of ratios (95% CI)")
        caption = "The interaction by each method. DDI is the difference of differences."
    else:
        names = ("Difference", "Ratio (95% CI)")
        caption = f"Each arm against {shown.arm(shown.arms[0])}, by each method."
    if len(outcomes) == 1:
        caption += f" Differences are {'in ' * units[0].is_percent}{units[0].difference}." * bool(
            units[0].difference
        )
    elif any(unit.is_percent for unit in units):
        caption += " Differences of risks are in percentage points."
    if any(unit.is_hazard for unit in units):
        caption += " For a hazard outcome, the ratio and p are of the hazards."
    columns = ["Outcome", "Method", "Model", names[0], "Standard error", "95% CI", "p", "Status", names[1]]
    cells = pd.DataFrame(rows, columns=[*columns, "Comparison"])
    cells = cells if len(shown.comparisons) > 1 else cells.iloc[:, :-1]
    return PaperTable("Table 1", _with_notes(caption, used, results), cells)


def _protective_drugs(results: Published, outcome: str) -> dict[str, bool]:
    """Those whose estimate without the other drug is a lower risk, and whether its whole interval is."""
    shown = results.shown
    sides = ("object", "precipitant") if shown.is_factorial and results.unit(outcome).is_percent else ()
    alone = {side: results.estimate(outcome, f"{side}_difference_at_0") for side in sides}
    return {shown.drug(side, 1): not row.ci_high >= 0 for side, row in alone.items() if row.estimate < 0}


def measures_table(results: Published, outcome: str) -> PaperTable:
    shown, unit, estimates = results.shown, results.unit(outcome), results.tables["estimates"]
    names, protective = words.measure_names(shown), _protective_drugs(results, outcome)
    own = results.provenance["config"]["study"].get("contrasts", {})
    names |= {name: (shown.name(name), given.get("scale", "difference")) for name, given in own.items()}
    rows, used = [], []
    for measure in dict.fromkeys(estimates["measure"].tolist()):
        (about, kind), row = names[measure], results.estimate(outcome, measure)
        does_not_apply = not unit.is_percent if not kind else unit.is_hazard and kind != "ratio"
        if does_not_apply and row.status == "undefined":
            continue
        is_interaction = measure in ("additive", "multiplicative")
        label = {
            "value": with_unit(f"{capitalised(words.value_name(unit))} with {about}", unit.value),
            "difference": with_unit(
                f"{about}: {words.difference_name(unit, is_interaction)}", unit.difference
            ),
            "ratio": f"{about}: {'ratio' if measure in own else words.ratio_name(unit, is_interaction)}",
        }.get(kind, about)
        text = numbers.with_interval(row, unit if kind in ("value", "difference") else numbers.RATIO)
        p = p_value(results, row)
        if protective and measure in _NEED_HARMFUL_DRUGS:
            is_senseless = measure != "reri" and (any(protective.values()) or row.status == "undefined")
            text, p = ("does not apply \u2020", "") if is_senseless else (f"{text} \u2020", p)
        used += [row] if p or kind == "value" else []
        rows.append(
            (capitalised(label) if is_interaction or not kind else label, text, p, _e_value(results, row))
        )
    caption = f"Every measure for {outcome_title(results, outcome)}, by {method_name(results.main_method)}."
    if protective:
        caption += (
            f" \u2020 The risk is estimated to be lower with {words.listed(protective)} alone than with "
            "neither drug, and these measures assume that no drug is protective. "
            "Read the additive interaction instead."
        )
    cells = pd.DataFrame(rows, columns=["Measure", "Estimate (95% CI)", "p", "E-value (for the limit)"])
    cells = cells if any(row[-1] for row in rows) else cells.iloc[:, :-1]
    return PaperTable(
        f"Measures {results.outcomes.index(outcome) + 1}", _with_notes(caption, used, results), cells
    )


def _e_value(results: Published, row: Any) -> str:
    if math.isnan(row.e_value):
        return ""
    limit = numbers.number(row.e_value_limit, 2) if is_trusted(results, row) else ""
    return numbers.number(row.e_value, 2) + (f" ({limit})" if limit else "")


def controls_table(results: Published, outcomes: Sequence[str]) -> PaperTable:
    rows, used, shown = [], [], results.shown
    for outcome in outcomes:
        unit = results.unit(outcome)
        for comparison in shown.comparisons:
            difference, ratio = (
                results.estimate(outcome, m) for m in (comparison.difference, comparison.ratio)
            )
            used.append(row := ratio if unit.is_hazard else difference)
            name = with_unit(shown.name(outcome), unit.value)
            rows.append(
                (
                    f"{name}: {shown.arm(comparison.arm)}" if len(shown.comparisons) > 1 else name,
                    ""
                    if unit.is_hazard and difference.status == "undefined"
                    else numbers.with_interval(difference, unit),
                    numbers.with_interval(ratio),
                    p_value(results, row),
                )
            )
    caption = f"The main contrast of each negative control, by {method_name(results.main_method)}."
    cells = pd.DataFrame(rows, columns=["Outcome", "Difference (95% CI)", "Ratio (95% CI)", "p"])
    return PaperTable("Negative controls", _with_notes(caption, used, results), cells)
