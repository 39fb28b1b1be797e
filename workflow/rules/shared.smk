# A rule for each job that small studies share. pipeline/sharing.py says which steps it has.
for job in plan.shared.values():

    rule:
        name:
            job.name
        input:
            job.inputs,
        output:
            job.receipt,  # first, since Snakemake tries each in turn to see who makes a file
            *shared_outputs(job),
        log:
            job.log,
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=scaled(2000, per_mb=10, most=3800, megabytes=constant(job.megabytes)),
            runtime=scaled(
                10 + len(job.studies), per_mb=0.02 * len(job.studies), megabytes=constant(job.megabytes)
            ),
        params:
            listing=job.listing,
        message:
            f"{job.phase} of {len(job.studies)} studies, from {job.studies[0]}"
        script:
            "../scripts/run_stage.py"
