"""Every rule's script: it runs the module of `ddi_lib.pipeline.stages` that has the rule's name."""

from ddi_lib.pipeline.runner import run_job

run_job(globals()["snakemake"])
