"""Run the pipeline's own steps in this process, without Snakemake and so in a moment."""

from contextlib import chdir
from pathlib import Path

from ddi_lib.pipeline import targets
from ddi_lib.pipeline.planner import make_plan
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.pipeline.runner import run_step


def plan_of(config_path, **overrides):
    return make_plan(checked_project([Path(config_path)], overrides))


def make(plan, files):
    """Runs every step that leads to these files. Errors are raised as they are."""
    wanted, needed = set(files), []
    for step in reversed(plan.steps.values()):
        if wanted.intersection(step.outputs.values()):
            wanted.update(*step.inputs.values())
            needed.append(step)
    for step in reversed(needed):
        run_step(step, threads=1, memory_mb=2000)


def run(folder, target="estimates", config="config.yaml", **overrides):
    """As `ddi run CONFIG TARGET` in the folder, from scratch. Returns the results folder."""
    with chdir(folder):
        plan = plan_of(config, **overrides)
        make(plan, getattr(targets, "everything" if target == "all" else target)(plan))
    return Path(folder, plan.results)
