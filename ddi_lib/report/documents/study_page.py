"""A study's report. Given the design alone, it is the blind report."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.documents.rendering import data_uri, render
from ddi_lib.report.text import arm_tables, baseline_tables, estimate_tables, methods, numbers, prose, words
from ddi_lib.report.text.definitions import covariate_rows
from ddi_lib.report.text.sensitivity import Analysis, sensitivity_table
from ddi_lib.report.text.table import PaperTable
from ddi_lib.report.text.timeline import timeline
from ddi_lib.report.text.verdict import notes, verdicts

_MOST_CODES = 25  # per concept; the CSV has them all


def study_page(
    published: Published,
    study: Study,
    subgroup: str,
    figures: Sequence[Path],
    compared: Sequence[Analysis] = (),
) -> str:
    shown, tables, blind = published.shown, published.tables, not published.provenance
    findings = tables["design_diagnostics" if blind else "diagnostics"]

    def distinct_rows(*names: str) -> list[Any]:
        rows = (row for name in names if name in tables for row in tables[name].itertuples(index=False))
        return list(dict.fromkeys(rows))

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
        verdicts=verdicts(findings, shown, with_outcomes=not blind),
        notes=notes(findings, shown),
        attrition=_attrition(published, study),
        arms=tables["arms"].to_dict("records"),
        quality=_quality(shown, distinct_rows("data_quality", "outcome_quality")),
        codes=_codes_by_concept(shown, distinct_rows("codes", "outcome_codes")),
        baselines=[*baseline_tables.baselines(published), *baseline_tables.population(published)],
        hdps=baseline_tables.hdps(published),
        ranked_by_outcome=any(model.hdps and model.hdps.rank == "bias" for model in study.models.values()),
        table2=baseline_tables.balance_by_arm(published),
        figures={path.stem: data_uri(path.read_bytes()) for path in figures if path.stem not in empty},
        empty=empty,
        **({} if blind else _results(published, study, compared)),
    )


def _attrition(design: Published, study: Study) -> list[dict[str, str]]:
    """With the outcome's label in the step of its `exclude_prior`."""
    steps: list[dict[str, str]] = design.tables["attrition"].to_dict("records")
    for step in steps:
        for name in (name for name, outcome in study.outcomes.items() if outcome.exclude_prior):
            step["step"] = step["step"].replace(f"No {name} in ", f"No {design.shown.name(name)} in ")
    return steps


def _quality(shown: Shown, rows: Sequence[Any]) -> pd.DataFrame:
    cells = [(r.table, shown.name(r.concept), r.action, r.reason, numbers.count(r.records)) for r in rows]
    return pd.DataFrame(cells, columns=["Table", "Concept", "Action", "Reason", "Records"])


def _codes_by_concept(shown: Shown, rows: Sequence[Any]) -> list[tuple[str, str]]:
    by_concept: dict[str, list[str]] = {}
    for row in rows:
        by_concept.setdefault(row.concept, []).append(f"{row.code} ({numbers.count(row.records)})")
    result = []
    for concept, listed in sorted(by_concept.items()):
        more = (
            f", and {len(listed) - _MOST_CODES:,} more in the CSV files" if len(listed) > _MOST_CODES else ""
        )
        result.append((shown.covariate(concept), ", ".join(listed[:_MOST_CODES]) + more))
    return result


def _results(results: Published, study: Study, compared: Sequence[Analysis]) -> dict[str, Any]:
    provenance = results.provenance
    controls = [outcome for outcome in results.outcomes if outcome not in results.featured_outcomes]
    return {
        "method": method_name(results.main_method),
        "outcomes": [_outcome(results, outcome) for outcome in results.featured_outcomes],
        "has_curves": len(results.tables.get("at_risk", ())) > 0,
        "controls": estimate_tables.controls_table(results, controls) if controls else None,
        "sensitivity": _for_page(sensitivity_table(results, compared)) if compared else None,
        "methods": methods.methods_paragraphs(results, study),
        "models": methods.models_table(study, len(results.shown.arms)),
        "covariates": pd.DataFrame(covariate_rows(results.shown, study), columns=["Covariate", "Definition"]),
        "provenance": provenance,
        "inputs": pd.DataFrame(
            [
                (path, file["files"], f"{file['bytes']:,}", file["fingerprint"])
                for path, file in provenance["inputs"].items()
            ],
            columns=["Input", "Files", "Bytes", "Fingerprint"],
        ),
        "config": json.dumps(provenance["config"], indent=1, ensure_ascii=False),
    }


