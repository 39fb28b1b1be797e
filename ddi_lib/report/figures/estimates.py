"""The forest plot, and each arm's risk or cumulative-incidence curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.figures import canvas
from ddi_lib.report.figures.balance import arm_legend
from ddi_lib.report.text.numbers import status_words
from ddi_lib.report.text.paper_tables import outcome_title


def estimate_figures(results: Published) -> dict[str, Figure]:
    drawings = {"forest": lambda: _forest(results), "risks": lambda: _risks(results)}
    return canvas.draw_or_explain(drawings, results.empty_figures)


def draw_forest(axes: Axes, rows: pd.DataFrame, names: Sequence[str], scale: float, is_ratio: bool) -> None:
    """A line per row of estimates. Its status is written out wherever it is not ok."""
    values = rows[["estimate", "ci_low", "ci_high"]].to_numpy(float) * scale
    if is_ratio:
        values = values.clip(1e-6, 1e6)
    positions = np.arange(len(rows))
    axes.axvline(int(is_ratio), color="#777777", linewidth=0.8)
    axes.hlines(positions, values[:, 1], values[:, 2], color="black", linewidth=1.2)
    axes.plot(values[:, 0], positions, "s", color="black", markersize=4)
    for position, status in zip(positions, rows["status"], strict=True):
        if status != "ok":
            axes.text(
                0.99,
                position - 0.05,
                status_words(status),
                transform=axes.get_yaxis_transform(),
                ha="right",
                va="center" if np.isnan(values[position, 0]) else "bottom",
                fontsize=8,
                color="#8a4500",
            )
    axes.set_yticks(positions, names)
    axes.set_ylim(len(rows) - 0.4, -0.7)
    if is_ratio:
        if np.isnan(values[:, 0]).all():
            axes.set_xlim(0.5, 2)
        canvas.log_axis(axes)


def contrast_titles(is_factorial: bool, is_risk: bool) -> tuple[str, str]:
    difference, ratio = (
        ("Difference of differences", "Ratio of ratios") if is_factorial else ("Difference", "Ratio")
    )
    return difference + (", percentage points" if is_risk else ""), ratio


def _forest(results: Published) -> Figure:
    estimates, shown = results.tables["estimates"], results.shown
    methods = len(estimates[["method", "model"]].drop_duplicates())
    figure, panels = canvas.panels(2 * len(results.outcomes), 2, 0.9 + 0.25 * methods, sharey="row")
    for position, outcome in enumerate(results.outcomes):
        is_risk, title = results.is_risk[outcome], outcome_title(results, outcome)
        if not shown.is_factorial:
            title += f": {shown.arm(shown.arms[1])} against {shown.arm(shown.arms[0])}"
        for is_ratio, measure in enumerate(shown.contrasts):
            rows, axes = (
                estimates[(estimates["outcome"] == outcome) & (estimates["measure"] == measure)],
                panels[2 * position + is_ratio],
            )
            names = [
                canvas.shorten(method_name(*key), 28)
                for key in zip(rows["method"], rows["model"], strict=True)
            ]
            draw_forest(axes, rows, names, 100 if is_risk and not is_ratio else 1, bool(is_ratio))
            axes.set(
                title=canvas.wrap(title, 44, 2), xlabel=contrast_titles(shown.is_factorial, is_risk)[is_ratio]
            )
    return figure


def _risks(results: Published) -> Figure:
    shown, curves, method = results.shown, results.tables["curves"], results.main_method
    figure, panels = canvas.panels(len(results.outcomes), 2, 2.7, 0.3 + 0.15 * len(shown.arms))
    for axes, outcome in zip(panels, results.outcomes, strict=True):
        scale = 100 if results.is_risk[outcome] else 1
        points = curves[(curves["outcome"] == outcome) & (curves["method"] == method)]
        for position, arm in enumerate(shown.arms):
            style, row = canvas.arm_style(position), results.estimate(outcome, f"mean_{arm}")
            if len(points):
                own = points[points["arm"] == arm]
                axes.plot(own["time"], scale * own["incidence"], **style)
            elif np.isnan(row.estimate):
                axes.text(
                    position,
                    0.5,
                    status_words(row.status),
                    transform=axes.get_xaxis_transform(),
                    ha="center",
                    fontsize=8,
                )
            else:
                axes.plot([position] * 2, [scale * row.ci_low, scale * row.ci_high], **style)
                axes.plot(position, scale * row.estimate, "o", color=style["color"])
        settings = results.settings_of(outcome)
        if len(points):
            axes.set(
                xlabel="Days since the window opened" if "window" in settings else "Time",
                ylabel="Cumulative incidence, %",
            )
        else:
            axes.set_xticks(range(len(shown.arms)), [canvas.shorten(arm, 12) for arm in shown.arms])
            quantity = "Risk, %" if scale == 100 else "Rate" if "follow_up" in settings else "Mean"
            axes.set(xlim=(-0.6, len(shown.arms) - 0.4), xlabel="Arm", ylabel=f"{quantity} (95% CI)")
        axes.set_title(canvas.wrap(f"{outcome_title(results, outcome)}, by {method_name(method)}", 50, 2))
    figure.legend(*arm_legend(results), loc="outside upper center", ncols=2)
    return figure
