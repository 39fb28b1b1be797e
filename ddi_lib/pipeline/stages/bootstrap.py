"""One shard of the bootstrap."""

from dataclasses import replace

from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.estimation import BootstrapSettings


def run(settings: BootstrapSettings, job: Job) -> None:
    estimator: Estimator = job.load("estimator")
    models = {model.name: model for model in job.load_all("models")} | dict(estimator.models)
    draws = replace(estimator, models=models).bootstrap(
        settings.seed, settings.replicates, settings.shard, settings.shards, job.progress()
    )
    job.save("draws", draws)
