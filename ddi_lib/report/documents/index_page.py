"""The page that lists a batch: a table to filter and sort, a picture of each grid, and forest plots."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.disclosure.units import Unit
from ddi_lib.report.documents.rendering import data_uri, render
from ddi_lib.report.documents.summary import FAILED, SIGNAL_LEVEL, count_signals
from ddi_lib.report.figures import canvas
from ddi_lib.report.figures.forest import draw_forest
from ddi_lib.report.figures.volcano import volcano
from ddi_lib.report.text import numbers
from ddi_lib.report.text.words import capitalised, joined

_MOST_FOREST_ROWS = 40
_MOST_LABELLED_COLUMNS = 14  # A wider heat map has its numbers in tooltips.
_ROWS_AT_ONCE = 200


class _HeatCell(NamedTuple):
    headline: Any
    text: str
    marks: str
    colour: str


def index_page(headlines: pd.DataFrame) -> str:
    """Render the page from the table that `summary.headlines` gives."""
    primary = headlines[headlines["is_primary"]]
    has_failed = primary["status"] == FAILED
    ratios = {_key(row): row for row in headlines[headlines["is_ratio"]].itertuples()}
    in_grids = primary[(primary["grid"] != "") & (primary["sensitivity"] == "")]
    rows = primary.sort_values("p_value", kind="stable") if len(primary) > _ROWS_AT_ONCE else primary
    return render(
        "index.html.j2",
        studies=headlines["study"].nunique(),
        signals=count_signals(primary),
        failed=list(primary["study"][has_failed].unique()),
        without_pages=not primary["has_page"][~has_failed].all(),
        synthetic=headlines["synthetic"].any(),
        rows=[(row, _cells(row, ratios.get(_key(row)))) for row in rows.itertuples()],
        at_once=_ROWS_AT_ONCE,
        grids=list(_grids(in_grids)),
        forests=list(_forests(primary[~has_failed], ratios)),
    )


def _key(row: Any) -> tuple[str, ...]:
    """Return what a headline's difference and ratio have in common."""
    return row.study, row.outcome, row.against


def _cells(row: Any, ratio: Any) -> list[tuple[str, str | None]]:
    """Return each cell's text, and the number by which it sorts, or None if it sorts as text."""

    def number_cell(text: str, value: float) -> tuple[str, str]:
        return text, "" if pd.isna(value) else f"{value:.6g}"

    outcome = row.outcome_name + (" (negative control)" if row.negative_control else "")
    entries = row.entries.lstrip("~")
    return [
        (joined(", ", outcome, row.against), None),
        (numbers.count(row.entries), entries if entries.isdigit() else ""),
        (row.method and method_name(row.method), None),
        ("", "") if row.is_ratio else number_cell(row.text, row.estimate),
        ("" if row.is_ratio else row.unit.replace("percentage points", "% points"), None),
        number_cell(ratio.text, ratio.estimate) if ratio else ("", ""),
        number_cell(numbers.thousandths(row.p_value), row.p_value),
        number_cell(numbers.thousandths(row.q_value), row.q_value),
        number_cell(row.failed_checks, row.failed_checks),
    ]


def _grids(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield the template's values for each grid, subgroup and outcome."""
    for (grid, subgroup, _), pairs in rows.groupby(["grid", "subgroup", "outcome"], sort=False):
        estimated = pairs[pairs["status"] != FAILED]
        if estimated.empty:
            continue
        first = next(estimated.itertuples())
        name = f"{grid}, subgroup {subgroup}" if subgroup else grid
        unit = capitalised(first.title)
        method = estimated["method"].mode()[0]
        image = None
        if pairs["p_value"][pairs["trusted"]].count() > 1:
            figure = volcano(estimated, first.scale, first.is_ratio, unit)
            image = data_uri(canvas.png_bytes(figure, estimated["synthetic"].any()))
        yield {
            "title": f"{name}: {first.outcome_name}",
            "unit": unit,
            "null": "one" if first.is_ratio else "zero",
            "method": method_name(method),
            "volcano": image,
            "objects": list(pairs["object_name"].unique()),
            "precipitants": list(pairs["precipitant_name"].unique()),
            "dense": pairs["precipitant_name"].nunique() > _MOST_LABELLED_COLUMNS,
            "cells": _heat_cells(pairs, first.scale, first.is_ratio, method),
        }


def _heat_cells(pairs: pd.DataFrame, scale: float, is_ratio: bool, method: str) -> dict[Any, _HeatCell]:
    """Return the heat map's cells by object and precipitant. `method` is the one that most pairs have."""
    effects = np.log(pairs["estimate"]) if is_ratio else pairs["estimate"]
    # Orange and blue go up to 70%, on which black text stays readable.
    strengths = (0.7 * effects / effects.abs().max()).fillna(0)
    cells = {}
    for row, strength in zip(pairs.itertuples(), strengths, strict=True):
        if np.isnan(row.estimate):
            marks = "\u00d7"
            text = numbers.status_words(row.status)
        else:
            marks = "*" if row.q_value < SIGNAL_LEVEL else ""
            if row.method != method or not row.trusted:
                marks += "\u2020"
            exact = numbers.number(row.estimate * scale, 2 if is_ratio else 1)
            text = (numbers.estimate(row, Unit("", scale=scale)) if row.rounded else exact) + marks
        colour = f"rgba({'230,120,0' if strength > 0 else '0,114,178'},{abs(strength):.2f})"
        cells[row.object_name, row.precipitant_name] = _HeatCell(row, text, marks, colour)
    return cells


def _forests(primary: pd.DataFrame, ratios: dict[Any, Any]) -> Iterator[tuple[str, str]]:
    """Yield an image and a caption per outcome and unit. Negative controls are left to the reports."""
    groups = primary[~primary["negative_control"]].groupby(["outcome_name", "title"], sort=False)
    for (outcome, _), rows in groups:
        chosen = list(rows.sort_values("p_value", kind="stable")[:_MOST_FOREST_ROWS].itertuples())
        # Within one grid, its name is the least useful part of a label.
        prefix = f"{chosen[0].grid}__" if rows["grid"].nunique() == 1 else ""
        names = [row.study.removeprefix(prefix) for row in chosen]
        if len(set(names)) < len(names):
            names = [joined(": ", row.study.removeprefix(prefix), row.against) for row in chosen]
        names = [canvas.shorten(name, 38) for name in names]
        sides = [chosen]
        if not all(row.is_ratio for row in chosen):
            sides.append([ratios[_key(row)] for row in chosen])
        figure, panels = canvas.panels(len(sides), 2, 0.9 + 0.2 * len(chosen), sharey=True)
        for axes, side in zip(panels, sides, strict=True):
            draw_forest(axes, side, names, side[0].scale, side[0].is_ratio)
            axes.set_xlabel(canvas.wrap(capitalised(side[0].title), 34))
        which = "every study"
        if len(rows) > len(chosen):
            which = f"the {len(chosen)} of {len(rows):,} with the smallest p-values"
        caption = f"{outcome}: {which}, with 95% intervals that are not adjusted for multiplicity."
        yield data_uri(canvas.png_bytes(figure, rows["synthetic"].any())), caption
