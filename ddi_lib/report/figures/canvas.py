"""What all figures share: the style, the colours, and saving."""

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
from ddi_lib.report.figures.fonts import font_families

mpl.rcParams.update(
    {
        "text.parse_math": False,  # a $ in a label is a dollar
        "font.family": font_families(),
        "font.size": 9,
        "axes.titlesize": 9.5,
        "axes.titley": 1.0,  # or each drawing would measure the whole panel to place it
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "figure.dpi": 130,
        "pdf.fonttype": 42,
    }
)
WIDTH = 8.5
_ASIDE = "#8a4500"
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
    """`height` is that of a row of panels, and `extra` the room for a legend."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure((WIDTH, height * rows + extra))
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def draw_or_explain(
    drawings: Mapping[str, Callable[[], Figure]], empty: Mapping[str, str]
) -> dict[str, Figure]:
    return {name: _explanation(empty[name]) if name in empty else draw() for name, draw in drawings.items()}


def _explanation(text: str) -> Figure:
    figure = Figure((WIDTH, 0.7))
    figure.text(0.5, 0.55, text, ha="center", va="center", color="#444444")
    return figure


def note_row(axes: Axes, position: float, text: str, is_alone: bool) -> None:
    """At the right end of a row: in its place if the row is empty, and else just above its line."""
    place = {"transform": axes.get_yaxis_transform(), "ha": "right", "va": "center" if is_alone else "bottom"}
    axes.text(0.99, position - 0.05, text, place, fontsize=8, color=_ASIDE)


def log_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high / low < 5:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10)))
    else:
        steps = (1, 2, 5) if high / low < 60 else (1, 3) if high / low < 600 else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=7))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())


def mark_synthetic(figure: Figure) -> None:
    height = _NOTICE_HEIGHT / figure.get_figheight()
    figure.text(0.995, height / 4, SYNTHETIC_NOTICE, ha="right", va="bottom", fontsize=8, color=_ASIDE)


def _lay_out(figure: Figure) -> None:
    """Once for all formats. A figure with a layout engine of its own is drawn twice for each file."""
    height = figure.bbox.height
    is_marked = any(text.get_text() == SYNTHETIC_NOTICE for text in figure.texts)
    bottom, top = is_marked * _NOTICE_HEIGHT / figure.get_figheight(), 1.0
    for box in (legend.get_window_extent() for legend in figure.legends):
        if box.y0 > height / 2:
            top = box.y0 / height
        else:
            bottom = box.y1 / height
    TightLayoutEngine(pad=0.6, h_pad=1, w_pad=1, rect=(0, bottom, 1, top)).execute(figure)


def _save(figure: Figure, targets: Mapping[str, Path | BytesIO]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if figure.axes:
            _lay_out(figure)
        for kind, target in targets.items():
            figure.savefig(target, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)


def png_bytes(figure: Figure) -> bytes:
    _save(figure, {"png": (buffer := BytesIO())})
    return buffer.getvalue()


def save_all(figures: Mapping[str, Figure], paths: Mapping[str, Path], synthetic: bool) -> None:
    """`paths` has NAME_png and NAME_pdf for each figure."""
    for name, figure in figures.items():
        if synthetic:
            mark_synthetic(figure)
        _save(figure, {kind: paths[f"{name}_{kind}"] for kind in ("png", "pdf")})
