"""A study's report. Given the design alone, it is the blind report."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.documents.rendering import data_uri, render
from ddi_lib.report.text import numbers, paper_tables, prose
from ddi_lib.report.text.timeline import timeline
from ddi_lib.report.text.verdict import distinct_messages, verdicts

_MOST_CODES = 25  # per concept; the CSV has them all


def study_page(
    published: Published, study: Study, subgroup: str, is_table: bool, figures: Sequence[Path]
) -> str:
    shown, tables, blind = published.shown, published.tables, not published.provenance
    findings = tables["design_diagnostics" if blind else "diagnostics"]
    quality = (
        tables["data_quality"] if blind else pd.concat([tables["data_quality"], tables["outcome_quality"]])
    )
    codes = tables["codes"] if blind else pd.concat([tables["codes"], tables["outcome_codes"]])
    empty = published.empty_figures
    bars, index_at = timeline(study, shown)
    return render(
        "report.html.j2",
        shown=shown,
        blind=blind,
        subgroup=subgroup,
        question=prose.question(shown, study),
        bars=bars,
        index_at=index_at,
        verdicts=verdicts(findings, with_outcomes=not blind),
        notes=distinct_messages(findings[findings["level"] == "note"]),
        attrition=tables["attrition"].to_dict("records"),
        arms=tables["arms"].to_dict("records"),
        quality=quality.drop_duplicates().rename(columns=str.capitalize),
        codes=_codes_by_concept(codes.drop_duplicates()),
        baselines=[
            paper_tables.baseline(published, *key)
            for key in dict.fromkeys([("crude", ""), published.weighting])
        ],
        table2=paper_tables.balance_by_arm(published),
        figures={path.stem: data_uri(path.read_bytes()) for path in figures if path.stem not in empty},
        empty=empty,
        **({} if blind else _results(published, study, subgroup, is_table)),
    )


def _codes_by_concept(codes: pd.DataFrame) -> list[tuple[str, str]]:
    rows = []
    for concept, matched in codes.groupby("concept"):
        listed = [f"{code} ({records})" for code, records in matched[["code", "records"]].to_numpy()]
        more = f", and {len(listed) - _MOST_CODES} more in the CSV files" if len(listed) > _MOST_CODES else ""
        rows.append((concept, ", ".join(listed[:_MOST_CODES]) + more))
    return rows


def _results(results: Published, study: Study, subgroup: str, is_table: bool) -> dict[str, Any]:
    provenance = results.provenance
    return {
        "method": method_name(results.main_method),
        "outcomes": [_outcome(results, outcome) for outcome in results.outcomes],
        "methods": prose.methods_paragraph(results, study, subgroup, is_table),
        "formulas": pd.DataFrame(
            [*((name, model.formula) for name, model in study.models.items()), *study.outcome_models.items()],
            columns=["Model", "Formula"],
        ),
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


def _outcome(results: Published, outcome: str) -> dict[str, Any]:
    estimates, events, percent = (
        results.tables["estimates"],
        results.tables["events"],
        results.is_risk[outcome],
    )
    rows = list(
        estimates[
            (estimates["outcome"] == outcome) & (estimates["method"] == results.main_method)
        ].itertuples()
    )
    measures, by_method = (
        paper_tables.measures_table(results, outcome),
        paper_tables.estimates_by_method(results, [outcome]),
    )
    return {
        "title": paper_tables.outcome_title(results, outcome),
        "is_control": results.is_control(outcome),
        "has_estimates": estimates.loc[estimates["outcome"] == outcome, "estimate"].notna().any(),
        "sentence": prose.main_result(results, outcome),
        "percent": percent,
        "scaled": {row.measure: numbers.with_interval(row, percent) for row in rows},
        "plain": {row.measure: numbers.with_interval(row) for row in rows},
        "events": {
            row.arm: f"{row.events} events in {row.entries}"
            for row in events[events["outcome"] == outcome].itertuples()
        },
        "measures": measures,
        "by_method": paper_tables.PaperTable("", by_method.caption, by_method.cells.drop(columns="Outcome")),
    }
