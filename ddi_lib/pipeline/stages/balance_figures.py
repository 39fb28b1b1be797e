"""The figures that judge a design."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.canvas import save_all
from ddi_lib.report.design_figures import design_figures


def run(job: Job) -> None:
    design = job.load("design")
    save_all(design_figures(design), job.outputs, design.shown.synthetic)
