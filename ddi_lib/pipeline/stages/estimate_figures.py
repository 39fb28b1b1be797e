"""The forest plots, and the outcomes in each arm."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.figures.canvas import save_all
from ddi_lib.report.figures.estimates import estimate_figures
from ddi_lib.report.text.sensitivity import analyses


def run(settings: None, job: Job) -> None:
    results: Published = job.load("published")
    compared = analyses(results, job.load_all("sensitivity"))
    wanted = {name.removesuffix("_png") for name in job.outputs}
    save_all(estimate_figures(results, compared, wanted), job.outputs, results.shown.synthetic)
