"""The forest plot, and the risks in each arm."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.canvas import save_all
from ddi_lib.report.estimate_figures import estimate_figures


def run(job: Job) -> None:
    results = job.load("published")
    save_all(estimate_figures(results), job.outputs, results.shown.synthetic)
