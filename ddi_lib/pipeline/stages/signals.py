"""The names of the studies that get a page under `reports: signals`."""

from ddi_lib.pipeline.job import Job


def run(settings: None, job: Job) -> None:
    rows = job.load("headlines")
    job.outputs["signals"].write_text("\n".join(rows["study"][rows["has_page"]].unique()))
