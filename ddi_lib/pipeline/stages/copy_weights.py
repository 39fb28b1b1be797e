"""Give a sensitivity analysis its own weights.parquet, where it shares that of the main study."""

import shutil

from ddi_lib.pipeline.job import Job


def run(settings: None, job: Job) -> None:
    shutil.copyfile(job.input("weights"), job.outputs["weights"])
