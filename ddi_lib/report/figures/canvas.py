"""What all figures share: the style, the colours, and saving."""

import math
import textwrap
import warnings
from collections.abc import Callable, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE

mpl.rcParams.update(
    {
        "text.parse_math": False,  # A $ in a label is a dollar.
        "font.family": "DejaVu Sans",
        "font.size": 9,
        "axes.titlesize": 9.5,
        "axes.titley": 1.0,  # Otherwise each drawing measures the whole panel to place the title.
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "figure.dpi": 130,
        "pdf.fonttype": 42,
    }
)
WIDTH = 8.5
_BROWN = "#8a4500"
_NOTICE_HEIGHT = 0.2  # inches
# Okabe and Ito's palette, for readers with any colour vision. Line styles and markers repeat the distinction.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def arm_style(position: int) -> dict[str, Any]:
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": _DASHES[position % len(_DASHES)],
        "linewidth": 1.6,
    }


def wrap(text: str, width: int, lines: int = 3) -> str:
    return textwrap.fill(text, width, max_lines=lines, placeholder="\u2026")


def shorten(text: str, width: int) -> str:
    """Keep both ends, since long names often differ only in their last letters."""
    return text if len(text) <= width else f"{text[: width // 2]}\u2026{text[1 - width // 2 :]}"


def panels(
    count: int, columns: int, height: float, extra: float = 0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure of `count` panels. `height` is a row's and `extra` a legend's, in inches."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH, height * rows + extra))
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def draw_or_explain(
    drawings: Mapping[str, Callable[[], Figure]], empty: Mapping[str, str]
) -> dict[str, Figure]:
    """Draw each figure, or for one that is in `empty`, the sentence that says why there is none."""
    return {name: _explanation(empty[name]) if name in empty else draw() for name, draw in drawings.items()}


def _explanation(text: str) -> Figure:
    figure = Figure((WIDTH, 0.7))
    figure.text(0.5, 0.55, text, ha="center", va="center", color="#444444")
    return figure


def note_row(axes: Axes, position: float, text: str, is_alone: bool) -> None:
    """Write at the right end of a row: in its place if it is empty, or else just above its line."""
    place = {"transform": axes.get_yaxis_transform(), "ha": "right", "va": "center" if is_alone else "bottom"}
    axes.text(0.99, position - 0.05, text, place, fontsize=8, color=_BROWN)


def log_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high / low < 5:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10)))
    elif high / low < 60:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=7))
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high / low < 600 else (1,), numticks=7))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())


def _lay_out(figure: Figure, bottom: float) -> None:
    """Lay out once for all formats. A figure with its own layout engine is drawn twice for each file."""
    height = figure.bbox.height
    top = 1.0
    for legend in figure.legends:
        box = legend.get_window_extent()
        if box.y0 > height / 2:
            top = box.y0 / height
        else:
            bottom = box.y1 / height
    TightLayoutEngine(pad=0.6, h_pad=1, w_pad=1, rect=(0, bottom, 1, top)).execute(figure)


def _save(figure: Figure, targets: Mapping[str, Path | BytesIO], synthetic: bool) -> None:
    bottom = 0.0
    if synthetic:
        bottom = _NOTICE_HEIGHT / figure.get_figheight()
        figure.text(0.995, bottom / 4, SYNTHETIC_NOTICE, ha="right", va="bottom", fontsize=8, color=_BROWN)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if figure.axes:
            _lay_out(figure, bottom)
        for kind, target in targets.items():
            figure.savefig(target, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)


def png_bytes(figure: Figure, synthetic: bool) -> bytes:
    buffer = BytesIO()
    _save(figure, {"png": buffer}, synthetic)
    return buffer.getvalue()


def save_all(figures: Mapping[str, Figure], paths: Mapping[str, Path], synthetic: bool) -> None:
    """Save each figure in both formats, to the paths NAME_png and NAME_pdf."""
    for name, figure in figures.items():
        _save(figure, {kind: paths[f"{name}_{kind}"] for kind in ("png", "pdf")}, synthetic)
