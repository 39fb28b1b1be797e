rule episodes:
    input:
        inputs("episodes"),
    output:
        **outputs("episodes"),
    log:
        log_of("episodes"),
    conda:
        ENVIRONMENT
    threads: database_threads("episodes")
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800),
        runtime=scaled(15, per_mb=0.1),
    params:
        step=described("episodes"),
    script:
        "../scripts/run_stage.py"


rule exposure:
    input:
        inputs("exposure"),
    output:
        **outputs("exposure"),
    log:
        log_of("exposure"),
    conda:
        ENVIRONMENT
    threads: database_threads("exposure")
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800),
        runtime=scaled(15, per_mb=0.1),
    params:
        step=described("exposure"),
    script:
        "../scripts/run_stage.py"


rule cohort:
    input:
        inputs("cohort"),
    output:
        **outputs("cohort"),
    log:
        log_of("cohort"),
    conda:
        ENVIRONMENT
    threads: database_threads("cohort")
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800),
        runtime=scaled(15, per_mb=0.1),
    params:
        step=described("cohort"),
    script:
        "../scripts/run_stage.py"


rule outcomes:
    input:
        inputs("outcomes"),
    output:
        **outputs("outcomes"),
    log:
        log_of("outcomes"),
    conda:
        ENVIRONMENT
    threads: database_threads("outcomes")
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800),
        runtime=scaled(15, per_mb=0.1),
    params:
        step=described("outcomes"),
    script:
        "../scripts/run_stage.py"
