"""A study's report. Given the design alone, it is the blind report."""

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.documents.rendering import data_uri, render
from ddi_lib.report.text import arm_tables, baseline_tables, estimate_tables, methods, numbers, prose, words
from ddi_lib.report.text.causes import Gravity, causes
from ddi_lib.report.text.definitions import covariate_rows
from ddi_lib.report.text.sensitivity import Analysis, sensitivity_table
from ddi_lib.report.text.table import PaperTable, rows_of
from ddi_lib.report.text.timeline import timeline
from ddi_lib.report.text.verdict import notes, verdicts

_MOST_CODES = 25  # This is per concept. The CSV files have them all.


def study_page(
    published: Published,
    study: Study,
    subgroup: str,
    figures: Sequence[Path],
    compared: Sequence[Analysis] = (),
) -> str:
    """Render the report, with these PNG files in it. `compared` has the sensitivity analyses."""
    shown = published.shown
    blind = not published.provenance
    found = causes(published.findings, shown)
    empty = published.empty_figures
    bars, index_at = timeline(study, shown)
    return render(
        "report.html.j2",
        shown=shown,
        blind=blind,
        subgroup=subgroup,
        question=prose.question(shown, study),
        design_limit=prose.design_limit(shown),
        bars=bars,
        index_at=index_at,
        stops=[cause.statement for cause in found if cause.gravity == Gravity.NO_MAIN_ESTIMATE],
        verdicts=verdicts(found),
        notes=notes(found),
        attrition=_attrition(published, study),
        arms=rows_of(published, "arms"),
        quality=_quality(shown, rows_of(published, "data_quality", "outcome_quality")),
        codes=_codes_by_concept(shown, rows_of(published, "codes", "outcome_codes")),
        baselines=[*baseline_tables.baselines(published), *baseline_tables.population(published)],
        hdps=baseline_tables.hdps(published),
        ranked_by_outcome=any(model.hdps and model.hdps.rank == "bias" for model in study.models.values()),
        table2=baseline_tables.balance_by_arm(published),
        figures={path.stem: data_uri(path.read_bytes()) for path in figures if path.stem not in empty},
        empty=empty,
        **({} if blind else _results(published, study, compared)),
    )


def _attrition(design: Published, study: Study) -> list[dict[str, str]]:
    """Return the steps, with an outcome's label in the step of its `exclude_prior`."""
    steps: list[dict[str, str]] = design.tables["attrition"].to_dict("records")
    for step, (name, outcome) in product(steps, study.outcomes.items()):
        if outcome.exclude_prior:
            step["step"] = step["step"].replace(f"No {name} in ", f"No {design.shown.name(name)} in ")
    return steps


def _quality(shown: Shown, rows: Sequence[Any]) -> pd.DataFrame:
    cells = [
        (row.table, shown.name(row.concept), row.action, row.reason, numbers.count(row.records))
        for row in dict.fromkeys(rows)
    ]
    return pd.DataFrame(cells, columns=["Table", "Concept", "Action", "Reason", "Records"])


def _codes_by_concept(shown: Shown, rows: Sequence[Any]) -> list[tuple[str, str]]:
    by_concept: dict[str, list[str]] = {}
    for row in dict.fromkeys(rows):
        by_concept.setdefault(row.concept, []).append(f"{row.code} ({numbers.count(row.records)})")
    result = []
    for concept, codes in sorted(by_concept.items()):
        text = ", ".join(codes[:_MOST_CODES])
        if len(codes) > _MOST_CODES:
            text += f", and {len(codes) - _MOST_CODES:,} more in the CSV files"
        result.append((shown.covariate(concept), text))
    return result


def _results(results: Published, study: Study, compared: Sequence[Analysis]) -> dict[str, Any]:
    """Return the template's values that a blind report lacks."""
    provenance = results.provenance
    inputs = [
        (path, file["files"], f"{file['bytes']:,}", file["fingerprint"])
        for path, file in provenance["inputs"].items()
    ]
    controls = [outcome for outcome in results.outcomes if outcome not in results.featured_outcomes]
    return {
        "method": method_name(results.main_method),
        "outcomes": [_outcome(results, outcome) for outcome in results.featured_outcomes],
        "has_curves": bool(rows_of(results, "at_risk")),
        "controls": estimate_tables.controls_table(results, controls) if controls else None,
        "sensitivity": _for_page(sensitivity_table(results, compared)) if compared else None,
        "methods": methods.methods_paragraphs(results, study),
        "models": methods.models_table(study, len(results.shown.arms)),
        "covariates": pd.DataFrame(covariate_rows(results.shown, study), columns=["Covariate", "Definition"]),
        "provenance": provenance,
        "inputs": pd.DataFrame(inputs, columns=["Input", "Files", "Bytes", "Fingerprint"]),
        "config": json.dumps(provenance["config"], indent=1, ensure_ascii=False),
    }


