# There is a rule for each job that small studies share. pipeline/sharing.py says which steps it has.
for job in plan.shared.values():

    rule:
        name:
            job.name
        input:
            shared_inputs(job),
        output:
            job.receipt,
        log:
            job.log,
        conda:
            ENVIRONMENT
        resources:
            mem_mb=scaled(2000, per_mb=10, of=shared_megabytes(job), most=3800),
            runtime=scaled(10 + len(job.studies), per_mb=0.02 * len(job.studies), of=shared_megabytes(job)),
        params:
            steps=shared_described(job),
        message:
            f"{job.phase} of {len(job.studies)} studies, from {job.studies[0]}"
        script:
            "../scripts/run_stage.py"
