"""The page that lists a batch, and the words that end a run."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.batch import headlines
from ddi_lib.report.closing import closing_words
from ddi_lib.report.index_page import index_page


def run(job: Job) -> None:
    studies = job.load_all("published")
    rows = headlines(studies, job.load("summary"))
    job.outputs["index"].write_text(index_page(rows), encoding="utf-8")
    job.outputs["words"].write_text(closing_words(studies, rows, job.settings["results"]), encoding="utf-8")
