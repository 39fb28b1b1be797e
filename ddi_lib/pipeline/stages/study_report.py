"""A study's report."""

from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.reports import PageSettings
from ddi_lib.report.documents.study_page import study_page


def run(settings: PageSettings, job: Job) -> None:
    results = job.load("published")
    page = study_page(results, settings.study, settings.subgroup, settings.is_table, job.inputs["figures"])
    job.outputs["report"].write_text(page, encoding="utf-8")
