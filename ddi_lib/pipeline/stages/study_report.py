"""A study's report."""

from ddi_lib.config.study import Study
from ddi_lib.pipeline.job import Job
from ddi_lib.report.pages import study_page


def run(job: Job) -> None:
    results = job.load("published")
    config = results.provenance["config"]
    study, is_table = Study.restore(config["study"]), config["source"]["kind"] == "table"
    page = study_page(results, study, results.provenance["subgroup"], is_table, job.inputs["figures"])
    job.outputs["report"].write_text(page, encoding="utf-8")
