"""The first four parts of the report, which hold nothing about outcomes."""

from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.reports import PageSettings
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.documents.study_page import study_page
from ddi_lib.report.documents.terminal import design_words


def run(settings: PageSettings, job: Job) -> None:
    design: Published = job.load("design")
    page = study_page(design, settings.study, settings.subgroup, job.inputs["figures"])
    job.outputs["report"].write_text(page, encoding="utf-8")
    job.outputs["words"].write_text(design_words(design, settings.results), encoding="utf-8")
