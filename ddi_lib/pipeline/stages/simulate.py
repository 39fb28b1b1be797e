"""A shard of one scenario's runs, at one prevalence."""

import pandas as pd

from ddi_lib.config.simulation import Scenario
from ddi_lib.pipeline.job import Job
from ddi_lib.simulation.runs import simulate_run


def run(job: Job) -> None:
    settings, progress, parts = job.settings, job.progress(), []
    scenario, runs = Scenario.model_validate(settings["scenario"]), range(*settings["runs"])
    for number in runs:
        parts.append(simulate_run(scenario, settings["prevalence"], settings["seed"], number))
        progress(len(parts), len(runs))
    pd.concat(parts, ignore_index=True).assign(scenario=settings["name"]).to_parquet(job.outputs["runs"])
