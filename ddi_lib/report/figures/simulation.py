"""The simulations' figures. For the shipped config they include the paper's eight."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ddi_lib.config.names import safe_name
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.figures import canvas

_PREVALENCE = "Prevalence of arm 00, %"
_TITLES = {
    "relative_bias": "Relative bias, %",
    "coverage": "Coverage, %",
    "empirical_se": "Empirical standard error",
}


def simulation_figures(performance: pd.DataFrame, runs: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """Yield named figures of the binary outcome's first measure, for scenarios with several prevalences."""
    for scenario, rows in performance[performance["outcome"] == "binary"].groupby("scenario", sort=False):
        if rows["prevalence"].nunique() < 2:
            continue
        name = safe_name(scenario)
        rows = rows[rows["measure"] == rows["measure"].iloc[0]]
        rows = rows[(rows["method"] != "crude") & (rows["runs_used"] > 1)]
        if rows.empty:
            continue
        yield f"{name}_bias", _lines(rows, "relative_bias", [0])
        if rows["coverage"].notna().any():
            # A true coverage of 95% falls within this many points of it in 95% of simulations.
            margin = 196 * np.sqrt(0.95 * 0.05 / rows["runs"].max())
            yield f"{name}_coverage", _lines(rows, "coverage", [95])
            levels = [95 - margin, 95, 95 + margin]
            yield f"{name}_coverage_zoomed", _lines(rows, "coverage", levels, (88, 98))
            yield f"{name}_empirical_se", _lines(rows, "empirical_se", [])
        if (rows["method"] == "melcb").any():
            yield f"{name}_balance", _balance_boxes(runs[runs["scenario"] == scenario])


def _lines(
    rows: pd.DataFrame, column: str, levels: list[float], limits: tuple[float, float] | None = None
) -> Figure:
    figure, panels = canvas.panels(rows["xi"].nunique(), 3, 3.1, 0.6, sharey=True)
    estimators = list(dict.fromkeys(zip(rows["method"], rows["model"], strict=True)))
    for axes, (xi, case) in zip(panels, rows.groupby("xi"), strict=True):
        for (method, model, subset), line in case.groupby(["method", "model", "subset"], sort=False):
            style = estimators.index((method, model)) % len(canvas.COLOURS)
            label = method_name(method, model)
            if subset == "feasible":
                label += ", feasible runs"
            elif line["relaxed_share"].any():
                label += ", with relaxed"
            axes.errorbar(
                100 * line["prevalence"] + 0.3 * (style - len(estimators) / 2),
                line[column],
                1.96 * line[f"{column}_mce"],
                label=label,
                color=canvas.COLOURS[style],
                marker=canvas.MARKERS[style],
                markerfacecolor="white" if subset == "feasible" else None,
                linestyle=":" if subset == "feasible" else "-",
                markersize=4,
                linewidth=1.1,
                elinewidth=0.6,
            )
        for level in levels:
            axes.axhline(level, color="#777777", linewidth=0.7, linestyle="--")
        axes.set(
            title=f"xi = {xi:g}, true value {case['truth'].mean():.3f}",
            xlabel=_PREVALENCE,
            xticks=100 * case["prevalence"].unique(),
        )
    panels[0].set(ylabel=f"{_TITLES[column]} (95% Monte Carlo interval)", ylim=limits)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _balance_boxes(runs: pd.DataFrame) -> Figure:
    """Draw the PSB of the covariates that mELCB balances exactly, or of all if it balances none."""
    runs = runs.drop_duplicates(["prevalence", "run", "method", "model"])
    after = runs[runs["method"] == "melcb"].filter(like="psb_")
    columns = [name for name in after if after[name].median() < 1e-8] or list(after)
    figure, panels = canvas.panels(len(columns), 3, 3.2, 0.4, sharey=True)
    for axes, column in zip(panels, columns, strict=True):
        for method, shift, colour in (("crude", -0.2, "#bbbbbb"), ("melcb", 0.2, "#332288")):
            groups = runs[runs["method"] == method].groupby("prevalence")[column]
            axes.boxplot(
                [values.dropna() for _, values in groups],
                positions=np.arange(len(groups)) + shift,
                widths=0.32,
                patch_artist=True,
                label=method_name(method),
                boxprops={"facecolor": colour},
                medianprops={"color": "black" if method == "crude" else colour, "linewidth": 2},
                flierprops={"markersize": 2},
            )
        axes.axhline(0, color="#777777", linestyle=":", linewidth=0.8)
        axes.set_xticks(range(len(groups)), [f"{100 * prevalence:g}" for prevalence, _ in groups])
        axes.set(title=column.removeprefix("psb_"), xlabel=_PREVALENCE)
    panels[0].set_ylabel("Overall balance (PSB)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
