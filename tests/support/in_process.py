"""Run the pipeline's own steps in this process, without Snakemake and so in a moment."""

from contextlib import chdir
from pathlib import Path

from ddi_lib.pipeline import results_package, targets
from ddi_lib.pipeline.failures import Failure
from ddi_lib.pipeline.job import Allowance
from ddi_lib.pipeline.planner import make_plan
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.pipeline.runner import record_failure, run_step, update
from ddi_lib.pipeline.staleness import Staleness

ALLOWANCE = Allowance(threads=1, memory_mb=2000)


def plan_of(config_path, **overrides):
    return make_plan(checked_project([Path(config_path)], overrides))


def make(plan, files):
    """Run every step that leads to these files. Errors are raised as they are."""
    for step in plan.steps_behind(files):
        run_step(step, ALLOWANCE)


def run(folder, target="estimates", config="config.yaml", **overrides):
    """Do what `ddi run CONFIG TARGET` does in the folder, from scratch, and return the results folder."""
    with chdir(folder):
        plan = plan_of(config, **overrides)
        make(plan, targets.BY_NAME[target](plan))
        results_package.refresh(plan.results)
    return Path(folder, plan.results)


def rerun(folder, target="estimates"):
    """Run the stale steps alone, recording errors as a job does, and return those steps."""
    with chdir(folder):
        plan = plan_of("config.yaml")
        stale = list(filter(Staleness(plan).of_step, plan.steps_behind(targets.BY_NAME[target](plan))))
        for step in stale:
            try:
                update(step, ALLOWANCE)
            except Exception as error:
                record_failure(step, Failure.of(step.name, error))
        results_package.refresh(plan.results)
    return stale
