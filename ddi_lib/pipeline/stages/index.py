"""The page that lists a batch."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.documents.index_page import index_page


def run(settings: None, job: Job) -> None:
    job.outputs["index"].write_text(index_page(job.load("headlines")), encoding="utf-8")
