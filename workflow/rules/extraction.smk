rule synthesise:
    input:
        inputs("synthesise"),
    output:
        receipt_of("synthesise"),
    log:
        log_of("synthesise"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(3000),
        runtime=scaled(15),
    params:
        steps=described("synthesise"),
    script:
        "../scripts/run_stage.py"


rule extract:
    input:
        inputs("extract"),
    output:
        receipt_of("extract"),
    log:
        log_of("extract"),
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=scaled(2000, per_mb=10, of=source_megabytes("extract"), most=3800),
        runtime=scaled(15, per_mb=0.05, of=source_megabytes("extract")),
    params:
        steps=described("extract"),
    script:
        "../scripts/run_stage.py"