def _for_page(table: PaperTable) -> PaperTable:
    """Drop the empty columns, and name a lone outcome once. The files keep every column."""
    cells = table.cells.loc[:, (table.cells != "").any()]
    if cells["Outcome"].nunique() != 1:
        return replace(table, cells=cells)
    caption = f"{table.caption} Outcome: {cells['Outcome'].iloc[0]}."
    return replace(table, cells=cells.drop(columns="Outcome"), caption=caption)


def _outcome(results: Published, outcome: str) -> dict[str, Any]:
    shown = results.shown
    estimates = results.tables["estimates"]
    by_method = estimate_tables.estimates_by_method(results, [outcome])
    has_weights = (results.main_method, "") in results.weighted_methods
    has_arms = has_weights and ("follow_up" in results.settings_of(outcome) or not shown.is_factorial)
    details = [replace(by_method, cells=by_method.cells.drop(columns="Outcome"))]
    if has_weights:
        details.append(estimate_tables.measures_table(results, outcome))
    biases = [prose.remaining_bias(results, outcome, comparison) for comparison in shown.comparisons]
    return {
        "title": words.outcome_title(results, outcome),
        "is_main": outcome in results.main_outcomes,
        "has_estimates": estimates.loc[estimates["outcome"] == outcome, "estimate"].notna().any(),
        "sentences": [prose.main_result(results, outcome, comparison) for comparison in shown.comparisons],
        "bias": [text for text in biases if text],
        "square": _square(results, outcome) if shown.is_factorial and has_weights else None,
        "arms": arm_tables.arm_table(results, outcome) if has_arms else None,
        "details": details
        + arm_tables.leaving_table(results, outcome)
        + arm_tables.observed_time_table(results, outcome),
    }


def _counts(entries: str, events: Any) -> str:
    """Put an arm's entries in words, with its row of the events if it has one."""
    if events is None:
        return f"entries: {entries}"
    count = numbers.count(events.events)
    if MASKED in (count, entries):
        return f"events: {count}; entries: {entries}"
    return f"{count} {'event' if count == '1' else 'events'} in {entries}"


def _square(results: Published, outcome: str) -> dict[str, Any]:
    """Return the two-by-two table: its cells by arm, and its margins by side and the other drug's level."""
    unit = results.unit(outcome)
    events = arm_tables.rows_by_arm(results, "events", outcome)
    followed = arm_tables.rows_by_arm(results, "follow_up", outcome)

    def in_unit(measure: str) -> str:
        return numbers.with_interval_or_blank(results.estimate(outcome, measure), unit)

    def margin(difference: str, ratio: str, names: tuple[str, str]) -> list[tuple[str, str]]:
        texts = (in_unit(difference), numbers.with_interval(results.estimate(outcome, ratio)))
        marks = [numbers.trust_mark(results.estimate(outcome, measure)) for measure in (difference, ratio)]
        return [(name, text + mark) for name, text, mark in zip(names, texts, marks, strict=True) if text]

    cells = {}
    for arm, entries in results.tables["arms"][["arm", "entries"]].to_numpy():
        at_risk = f"at risk at the horizon: {numbers.count(followed[arm].at_risk)}" if arm in followed else ""
        cells[arm] = (in_unit(f"mean_{arm}"), _counts(numbers.count(entries), events.get(arm)), at_risk)
    names = ("difference", "hazard ratio" if unit.is_hazard else "ratio")
    margins = {
        f"{side}{level}": margin(f"{side}_difference_at_{level}", f"{side}_ratio_at_{level}", names)
        for side, level in product(words.SIDES, "01")
    }
    captions = {"risk": "Risks in percent and differences in percentage points", "mean": "Means"}
    caption = captions.get(unit.quantity, f"Rates {unit.value}")
    if unit.is_hazard:
        has_rates = any(rate for rate, _, _ in cells.values())
        caption = f"{caption} and hazard ratios" if has_rates else "Hazard ratios"
    corner = margin("additive", "multiplicative", ("additive", "multiplicative"))
    return {"caption": caption, "cells": cells, "margins": margins, "corner": corner}
