"""Forest plots: of a study's methods, and of its sensitivity analyses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Comparison, method_name
from ddi_lib.report.figures import canvas
from ddi_lib.report.text import words
from ddi_lib.report.text.numbers import status_words
from ddi_lib.report.text.sensitivity import Analysis

_COLUMNS = ["estimate", "ci_low", "ci_high", "status"]
_WIDEST_RATIO = 1000


def draw_forest(axes: Axes, rows: pd.DataFrame, names: Sequence[str], scale: float, is_ratio: bool) -> None:
    """A line per row of estimates. Its status is written out wherever it is not ok."""
    values = rows[_COLUMNS[:3]].to_numpy(float) * scale
    drawn = values
    if is_ratio:
        points = np.append(values[:, 0][np.isfinite(values[:, 0]) & (values[:, 0] > 0)], 1)
        drawn = values.clip(points.min() / _WIDEST_RATIO, points.max() * _WIDEST_RATIO)
    positions = np.arange(len(rows))
    axes.axvline(int(is_ratio), color="#777777", linewidth=0.8)
    axes.hlines(positions, drawn[:, 1], drawn[:, 2], color="black", linewidth=1.2)
    axes.plot(drawn[:, 0], positions, "s", color="black", markersize=4)
    for side, marker in ((1, "<"), (2, ">")):
        if (is_cut := np.abs(drawn[:, side] - values[:, side]) > 0).any():
            axes.plot(drawn[is_cut, side], positions[is_cut], marker, color="black", markersize=4)
    for position, status in enumerate(rows["status"]):
        if status != "ok":
            canvas.note_row(axes, position, status_words(status), is_alone=np.isnan(values[position, 0]))
    axes.set_yticks(positions, names)
    axes.set_ylim(len(rows) - 0.4, -0.7)
    if is_ratio:
        if np.isnan(values[:, 0]).all():
            axes.set_xlim(0.5, 2)
        canvas.log_axis(axes)
    else:
        axes.locator_params(axis="x", nbins=6)


def methods_forest(results: Published) -> Figure:
    groups = []
    for outcome in results.featured_outcomes:
        for comparison in results.shown.comparisons:
            sides = [results.by_method(outcome, name) for name in (comparison.difference, comparison.ratio)]
            names = [method_name(row.method, row.model) for row in sides[0]]
            groups.append((outcome, comparison, names, [list(map(_cells, rows)) for rows in sides]))
    return _paired_forests(results, groups)


def sensitivity_forest(main: Published, compared: Sequence[Analysis]) -> Figure:
    groups = []
    for outcome in main.main_outcomes:
        for comparison in main.shown.comparisons:
            pairs = [_comparable(main, analysis, outcome, comparison) for analysis in compared]
            names = [analysis.name for analysis in compared]
            groups.append((outcome, comparison, names, [list(side) for side in zip(*pairs, strict=True)]))
    return _paired_forests(main, groups)


def _cells(row: Any) -> tuple[Any, ...]:
    return tuple(getattr(row, name) for name in _COLUMNS)


def _comparable(main: Published, analysis: Analysis, outcome: str, comparison: Comparison) -> list[Any]:
    rows, reason = analysis.rows(outcome, comparison), analysis.why_none
    if rows and analysis.results and analysis.results.unit(outcome) != main.unit(outcome):
        rows, reason = None, "another measure: see the table"
    return list(map(_cells, rows)) if rows else [(np.nan, np.nan, np.nan, reason)] * 2


def _paired_forests(
    results: Published, groups: Sequence[tuple[str, Comparison, list[str], list[list[Any]]]]
) -> Figure:
    """A row of panels per group, with the differences on the left and the ratios on the right."""
    shown, height = results.shown, 0.9 + 0.25 * max(len(names) for _, _, names, _ in groups)
    figure, panels = canvas.panels(2 * len(groups), 2, height, sharey="row")
    for position, (outcome, comparison, names, sides) in enumerate(groups):
        unit = results.unit(outcome)
        title = ": ".join(filter(None, (words.outcome_title(results, outcome), shown.against(comparison))))
        labels = (
            words.with_unit(words.difference_name(unit, shown.is_factorial), unit.difference),
            words.ratio_name(unit, shown.is_factorial),
        )
        for is_ratio, (rows, label) in enumerate(zip(sides, labels, strict=True)):
            axes, short = panels[2 * position + is_ratio], [canvas.shorten(name, 28) for name in names]
            draw_forest(
                axes,
                pd.DataFrame(rows, columns=_COLUMNS),
                short,
                1 if is_ratio else unit.scale,
                bool(is_ratio),
            )
            axes.set_title(canvas.wrap(title, 44, 2))
            axes.set_xlabel(canvas.wrap(words.capitalised(label), 50, 2))
    return figure
