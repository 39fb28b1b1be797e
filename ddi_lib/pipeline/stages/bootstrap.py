"""One shard of the bootstrap."""

from dataclasses import replace

from ddi_lib.estimation.estimator import Estimator
from ddi_lib.pipeline.job import Job


def run(job: Job) -> None:
    estimator: Estimator = job.load("estimator")
    models = {model.name: model for model in job.load_all("models")} | dict(estimator.models)
    seed, replicates, shard, shards = (job.settings[key] for key in ("seed", "replicates", "shard", "shards"))
    job.save(
        "draws", replace(estimator, models=models).bootstrap(seed, replicates, shard, shards, job.progress())
    )
