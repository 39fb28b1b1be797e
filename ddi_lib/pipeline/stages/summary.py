"""Every study's estimates in one table."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.batch import summary_table
from ddi_lib.report.published import write_csv


def run(job: Job) -> None:
    summary = summary_table(job.load_all("published"))
    write_csv(summary, None, job.outputs["summary"])
    job.save("frame", summary)
