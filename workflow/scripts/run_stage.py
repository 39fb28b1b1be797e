"""Run the step that the job was given, or those of a shared job."""

from ddi_lib.pipeline.scripts import run_steps

run_steps(globals()["snakemake"])
