"""The first four parts of the report, which hold nothing about outcomes."""

from ddi_lib.config.study import Study
from ddi_lib.pipeline.job import Job
from ddi_lib.report.closing import design_words
from ddi_lib.report.pages import study_page


def run(job: Job) -> None:
    settings, design = job.settings, job.load("design")
    page = study_page(
        design,
        Study.restore(settings["study"]),
        settings["subgroup"],
        settings["is_table"],
        job.inputs["figures"],
    )
    job.outputs["report"].write_text(page, encoding="utf-8")
    job.outputs["words"].write_text(design_words(design, settings["results"]), encoding="utf-8")
