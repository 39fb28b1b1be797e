"""The negative controls' estimates against their standard errors, with the null that was fitted to them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.calibration import Calibration, calibrate, with_errors
from ddi_lib.estimation.effects.contrasts import main_measures
from ddi_lib.estimation.effects.intervals import Z_95
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.figures import canvas
from ddi_lib.report.text import words


def calibration_figure(results: Published) -> Figure:
    estimates = results.tables["estimates"]
    rows = estimates[estimates["method"] == results.main_method].reset_index(drop=True)
    controls = list(filter(results.is_control, results.outcomes))
    fits = calibrate(rows, main_measures(tuple(results.shown.arms)), results.kinds, controls)
    figure, panels = canvas.panels(len(fits), 2, 3.2, 0.4)
    for axes, fit in zip(panels, fits, strict=True):
        _draw(axes, results, fit, rows[(rows["measure"] == fit.measure) & rows["outcome"].isin(fit.outcomes)])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _draw(axes: Axes, results: Published, fit: Calibration, rows: pd.DataFrame) -> None:
    shown = results.shown
    unit = results.unit(fit.controls[0])
    comparison = next(c for c in shown.comparisons if fit.measure in (c.difference, c.ratio))
    is_ratio = fit.measure == comparison.ratio
    scale = 1 if is_ratio else unit.scale

    def on_axis(values: Floats) -> Floats:
        return np.exp(values) if is_ratio else scale * values

    estimate, down, up = with_errors(rows, is_ratio)
    errors = np.where(estimate > 0, down, up)
    grid = np.linspace(0, 1.15 * errors[np.isfinite(errors)].max(), 50)
    width = Z_95 * np.hypot(grid, fit.null.sd)
    low, high = on_axis(fit.null.mean - width), on_axis(fit.null.mean + width)
    axes.fill_betweenx(scale * grid, low, high, color="#e9e6f6", label="Calibrated p over 0.05")
    for side, label in ((-1, "Uncalibrated p of 0.05"), (1, None)):
        axes.plot(on_axis(side * Z_95 * grid), scale * grid, "--", color="#777777", linewidth=1, label=label)
    is_control = rows["outcome"].isin(fit.controls).to_numpy()
    groups = [
        (is_control, "o", canvas.COLOURS[0], "Negative control"),
        (~is_control, "D", canvas.COLOURS[3], "Outcome"),
    ]
    for chosen, marker, colour, label in groups:
        axes.plot(
            on_axis(estimate[chosen]), scale * errors[chosen], marker, color=colour, markersize=5, label=label
        )
    if is_ratio:
        canvas.log_axis(axes)
        name = "Ratio of ratios" if shown.is_factorial else "Ratio"
    else:
        name = words.contrast_name(unit, shown.is_factorial, is_ratio=False)
    title = f"{shown.against(comparison) or 'The interaction'}, by {method_name(fit.method)}"
    axes.set(ylim=(0, scale * grid[-1]), ylabel="Standard error of its log" if is_ratio else "Standard error")
    axes.set(title=canvas.wrap(title, 44, 2), xlabel=canvas.wrap(words.capitalised(name), 50, 2))
