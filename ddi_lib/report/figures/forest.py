"""Forest plots: of a study's methods, and of its sensitivity analyses."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Comparison, method_name
from ddi_lib.report.figures import canvas
from ddi_lib.report.text import words
from ddi_lib.report.text.numbers import NOT_TRUSTED, status_words, trust_mark
from ddi_lib.report.text.sensitivity import Analysis

_WIDEST_RATIO = 1000


class _Group(NamedTuple):
    """A row of panels, with a line for each name."""

    outcome: str
    comparison: Comparison
    names: list[str]
    differences: Sequence[Any]
    ratios: Sequence[Any]


class _Absent(NamedTuple):
    """A row of the estimates that has only a reason in place of its numbers."""

    status: str
    estimate: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan


def draw_forest(axes: Axes, rows: Sequence[Any], names: Sequence[str], scale: float, is_ratio: bool) -> None:
    """Draw a line for each row of estimates, and write out any status but ok, or a lack of trust."""
    values = scale * np.array([(row.estimate, row.ci_low, row.ci_high) for row in rows], float)
    estimates = values[:, 0]
    drawn = values
    if is_ratio:
        points = np.append(estimates[np.isfinite(estimates) & (estimates > 0)], 1)
        drawn = values.clip(points.min() / _WIDEST_RATIO, points.max() * _WIDEST_RATIO)
    positions = np.arange(len(rows))
    axes.axvline(int(is_ratio), color="#777777", linewidth=0.8)
    axes.hlines(positions, drawn[:, 1], drawn[:, 2], color="black", linewidth=1.2)
    axes.plot(drawn[:, 0], positions, "s", color="black", markersize=4)
    for side, marker in ((1, "<"), (2, ">")):
        is_cut = np.abs(drawn[:, side] - values[:, side]) > 0
        if is_cut.any():
            axes.plot(drawn[is_cut, side], positions[is_cut], marker, color="black", markersize=4)
    for position, row in enumerate(rows):
        if row.status != "ok":
            canvas.note_row(axes, position, status_words(row.status), is_alone=np.isnan(row.estimate))
        elif trust_mark(row):
            canvas.note_row(axes, position, NOT_TRUSTED, is_alone=False)
    axes.set_yticks(positions, names)
    axes.set_ylim(len(rows) - 0.4, -0.7)
    if is_ratio:
        if np.isnan(estimates).all():
            axes.set_xlim(0.5, 2)
        canvas.log_axis(axes)
    else:
        axes.locator_params(axis="x", nbins=6)


def methods_forest(results: Published) -> Figure:
    groups = []
    for outcome, comparison in product(results.featured_outcomes, results.shown.comparisons):
        differences = results.by_method(outcome, comparison.difference)
        ratios = results.by_method(outcome, comparison.ratio)
        names = [method_name(row.method, row.model) for row in differences]
        groups.append(_Group(outcome, comparison, names, differences, ratios))
    return _paired_forests(results, groups)


def sensitivity_forest(main: Published, compared: Sequence[Analysis]) -> Figure:
    names = [analysis.name for analysis in compared]
    groups = []
    for outcome, comparison in product(main.main_outcomes, main.shown.comparisons):
        pairs = [_comparable_rows(main, analysis, outcome, comparison) for analysis in compared]
        differences, ratios = zip(*pairs, strict=True)
        groups.append(_Group(outcome, comparison, names, differences, ratios))
    return _paired_forests(main, groups)


def _comparable_rows(
    main: Published, analysis: Analysis, outcome: str, comparison: Comparison
) -> Sequence[Any]:
    rows = analysis.rows(outcome, comparison)
    if rows is None or analysis.results is None:
        return [_Absent(analysis.why_none)] * 2
    if analysis.results.unit(outcome) != main.unit(outcome):
        return [_Absent("another measure: see the table")] * 2
    return rows


def _paired_forests(results: Published, groups: Sequence[_Group]) -> Figure:
    """Draw a row of panels per group, with the differences on the left and the ratios on the right."""
    shown = results.shown
    height = 0.9 + 0.25 * max(len(group.names) for group in groups)
    figure, panels = canvas.panels(2 * len(groups), 2, height, sharey="row")
    for group, left, right in zip(groups, panels[::2], panels[1::2], strict=True):
        unit = results.unit(group.outcome)
        title = words.joined(
            ": ", words.outcome_title(results, group.outcome), shown.against(group.comparison)
        )
        names = [canvas.shorten(name, 28) for name in group.names]
        draw_forest(left, group.differences, names, unit.scale, is_ratio=False)
        draw_forest(right, group.ratios, names, 1, is_ratio=True)
        for axes in (left, right):
            label = words.contrast_name(unit, shown.is_factorial, is_ratio=axes is right)
            axes.set(title=canvas.wrap(title, 44, 2), xlabel=canvas.wrap(words.capitalised(label), 50, 2))
    return figure
