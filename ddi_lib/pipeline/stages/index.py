"""The page that lists a batch, and the words that end a run."""

from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.batch import IndexSettings
from ddi_lib.report.documents.index_page import index_page
from ddi_lib.report.documents.summary import headlines
from ddi_lib.report.documents.terminal import closing_words


def run(settings: IndexSettings, job: Job) -> None:
    studies = job.load_all("published")
    rows = headlines(studies, job.load("summary"))
    job.outputs["index"].write_text(index_page(rows), encoding="utf-8")
    job.outputs["words"].write_text(closing_words(studies, rows, settings.results), encoding="utf-8")
