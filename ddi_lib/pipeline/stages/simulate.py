"""A shard of one scenario's runs, at one prevalence."""

import pandas as pd

from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.simulation import SimulateSettings
from ddi_lib.simulation.runs import simulate_run


def run(settings: SimulateSettings, job: Job) -> None:
    progress = job.progress()
    runs = range(*settings.runs)
    parts = []
    for number in runs:
        parts.append(simulate_run(settings.scenario, settings.prevalence, settings.seed, number))
        progress(len(parts), len(runs))
    pd.concat(parts, ignore_index=True).assign(scenario=settings.name).to_parquet(job.outputs["runs"])
