rule episodes:
    input:
        inputs("episodes"),
    output:
        receipt_of("episodes"),
    log:
        log_of("episodes"),
    conda:
        ENVIRONMENT
    threads: database_threads("episodes")
    resources:
        mem_mb=scaled(2000, per_mb=10, of=input_megabytes("episodes"), most=3800),
        runtime=scaled(15, per_mb=0.1, of=input_megabytes("episodes")),
    params:
        steps=described("episodes"),
    script:
        "../scripts/run_stage.py"


rule exposure:
    input:
        inputs("exposure"),
    output:
        receipt_of("exposure"),
    log:
        log_of("exposure"),
    conda:
        ENVIRONMENT
    threads: database_threads("exposure")
    resources:
        mem_mb=scaled(2000, per_mb=10, of=input_megabytes("exposure"), most=3800),
        runtime=scaled(15, per_mb=0.1, of=input_megabytes("exposure")),
    params:
        steps=described("exposure"),
    script:
        "../scripts/run_stage.py"


rule cohort:
    input:
        inputs("cohort"),
    output:
        receipt_of("cohort"),
    log:
        log_of("cohort"),
    conda:
        ENVIRONMENT
    threads: database_threads("cohort")
    resources:
        mem_mb=scaled(2000, per_mb=10, of=input_megabytes("cohort"), most=3800),
        runtime=scaled(15, per_mb=0.1, of=input_megabytes("cohort")),
    params:
        steps=described("cohort"),
    script:
        "../scripts/run_stage.py"


rule outcomes:
    input:
        inputs("outcomes"),
    output:
        receipt_of("outcomes"),
    log:
        log_of("outcomes"),
    conda:
        ENVIRONMENT
    threads: database_threads("outcomes")
    resources:
        mem_mb=scaled(2000, per_mb=10, of=input_megabytes("outcomes"), most=3800),
        runtime=scaled(15, per_mb=0.1, of=input_megabytes("outcomes")),
    params:
        steps=described("outcomes"),
    script:
        "../scripts/run_stage.py"


rule copy_cohort:
    input:
        inputs("copy_cohort"),
    output:
        receipt_of("copy_cohort"),
    log:
        log_of("copy_cohort"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000),
    params:
        steps=described("copy_cohort"),
    script:
        "../scripts/run_stage.py"
