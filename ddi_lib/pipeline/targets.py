"""The files that each of the workflow's targets asks for."""

from collections.abc import Collection
from itertools import islice
from pathlib import Path

from ddi_lib.errors import InputError
from ddi_lib.pipeline.plan import Plan

_PAGES = ("publication", "balance_figures", "estimate_figures", "study_report")


def _checked(plan: Plan, target: str) -> list[str]:
    return [*plan.steps[f"no_failures {target}"].outputs.values()] if plan.outlives_failures else []


def cohorts(plan: Plan) -> list[str]:
    return [*plan.files("cohort"), *_checked(plan, "cohorts")]


def diagnostics(plan: Plan) -> list[str]:
    return [*plan.files("blind_report", "design_tables"), *_checked(plan, "diagnostics")]


def _tables(plan: Plan) -> list[str]:
    # Each file by name, since Snakemake restores only the missing outputs that something asks for.
    made = plan.files("outcomes", "weights", "copy_cohort", "copy_weights")
    for_users = [path for path in made if path.endswith(("/cohort.parquet", "/weights.parquet"))]
    return [*plan.files("design_tables", "tables", "summary"), *for_users]


def estimates(plan: Plan) -> list[str]:
    return [*_tables(plan), *_checked(plan, "estimates")]


def simulation(plan: Plan) -> list[str]:
    if not (files := plan.files("simulation_summary")):
        raise InputError("The config has no `simulation` section. See config/simulation.yaml.")
    return files


def pages(plan: Plan, studies: Collection[str]) -> list[str]:
    return [
        path for study in studies for stage in _PAGES for path in plan.step(stage, study).outputs.values()
    ]


def one_report(plan: Plan) -> list[str]:
    if not plan.one_report:
        raise InputError("The target `one_report` is for the command: ddi report CONFIG STUDY")
    return pages(plan, [plan.one_report])


def everything(plan: Plan) -> list[str]:
    """Less the pages of signals, which are known only once the summary is."""
    if not plan.studies:
        return simulation(plan)

    def having(stage: str) -> list[str]:
        return [study for study in plan.studies if Path(plan.step(stage, study).outputs["report"]).exists()]

    # A page from an earlier run must not go stale beside the new results.
    blind = [plan.step("blind_report", study).outputs["report"] for study in having("blind_report")]
    drawn = plan.studies if plan.reports == "all" else having("study_report")
    return [*_tables(plan), *pages(plan, drawn), *blind, *plan.files("index"), *_checked(plan, "all")]


def to_ask_for(plan: Plan, files: list[str]) -> list[str]:
    """Shared jobs by their receipts, which spares Snakemake a search for each of thousands of files.

    It would then not notice that one has been removed, so one such of each job is asked for by name.
    """
    wanted, jobs = plan.awaited(files), {job.receipt: job for job in plan.shared.values()}
    pending, seen = [path for path in wanted if path in jobs], set()
    while pending:
        if (receipt := pending.pop()) not in seen:
            seen.add(receipt)
            pending += [path for path in jobs[receipt].inputs if path in jobs]
            if Path(receipt).exists():
                wanted += islice((path for path in jobs[receipt].outputs if not Path(path).exists()), 1)
    return wanted