def _for_page(table: PaperTable) -> PaperTable:
    """The files keep every column. The page drops those that are empty, and names a lone outcome once."""
    cells, caption = table.cells.loc[:, (table.cells != "").any()], table.caption
    if cells["Outcome"].nunique() == 1:
        cells, caption = cells.drop(columns="Outcome"), f"{caption} Outcome: {cells['Outcome'].iloc[0]}."
    return replace(table, cells=cells, caption=caption)


def _outcome(results: Published, outcome: str) -> dict[str, Any]:
    shown, estimates = results.shown, results.tables["estimates"]
    by_method = estimate_tables.estimates_by_method(results, [outcome])
    has_weights = (results.main_method, "") in results.weighted_methods
    has_arms = has_weights and ("follow_up" in results.settings_of(outcome) or not shown.is_factorial)
    return {
        "title": words.outcome_title(results, outcome),
        "is_main": outcome in results.main_outcomes,
        "has_estimates": estimates.loc[estimates["outcome"] == outcome, "estimate"].notna().any(),
        "sentences": [prose.main_result(results, outcome, c) for c in shown.comparisons],
        "bias": list(filter(None, (prose.remaining_bias(results, outcome, c) for c in shown.comparisons))),
        "square": _square(results, outcome) if shown.is_factorial and has_weights else None,
        "arms": arm_tables.arm_table(results, outcome) if has_arms else None,
        "details": [
            replace(by_method, cells=by_method.cells.drop(columns="Outcome")),
            *([estimate_tables.measures_table(results, outcome)] if has_weights else []),
            *arm_tables.leaving_table(results, outcome),
        ],
    }


def _square(results: Published, outcome: str) -> dict[str, Any]:
    """The two-by-two table: its cells by arm, and its margins by their measures' names."""
    unit, arms = results.unit(outcome), results.tables["arms"]
    events, followed = (arm_tables.rows_by_arm(results, name, outcome) for name in ("events", "follow_up"))

    def scaled(measure: str) -> str:
        row = results.estimate(outcome, measure)
        return "" if unit.is_hazard and row.status == "undefined" else numbers.with_interval(row, unit)

    def margin(difference: str, ratio: str, names: tuple[str, str]) -> list[tuple[str, str]]:
        texts = (scaled(difference), numbers.with_interval(results.estimate(outcome, ratio)))
        return [(name, text) for name, text in zip(names, texts, strict=True) if text]

    cells = {}
    for arm, entries in zip(arms["arm"], map(numbers.count, arms["entries"]), strict=True):
        counts = f"entries: {entries}"
        if arm in events:
            count = numbers.count(events[arm].events)
            noun = "event" if count == "1" else "events"
            counts = (
                f"events: {count}; entries: {entries}"
                if MASKED in (count, entries)
                else f"{count} {noun} in {entries}"
            )
        left = f"at risk at the horizon: {numbers.count(followed[arm].at_risk)}" if arm in followed else ""
        cells[arm] = (scaled(f"mean_{arm}"), counts, left)
    names = ("difference", words.ratio_name(unit, False) if unit.is_hazard else "ratio")
    margins = {
        f"{side}{level}": margin(f"{side}_difference_at_{level}", f"{side}_ratio_at_{level}", names)
        for side in ("object", "precipitant")
        for level in "01"
    }
    values = {"risk": "Risks in percent and differences in percentage points", "mean": "Means"}
    caption = values.get(unit.quantity, f"Rates {unit.value}")
    if unit.is_hazard:
        caption = (
            f"{caption} and hazard ratios" if any(cell[0] for cell in cells.values()) else "Hazard ratios"
        )
    corner = margin("additive", "multiplicative", ("additive", "multiplicative"))
    return {"caption": caption, "cells": cells, "margins": margins, "corner": corner}
