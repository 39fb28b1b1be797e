"""A study's report."""

from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.reports import PageSettings
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.documents.study_page import study_page
from ddi_lib.report.text.sensitivity import analyses


def run(settings: PageSettings, job: Job) -> None:
    results: Published = job.load("published")
    compared = analyses(results, job.load_all("sensitivity"))
    page = study_page(results, settings.study, settings.subgroup, job.inputs["figures"], compared)
    job.outputs["report"].write_text(page, encoding="utf-8")
