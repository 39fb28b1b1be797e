"""A screen's estimates against their p-values."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ddi_lib.report.figures import canvas

_MOST_NAMED = 6
_SMALLEST_P = 1e-300


def volcano(pairs: pd.DataFrame, scale: float, is_ratio: bool, title: str) -> Figure:
    """Plot the pairs of one grid, given the headline row of each, and name the strongest signals."""
    tested = pairs[pairs["trusted"] & pairs["p_value"].notna()]
    points = tested.assign(x=tested["estimate"] * scale, y=-np.log10(tested["p_value"].clip(_SMALLEST_P)))
    signals = points[points["is_signal"]]
    others = points[~points["is_signal"]]
    figure, (axes,) = canvas.panels(1, 1, 3.6)
    null = 1 if is_ratio else 0
    axes.axvline(null, color="#999999", linewidth=0.8)
    axes.scatter(
        others["x"], others["y"], s=12, color="#777777", alpha=0.6, linewidths=0, label="Other pairs"
    )
    axes.scatter(signals["x"], signals["y"], s=26, color=canvas.COLOURS[3], marker="D", label="q under 0.05")
    axes.margins(0.06, 0.1)
    axes.set_ylim(bottom=0)
    if is_ratio:
        canvas.log_axis(axes)
    line_height = axes.get_ylim()[1] / 18
    name_y = np.inf
    for row in signals.nlargest(_MOST_NAMED, "y").itertuples():
        name_y = min(row.y, name_y - line_height)  # No two names may overlap.
        inward = -1 if row.x > null else 1
        axes.annotate(
            canvas.shorten(f"{row.object_name} + {row.precipitant_name}", 44),
            (row.x, row.y),
            (12 * inward, name_y),
            textcoords=("offset points", "data"),
            ha="right" if inward < 0 else "left",
            va="center",
            fontsize=8,
            arrowprops={"arrowstyle": "-", "color": "#999999", "linewidth": 0.6},
        )
    axes.set(xlabel=title, ylabel="\u2212log\u2081\u2080 p")
    figure.legend(loc="outside upper right", ncols=2)
    return figure
