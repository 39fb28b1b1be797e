"""The figures that judge a design."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.figures.balance import design_figures
from ddi_lib.report.figures.canvas import save_all


def run(settings: None, job: Job) -> None:
    design: Published = job.load("design")
    save_all(design_figures(design), job.outputs, design.shown.synthetic)
