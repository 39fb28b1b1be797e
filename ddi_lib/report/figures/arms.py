"""Each arm's weighted value, or its curve of cumulative incidence over the numbers at risk."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.figures import canvas
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.table import rows_of

_CURVE_HEIGHT = 2.4  # inches
_ROW_HEIGHT = 0.22
_NAME_LENGTH = 44


def arms_figure(results: Published) -> Figure:
    with_curves = {row.outcome for row in rows_of(results, "at_risk")}
    table_height = _ROW_HEIGHT * len(results.shown.arms)
    heights = []
    for outcome in results.featured_outcomes:
        if outcome in with_curves:
            heights += [_CURVE_HEIGHT, table_height]
        else:
            heights.append(1.3 * table_height)
    figure = Figure((canvas.WIDTH, sum(heights) + 0.75 * len(heights)))
    panels = iter(figure.subplots(len(heights), squeeze=False, height_ratios=heights).ravel())
    for outcome in results.featured_outcomes:
        axes = next(panels)
        if outcome in with_curves:
            _curves(axes, next(panels), results, outcome)
        else:
            _values(axes, results, outcome)
        title = f"{words.outcome_title(results, outcome)}, by {method_name(results.main_method)}"
        axes.set_title(canvas.wrap(title, 75, 2))
    return figure


def _name_rows(axes: Axes, results: Published) -> None:
    arms = results.shown.arms
    axes.set_yticks(range(len(arms)), [canvas.shorten(results.shown.arm(arm), _NAME_LENGTH) for arm in arms])
    axes.set_ylim(len(arms) - 0.5, -0.5)


def _values(axes: Axes, results: Published, outcome: str) -> None:
    unit = results.unit(outcome)
    for position, arm in enumerate(results.shown.arms):
        colour = canvas.arm_style(position)["color"]
        row = results.estimate(outcome, f"mean_{arm}")
        if row.status != "ok":
            canvas.note_row(axes, position, numbers.status_words(row.status), is_alone=np.isnan(row.estimate))
        values = unit.scale * np.array([row.ci_low, row.estimate, row.ci_high])
        axes.plot(values, [position] * 3, color=colour, linewidth=1.6, marker="o", markevery=[1])
    _name_rows(axes, results)
    axes.set_xlabel(f"{words.capitalised(words.with_unit(words.value_name(unit), unit.value))} (95% CI)")


def _curves(axes: Axes, below: Axes, results: Published, outcome: str) -> None:
    shown = results.shown
    curves = results.tables["curves"]
    points = curves[(curves["outcome"] == outcome) & (curves["method"] == results.main_method)]
    for position, arm in enumerate(shown.arms):
        curve = points[points["arm"] == arm]
        label = canvas.shorten(shown.arm(arm), _NAME_LENGTH)
        if curve.empty and (results.main_method, "") in results.weighted_methods:
            label += " (masked)"
        axes.plot(curve["time"], 100 * curve["incidence"], label=label, **canvas.arm_style(position))
    counts = [row for row in rows_of(results, "at_risk") if row.outcome == outcome]
    for row in counts:
        text = numbers.count(row.at_risk)
        below.text(row.time, shown.arms.index(row.arm), text, ha="center", va="center", fontsize=8)
    times = sorted({row.time for row in counts})
    since = " since the window opened" if "window" in results.settings_of(outcome) else " of follow-up"
    limits = (-0.06 * times[-1], 1.06 * times[-1])
    axes.set_xticks(times, [f"{time:,.5g}" for time in times])
    axes.set(xlim=limits, ylim=(0, None), ylabel="Cumulative incidence, %")
    axes.set_xlabel((results.unit(outcome).time or "time").capitalize() + since)
    axes.legend(loc="upper left", fontsize=8, ncols=1 + len(shown.arms) // 8)
    _name_rows(below, results)
    below.set(xlim=limits, xticks=[], frame_on=False)
    below.tick_params(length=0, labelsize=8)
    below.set_title("Number at risk", loc="left", fontsize=8)
