"""The files that each of the workflow's targets asks for."""

from pathlib import Path

from ddi_lib.errors import InputError
from ddi_lib.pipeline.plan import Plan


def cohorts(plan: Plan) -> list[str]:
    return plan.files("cohort")


def diagnostics(plan: Plan) -> list[str]:
    return plan.files("blind_report", "design_tables")


def estimates(plan: Plan) -> list[str]:
    # Each file by name, since Snakemake restores only the missing outputs that something asks for.
    for_users = [path for path in plan.files("outcomes", "weights") if Path(path).parent.name != "steps"]
    return [*plan.files("design_tables", "tables", "summary"), *for_users]


def simulation(plan: Plan) -> list[str]:
    if not (files := plan.files("simulation_summary")):
        raise InputError("The config has no `simulation` section. See config/simulation.yaml.")
    return files


def everything(plan: Plan) -> list[str]:
    if not plan.studies:
        return simulation(plan)
    # A blind report from an earlier run must not go stale beside the new results.
    blind = [path for path in plan.files("blind_report") if Path(path).exists()]
    pages = plan.files("publication", "balance_figures", "estimate_figures", "study_report", "index")
    return [*estimates(plan), *pages, *blind]
