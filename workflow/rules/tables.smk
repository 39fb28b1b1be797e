rule design_tables:
    input:
        inputs("design_tables"),
    output:
        **outputs("design_tables"),
    log:
        log_of("design_tables"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=15),
        runtime=scaled(15, per_mb=0.05),
    params:
        step=described("design_tables"),
    script:
        "../scripts/run_stage.py"


rule tables:
    input:
        inputs("tables"),
    output:
        **outputs("tables"),
    log:
        log_of("tables"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=10),
        runtime=scaled(10),
    params:
        step=described("tables"),
    script:
        "../scripts/run_stage.py"


rule publication:
    input:
        inputs("publication"),
    output:
        **outputs("publication"),
    log:
        log_of("publication"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        step=described("publication"),
    script:
        "../scripts/run_stage.py"


rule summary:
    input:
        inputs("summary"),
    output:
        **outputs("summary"),
    log:
        log_of("summary"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=10),
        runtime=scaled(10, per_mb=0.1),
    params:
        step=described("summary"),
    script:
        "../scripts/run_stage.py"
