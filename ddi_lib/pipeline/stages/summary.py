"""Every study's estimates in one table."""

from ddi_lib.config.validation import Section
from ddi_lib.pipeline.job import Job
from ddi_lib.report.disclosure.published import write_csv
from ddi_lib.report.documents.summary import summary_table


def run(settings: Section, job: Job) -> None:
    summary = summary_table(job.load_all("published"))
    write_csv(summary, None, job.outputs["summary"])
    job.save("frame", summary)
