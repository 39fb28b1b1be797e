rule synthesise:
    input:
        inputs("synthesise"),
    output:
        **outputs("synthesise"),
    log:
        log_of("synthesise"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(3000),
        runtime=scaled(15),
    params:
        step=described("synthesise"),
    script:
        "../scripts/run_stage.py"


rule extract:
    input:
        inputs("extract"),
    output:
        **outputs("extract"),
    log:
        log_of("extract"),
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800, megabytes=source_megabytes("extract")),
        runtime=scaled(15, per_mb=0.05, megabytes=source_megabytes("extract")),
    params:
        step=described("extract"),
    script:
        "../scripts/run_stage.py"
