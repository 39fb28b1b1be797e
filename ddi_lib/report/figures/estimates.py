"""The figures that have seen outcomes."""

from collections.abc import Collection, Sequence

from matplotlib.figure import Figure

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.figures import canvas
from ddi_lib.report.figures.arms import arms_figure
from ddi_lib.report.figures.calibration import calibration_figure
from ddi_lib.report.figures.forest import draw_forest, methods_forest, sensitivity_forest
from ddi_lib.report.text.sensitivity import Analysis

__all__ = ["contrast_titles", "draw_forest", "estimate_figures"]


def estimate_figures(
    results: Published, compared: Sequence[Analysis], wanted: Collection[str]
) -> dict[str, Figure]:
    """`wanted` names those of the figures that not every study has."""
    drawings = {"forest": lambda: methods_forest(results), "risks": lambda: arms_figure(results)}
    if "calibration" in wanted:
        drawings["calibration"] = lambda: calibration_figure(results)
    if "sensitivity" in wanted:
        drawings["sensitivity"] = lambda: sensitivity_forest(results, compared)
    return canvas.draw_or_explain(drawings, results.empty_figures)


def contrast_titles(is_factorial: bool, is_risk: bool) -> tuple[str, str]:
    difference, ratio = (
        ("Difference of differences", "Ratio of ratios") if is_factorial else ("Difference", "Ratio")
    )
    return difference + (", percentage points" if is_risk else ""), ratio
