"""The files that each of the workflow's targets asks for."""

from collections.abc import Collection
from pathlib import Path

from ddi_lib.errors import InputError
from ddi_lib.pipeline.plan import Plan

_PAGE_STAGES = ("publication", "balance_figures", "estimate_figures", "study_report")


def cohorts(plan: Plan) -> list[str]:
    return plan.files("cohort")


def diagnostics(plan: Plan) -> list[str]:
    return plan.files("blind_report", "design_tables", "copy_weights")


def estimates(plan: Plan) -> list[str]:
    return plan.files("design_tables", "tables", "summary", "copy_cohort", "copy_weights")


def simulation(plan: Plan) -> list[str]:
    if not (files := plan.files("simulation_summary")):
        raise InputError("The config has no `simulation` section. See config/simulation.yaml.")
    return files


def pages(plan: Plan, studies: Collection[str]) -> list[str]:
    """Return the figures, the paper's tables and the report of each of these studies."""
    steps = [plan.step(stage, study) for study in studies for stage in _PAGE_STAGES]
    return [path for step in steps for path in step.outputs.values()]


def one_report(plan: Plan) -> list[str]:
    if not plan.one_study:
        raise InputError("The target `one_report` is for the command: ddi report CONFIG STUDY")
    return pages(plan, [plan.one_study])


def behind_outcomes(plan: Plan, study: str) -> list[str]:
    """Return what a study's outcomes are measured from: its cohort, and its extractions."""
    return list(plan.step("outcomes", study).input_receipts)


def one_cohort(plan: Plan) -> list[str]:
    if not plan.one_study:
        raise InputError("The target `one_cohort` is for the command: ddi explain CONFIG STUDY")
    return behind_outcomes(plan, plan.one_study)


def everything(plan: Plan) -> list[str]:
    """Return the files of `all`, less the pages of signals, which are known only once the summary is."""
    if not plan.studies:
        return simulation(plan)
    files = [*estimates(plan), *plan.files("index")]
    if plan.reports == "all":
        files += pages(plan, plan.studies)
    # A page or a figure from an earlier run must not go stale beside the new results.
    for step in plan.steps.values():
        is_drawn_on_demand = step.stage in (*_PAGE_STAGES, "blind_report")
        if is_drawn_on_demand and any(Path(path).exists() for path in step.outputs.values()):
            files += step.outputs.values()
    return list(dict.fromkeys(files))


def pages_of_signals(plan: Plan) -> list[str]:
    """Return the pages that `reports: signals` asks for. The step `signals` must have run."""
    names = Path(plan.steps["signals"].outputs["signals"]).read_text(encoding="utf-8")
    return pages(plan, names.split())


BY_NAME = {
    "all": everything,
    "cohorts": cohorts,
    "diagnostics": diagnostics,
    "estimates": estimates,
    "one_cohort": one_cohort,
    "one_report": one_report,
    "simulation": simulation,
}
