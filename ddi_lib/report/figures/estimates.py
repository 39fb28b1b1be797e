"""The figures that have seen outcomes."""

from collections.abc import Collection, Sequence

from matplotlib.figure import Figure

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.figures import canvas
from ddi_lib.report.figures.arms import arms_figure
from ddi_lib.report.figures.calibration import calibration_figure
from ddi_lib.report.figures.forest import methods_forest, sensitivity_forest
from ddi_lib.report.text.sensitivity import Analysis


def estimate_figures(
    results: Published, compared: Sequence[Analysis], wanted: Collection[str]
) -> dict[str, Figure]:
    """Return the figures by name. Those that not every study has are drawn only if they are `wanted`."""
    drawings = {"forest": lambda: methods_forest(results), "risks": lambda: arms_figure(results)}
    if "calibration" in wanted:
        drawings["calibration"] = lambda: calibration_figure(results)
    if "sensitivity" in wanted:
        drawings["sensitivity"] = lambda: sensitivity_forest(results, compared)
    return canvas.draw_or_explain(drawings, results.empty_figures)
