"""The forest plot, and the risks in each arm."""

from ddi_lib.config.validation import Section
from ddi_lib.pipeline.job import Job
from ddi_lib.report.figures.canvas import save_all
from ddi_lib.report.figures.estimates import estimate_figures


def run(settings: Section, job: Job) -> None:
    results = job.load("published")
    save_all(estimate_figures(results), job.outputs, results.shown.synthetic)
