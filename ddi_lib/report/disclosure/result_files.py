"""The tables and figures in a study's results folder, by the stage that writes them."""

from collections.abc import Callable, Iterable

from ddi_lib.config.study import Study
from ddi_lib.limits import LEAST_CONTROLS
from ddi_lib.report.disclosure.declared_tables import STUDY_TABLES

FORMAT_VERSION = 1  # of the results folder

DESIGN_FIGURES = ("balance", "love", "overlap", "weights")
ESTIMATE_FIGURES = ("forest", "risks")


def figure_files(names: Iterable[str]) -> dict[str, str]:
    """Return each output of these figures, with its path within a study's folder."""
    return {f"{name}_{kind}": f"figures/{name}.{kind}" for name in names for kind in ("png", "pdf")}


def table_files(stage: str) -> dict[str, str]:
    """Return the tables that a stage writes for every study, each with its path within the study's folder."""
    tables = [table for table in STUDY_TABLES.values() if table.stage == stage]
    return {table.name: table.file for table in tables if not table.only_with}


def _has_calibration(study: Study) -> bool:
    return sum(outcome.negative_control for outcome in study.outcomes.values()) >= LEAST_CONTROLS


# Only some studies have these. Each is a stage, its outputs, and which studies have them.
_OPTIONAL: list[tuple[str, dict[str, str], Callable[[Study], bool]]] = [
    *((t.stage, {t.name: t.file}, t.only_with.holds) for t in STUDY_TABLES.values() if t.only_with),
    ("estimate_figures", figure_files(["calibration"]), _has_calibration),
    ("estimate_figures", figure_files(["sensitivity"]), lambda study: bool(study.sensitivity)),
]


def extra_files(study: Study | None) -> dict[str, dict[str, str]]:
    """Return a study's optional files, or without a study all: by stage, each output's path in its folder."""
    by_stage: dict[str, dict[str, str]] = {stage: {} for stage, _, _ in _OPTIONAL}
    for stage, files, is_had_by in _OPTIONAL:
        if study is None or is_had_by(study):
            by_stage[stage] |= files
    return by_stage


OPTIONAL_FILES = {stage: tuple(files.values()) for stage, files in extra_files(None).items()}
