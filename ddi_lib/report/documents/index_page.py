"""The page that lists a batch: a table to filter and sort, a picture of each grid, and forest plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.documents.rendering import data_uri, render
from ddi_lib.report.documents.summary import FAILED, SIGNAL_LEVEL
from ddi_lib.report.figures import canvas
from ddi_lib.report.figures.forest import draw_forest
from ddi_lib.report.figures.volcano import volcano
from ddi_lib.report.text import numbers
from ddi_lib.report.text.words import capitalised

_MOST_FOREST_ROWS = 40
_MOST_LABELLED_COLUMNS = 14  # of a heat map; a wider one has its numbers in tooltips
_ROWS_AT_ONCE = 200


def index_page(headlines: pd.DataFrame) -> str:
    primary, ratios = headlines[headlines["is_primary"]], headlines[headlines["is_ratio"]]
    ratio_of = {(row.study, row.outcome, row.against): row for row in ratios.itertuples()}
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
        rows=[_row(row, ratio_of.get((row.study, row.outcome, row.against))) for row in rows.itertuples()],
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
            (", ".join(filter(None, (outcome, row.against))), None),
            (numbers.count(row.entries), size if (size := row.entries.lstrip("~")).isdigit() else ""),
            (row.method and method_name(row.method), None),
            ("", "") if row.is_ratio else (row.text, key(row.estimate)),
            ("" if row.is_ratio else row.unit.replace("percentage points", "% points"), None),
            (ratio.text, key(ratio.estimate)) if ratio else ("", ""),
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
        unit, scale = capitalised(first.title), first.scale
        figure = volcano(estimated, scale, first.is_ratio, unit) if pairs["is_trusted"].sum() > 1 else None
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
        marks = "*" * (row.q_value < SIGNAL_LEVEL) + "\u2020" * (row.method != method or not row.is_trusted)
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
    """One for each outcome and unit. Negative controls are left to the reports."""
    headlines = headlines[~headlines["negative_control"]]
    keys = ["study", "outcome", "against"]
    ratios = headlines[headlines["is_ratio"]].set_index(keys, drop=False)
    for (outcome, _), rows in headlines[headlines["is_primary"]].groupby(
        ["outcome_name", "title"], sort=False
    ):
        chosen = rows.sort_values("p_value", kind="stable")[:_MOST_FOREST_ROWS]
        # Within one grid, its name is the least useful part of a label.
        prefix = f"{rows['grid'].iloc[0]}__" if rows["grid"].nunique() == 1 else ""
        names = [row.study.removeprefix(prefix) for row in chosen.itertuples()]
        if len(set(names)) < len(names):
            names = [
                f"{name}: {against}".removesuffix(": ")
                for name, against in zip(names, chosen["against"], strict=True)
            ]
        sides = [
            chosen,
            *([] if chosen["is_ratio"].all() else [ratios.loc[pd.MultiIndex.from_frame(chosen[keys])]]),
        ]
        figure, panels = canvas.panels(len(sides), 2, 0.9 + 0.2 * len(chosen), sharey=True)
        for axes, own in zip(panels, sides, strict=True):
            first = next(own.itertuples(index=False))
            draw_forest(axes, own, [canvas.shorten(name, 38) for name in names], first.scale, first.is_ratio)
            axes.set_xlabel(canvas.wrap(capitalised(first.title), 34))
        if rows["synthetic"].any():
            canvas.mark_synthetic(figure)
        which = (
            f"the {len(chosen)} of {len(rows):,} with the smallest p-values"
            if len(rows) > len(chosen)
            else "every study"
        )
        yield {
            "caption": f"{outcome}: {which}, with 95% intervals that are not adjusted for multiplicity.",
            "image": data_uri(canvas.png_bytes(figure)),
        }
