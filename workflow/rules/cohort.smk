rule exposure:
    input:
        extract=baseline_extract,
    output:
        entries=f"{STEPS}/exposure.parquet",
        lineage=f"{STEPS}/exposure.json",
    log:
        f"{LOGS}/exposure.log",
    conda:
        ENVIRONMENT
    threads: database_threads
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800),
        runtime=scaled(15, per_mb=0.1),
    params:
        settings=plan.settings("exposure"),
    script:
        "../scripts/run_stage.py"


rule cohort:
    input:
        extract=baseline_extract,
        entries=of_pair("exposure.parquet"),
        lineage=of_pair("exposure.json"),
    output:
        entries=f"{STEPS}/entries.parquet",
        lineage=f"{STEPS}/entries.json",
    log:
        f"{LOGS}/cohort.log",
    conda:
        ENVIRONMENT
    threads: database_threads
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800),
        runtime=scaled(15, per_mb=0.1),
    params:
        settings=plan.settings("cohort"),
    script:
        "../scripts/run_stage.py"


rule outcomes:
    input:
        extract=follow_up_extracts,
        entries=rules.cohort.output.entries,
        lineage=rules.cohort.output.lineage,
    output:
        cohort=f"{WORK}/{{study}}/cohort.parquet",
        outcomes=f"{STEPS}/outcomes.parquet",
        lineage=f"{STEPS}/outcomes.json",
    log:
        f"{LOGS}/outcomes.log",
    conda:
        ENVIRONMENT
    threads: database_threads
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800),
        runtime=scaled(15, per_mb=0.1),
    params:
        settings=plan.settings("outcomes"),
    script:
        "../scripts/run_stage.py"
