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
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE

mpl.rcParams.update(
    {
        "text.parse_math": False,  # a $ in a label is a dollar
        "font.size": 9,
        "axes.titlesize": 9.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "savefig.dpi": 130,
        "pdf.fonttype": 42,
    }
)
WIDTH = 8.5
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
    figure = Figure((WIDTH, height * rows + extra), layout="constrained")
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


def log_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high / low < 5:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10)))
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 100 else (1,), numticks=7))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())


def _save(figure: Figure, target: Path | BytesIO, kind: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(target, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)


def png_bytes(figure: Figure) -> bytes:
    _save(figure, buffer := BytesIO(), "png")
    return buffer.getvalue()


def mark_synthetic(figure: Figure) -> None:
    margin = 0.2 / figure.get_figheight()
    if engine := figure.get_layout_engine():
        engine.set(rect=(0, margin, 1, 1 - margin))  # type: ignore[call-arg]
    figure.text(0.995, margin / 4, SYNTHETIC_NOTICE, ha="right", va="bottom", fontsize=8, color="#8a4500")


def save_all(figures: Mapping[str, Figure], paths: Mapping[str, Path], synthetic: bool) -> None:
    """`paths` has NAME_png and NAME_pdf for each figure."""
    for name, figure in figures.items():
        if synthetic:
            mark_synthetic(figure)
        _save(figure, paths[f"{name}_png"], "png")
        figure.set_layout_engine("none")  # laying it out once is enough
        _save(figure, paths[f"{name}_pdf"], "pdf")
