"""The page that lists a batch: a table to filter and sort, a picture of each grid, and forest plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.documents.rendering import data_uri, render
from ddi_lib.report.documents.summary import FAILED, SIGNAL_LEVEL
from ddi_lib.report.figures import canvas
from ddi_lib.report.figures.estimates import contrast_titles, draw_forest
from ddi_lib.report.figures.volcano import volcano
from ddi_lib.report.text import numbers

_MOST_FOREST_ROWS = 40
_MOST_LABELLED_COLUMNS = 14  # of a heat map; a wider one has its numbers in tooltips
_ROWS_AT_ONCE = 200


def index_page(headlines: pd.DataFrame) -> str:
    primary, ratios = headlines[headlines["is_primary"]], headlines[headlines["is_ratio"]]
    ratio_of = {(row.study, row.outcome): row for row in ratios.itertuples()}
    in_grids = primary[(primary["grid"] != "") & (primary["sensitivity"] == "")]
    rows = primary.sort_values("p_value", kind="stable") if len(primary) > _ROWS_AT_ONCE else primary
    return render(
        "index.html.j2",
        studies=headlines["study"].nunique(),
        signals=primary["study"][primary["is_signal"]].nunique()
        if primary["q_value"].notna().any()
        else None,
        failed=list(primary["study"][primary["status"] == FAILED].unique()),
        without_pages=not primary["has_page"][primary["status"] != FAILED].all(),
        synthetic=headlines["synthetic"].any(),
        rows=[_row(row, ratio_of.get((row.study, row.outcome))) for row in rows.itertuples()],
        at_once=_ROWS_AT_ONCE,
        grids=list(_grids(in_grids)),
        forests=list(_forests(headlines[headlines["status"] != FAILED])),
    )


def _row(row: Any, ratio: Any) -> dict[str, Any]:
    """Each cell is its text, and the number by which it sorts."""

    def key(value: float) -> str:
        return "" if pd.isna(value) else f"{value:.6g}"

    outcome = row.outcome_name + (" (negative control)" if row.negative_control else "")
    return {
        "study": row.study,
        "has_page": row.has_page,
        "is_signal": row.is_signal,
        "cells": [
            (outcome + (", %" if row.is_risk else ""), None),
            (f"{int(row.entries):,}", row.entries) if row.entries.isdigit() else (row.entries, ""),
            (row.method and method_name(row.method), None),
            ("", "") if row.is_ratio else (numbers.with_interval(row, row.is_risk), key(row.estimate)),
            (numbers.with_interval(ratio), key(ratio.estimate)) if ratio else ("", ""),
            (numbers.thousandths(row.p_value), key(row.p_value)),
            (numbers.thousandths(row.q_value), key(row.q_value)),
            (row.failed_checks, key(row.failed_checks)),
        ],
    }


def _grids(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for (grid, subgroup, _), pairs in rows.groupby(["grid", "subgroup", "outcome"], sort=False):
        if not len(estimated := pairs[pairs["status"] != FAILED]):
            continue
        first = next(estimated.itertuples())
        unit = contrast_titles(first.is_factorial, first.is_risk)[first.is_ratio]
        scale = 100 if first.is_risk and not first.is_ratio else 1
        figure = volcano(estimated, scale, first.is_ratio, unit) if pairs["p_value"].count() > 1 else None
        yield {
            "title": f"{grid}{f', subgroup {subgroup}' if subgroup else ''}: {first.outcome_name}",
            "unit": unit,
            "null": "one" if first.is_ratio else "zero",
            "method": method_name(usual := estimated["method"].mode()[0]),
            "volcano": figure and data_uri(canvas.png_bytes(figure)),
            "objects": list(dict.fromkeys(pairs["object_name"])),
            "precipitants": (precipitants := list(dict.fromkeys(pairs["precipitant_name"]))),
            "dense": len(precipitants) > _MOST_LABELLED_COLUMNS,
            "cells": _heat_cells(pairs, scale, first.is_ratio, usual),
        }


def _heat_cells(pairs: pd.DataFrame, scale: float, is_ratio: bool, method: str) -> dict[tuple[str, str], Any]:
    effects = np.log(pairs["estimate"]) if is_ratio else pairs["estimate"]
    # Orange and blue at up to 70%, on which black text stays readable.
    strengths, cells = (0.7 * effects / effects.abs().max()).fillna(0), {}
    for row, strength in zip(pairs.itertuples(), strengths, strict=True):
        marks = "*" * (row.q_value < SIGNAL_LEVEL) + "\u2020" * (row.method != method or row.status != "ok")
        missing = np.isnan(row.estimate)
        cells[row.object_name, row.precipitant_name] = {
            "study": row.study,
            "has_page": row.has_page,
            "text": numbers.status_words(row.status)
            if missing
            else numbers.number(row.estimate * scale, 1 + is_ratio) + marks,
            "marks": "\u00d7" if missing else marks,
            "colour": f"rgba({'230,120,0' if strength > 0 else '0,114,178'},{abs(strength):.2f})",
        }
    return cells


def _forests(headlines: pd.DataFrame) -> Iterator[dict[str, str]]:
    for (outcome, is_risk, is_factorial), rows in headlines.groupby(
        ["outcome_name", "is_risk", "is_factorial"], sort=False
    ):
        ranked = rows[rows["is_primary"]].sort_values("p_value", kind="stable")["study"].drop_duplicates()
        chosen = ranked[:_MOST_FOREST_ROWS].tolist()
        # Within one grid, its name is the least useful part of a label.
        prefix = f"{rows['grid'].iloc[0]}__" if rows["grid"].nunique() == 1 else ""
        scales = [True] if rows["is_ratio"][rows["is_primary"]].all() else [False, True]
        figure, panels = canvas.panels(len(scales), 2, 0.9 + 0.2 * len(chosen), sharey=True)
        for is_ratio, axes in zip(scales, panels, strict=True):
            own = rows[rows["is_ratio"] == is_ratio].drop_duplicates("study").set_index("study").loc[chosen]
            draw_forest(
                axes,
                own,
                [canvas.shorten(name.removeprefix(prefix), 38) for name in chosen],
                100 if is_risk and not is_ratio else 1,
                is_ratio,
            )
            axes.set_xlabel(canvas.wrap(contrast_titles(is_factorial, is_risk)[is_ratio], 28))
        if rows["synthetic"].any():
            canvas.mark_synthetic(figure)
        which = (
            f"the {len(chosen)} of {len(ranked)} studies with the smallest p-values"
            if len(ranked) > len(chosen)
            else "every study"
        )
        yield {
            "caption": f"{outcome}: {which}, with 95% intervals that are not adjusted for multiplicity.",
            "image": data_uri(canvas.png_bytes(figure)),
        }
