"""Every rule's script: it runs the step that the job was given, or those of a shared job."""

from ddi_lib.pipeline.start_up import starting_up, whole_process

with whole_process():
    with starting_up():
        from ddi_lib.pipeline.runner import run_job

    run_job(globals()["snakemake"])
