"""Give a study its cohort.parquet, which for a sensitivity analysis may be that of the main study."""

from ddi_lib.pipeline.files import link_or_copy
from ddi_lib.pipeline.job import Job


def run(settings: None, job: Job) -> None:
    link_or_copy(job.input("cohort"), job.outputs["cohort"])
