"""Balance, overlap and weights."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.figures import canvas

_LIMITS = {0.1: ":", 0.2: "--"}  # These are the limits in section 3.5 of the paper, with their dashes.
_PSB = "Largest absolute standardised difference (PSB)"
_MOST_LOVE_ROWS = 200
# Greys and a purple, so that no method has an arm's colour.
_METHOD_STYLES: dict[str, dict[str, Any]] = {
    "crude": {"marker": "x", "color": "#777777"},
    "iptw": {"marker": "^", "edgecolors": "#444444", "facecolors": "none"},
    "el": {"marker": "s", "edgecolors": "#332288", "facecolors": "none"},
    "melcb": {"marker": "o", "color": "#332288"},
}


def design_figures(design: Published) -> dict[str, Figure]:
    balance = design.tables["balance"].dropna(subset="psb")
    drawings = {
        "balance": lambda: _overall_balance(balance),
        "love": lambda: _love_plot(balance, design),
        "overlap": lambda: _histograms(design, "score", _label_scores),
        "weights": lambda: _histograms(design, "weight", _label_weights),
    }
    return canvas.draw_or_explain(drawings, design.empty_figures)


def _overall_balance(balance: pd.DataFrame) -> Figure:
    figure, (axes,) = canvas.panels(1, 1, 3.8)
    groups = list(balance.groupby(["method", "model"], sort=False))
    for position, ((method, _), rows) in enumerate(groups):
        spread = np.linspace(-0.28, 0.28, len(rows) + 2)[1:-1]
        axes.scatter(
            position + spread, rows["psb"], s=16, linewidths=0.9, clip_on=False, **_METHOD_STYLES[method]
        )
    for limit, dashes in _LIMITS.items():
        axes.axhline(limit, color="black", linestyle=dashes, linewidth=0.8)
    names = [canvas.wrap(method_name(*key), max(6, 95 // len(groups))) for key, _ in groups]
    axes.set_xticks(range(len(groups)), names)
    axes.set(
        ylabel=canvas.wrap(_PSB, 32),
        ylim=(0, None),
        xlim=(-0.6, len(groups) - 0.4),
        title="Overall balance: a point for each covariate",
    )
    axes.locator_params(axis="y", nbins=6)
    return figure


def _love_plot(balance: pd.DataFrame, design: Published) -> Figure:
    order = balance[balance["method"] == "crude"].sort_values("psb", kind="stable")["covariate"].tolist()
    title = ""
    if len(order) > _MOST_LOVE_ROWS:
        title = f"The {_MOST_LOVE_ROWS} least balanced of {len(order)} covariates"
        order = order[-_MOST_LOVE_ROWS:]
    positions = range(len(order))
    figure, (axes,) = canvas.panels(1, 1, 0.155 * max(len(order), 6), 1.2)
    drawn = balance[balance["model"].isin(["", design.fullest])]
    for (method, model), rows in drawn.groupby(["method", "model"], sort=False):
        psb = rows.set_index("covariate")["psb"].reindex(order)
        label = canvas.shorten(method_name(method, model), 26)
        style = _METHOD_STYLES[method]
        axes.scatter(psb, positions, s=20, linewidths=0.9, label=label, clip_on=False, zorder=3, **style)
    for limit, dashes in _LIMITS.items():
        axes.axvline(limit, color="black", linestyle=dashes, linewidth=0.8)
    names = [canvas.shorten(design.shown.covariate(name), 44) for name in order]
    axes.set_yticks(positions, names, fontsize=8)
    axes.locator_params(axis="x", nbins=7)
    axes.grid(axis="y", color="#eeeeee")
    axes.tick_params(labeltop=len(order) > 30)
    axes.set(xlabel=_PSB, xlim=(0, None), ylim=(-0.7, len(order) - 0.3), title=title)
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def _label_scores(axes: Axes, design: Published, method: str, arm: str) -> None:
    axes.set(title=canvas.wrap(f"Score for {design.shown.arm(arm)}", 52, 2), xlim=(0, None))
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(canvas.shorten(f"Propensity score under {design.fullest}", 52))


def _label_weights(axes: Axes, design: Published, method: str, model: str) -> None:
    canvas.log_axis(axes)
    axes.set(title=canvas.shorten(method_name(method, model), 34), xlabel="Weight over the arm's mean weight")


def _histograms(design: Published, kind: str, label: Callable[[Axes, Published, str, str], None]) -> Figure:
    shown = design.shown
    table = design.tables["distributions"]
    groups = list(table[table["kind"] == kind].groupby(["method", "panel"], sort=False))
    columns = 2 if kind == "score" else 3
    legend_height = 0.3 + 0.15 * len(shown.arms)
    figure, panels = canvas.panels(len(groups), columns, 2.3, legend_height, sharex=kind == "weight")
    for axes, (_, bins) in zip(panels, groups, strict=True):
        for arm, rows in bins.groupby("arm"):
            left, right, share = rows[["left", "right", "share"]].to_numpy().T
            widths = right - left if kind == "score" else np.log(right / left)
            edges = np.unique([left, right])
            heights = np.zeros(len(edges) - 1)
            heights[np.searchsorted(edges, left)] = share / widths
            axes.stairs(heights, edges, **canvas.arm_style(shown.arms.index(arm)))
        axes.set(yticks=[], ylabel="Density")
    # The labels wait until all are drawn, as the panels may share their limits.
    for axes, (key, _) in zip(panels, groups, strict=True):
        label(axes, design, *key)
    figure.legend(*_arm_legend(design), loc="outside upper center", ncols=2)
    return figure


def _arm_legend(design: Published) -> tuple[list[Line2D], list[str]]:
    shown = design.shown
    names = [
        canvas.wrap(shown.arm(arm) + (" (masked)" if arm in design.hidden_arms else ""), 55, 2)
        for arm in shown.arms
    ]
    return [Line2D([], [], **canvas.arm_style(position)) for position in range(len(names))], names
