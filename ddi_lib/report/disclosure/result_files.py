"""The tables and figures in a study's results folder, by the step that writes them."""

from collections.abc import Sequence

from ddi_lib.config.study import Study
from ddi_lib.limits import LEAST_CONTROLS

FORMAT_VERSION = 1  # of the results folder

DESIGN_TABLES = (
    "attrition",
    "arms",
    "baseline",
    "balance",
    "pairwise_balance",
    "data_quality",
    "codes",
    "design_diagnostics",
)
OUTCOME_TABLES = ("estimates", "diagnostics", "events", "curves", "outcome_quality", "outcome_codes")
DESIGN_FIGURES = ("balance", "love", "overlap", "weights")
ESTIMATE_FIGURES = ("forest", "risks")

# Only some studies have these. They are listed by the stage that writes them.
_OPTIONAL = {
    "design_tables": ("population", "hdps"),
    "tables": ("follow_up", "leaving"),
    "publication": ("sensitivity",),
    "estimate_figures": ("calibration", "sensitivity"),
}


def _paths(stage: str, names: Sequence[str]) -> dict[str, str]:
    if stage.endswith("figures"):
        return {f"{name}_{kind}": f"figures/{name}.{kind}" for name in names for kind in ("png", "pdf")}
    return {name: f"{name}.csv" for name in names}


OPTIONAL_FILES = {stage: tuple(_paths(stage, names).values()) for stage, names in _OPTIONAL.items()}


def extra_files(study: Study, has_sensitivity: bool) -> dict[str, dict[str, str]]:
    """Return a study's optional files: by stage, each output's path within the study's folder."""
    outcomes = study.outcomes.values()
    has = {
        "population": study.overlap_model is not None,
        "hdps": any(model.hdps for model in study.models.values()),
        "follow_up": any(outcome.follow_up for outcome in outcomes),
        "leaving": any(outcome.follow_up and outcome.window for outcome in outcomes),
        "calibration": sum(outcome.negative_control for outcome in outcomes) >= LEAST_CONTROLS,
        "sensitivity": has_sensitivity,
    }
    return {stage: _paths(stage, [name for name in names if has[name]]) for stage, names in _OPTIONAL.items()}
