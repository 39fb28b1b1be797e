rule design_tables:
    input:
        inputs("design_tables"),
    output:
        receipt_of("design_tables"),
    log:
        log_of("design_tables"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000, per_mb=15, of=input_megabytes("design_tables")),
        runtime=scaled(15, per_mb=0.05, of=input_megabytes("design_tables")),
    params:
        steps=described("design_tables"),
    script:
        "../scripts/run_stage.py"


rule tables:
    input:
        inputs("tables"),
    output:
        receipt_of("tables"),
    log:
        log_of("tables"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000, per_mb=10, of=input_megabytes("tables")),
        runtime=scaled(10),
    params:
        steps=described("tables"),
    script:
        "../scripts/run_stage.py"


rule publication:
    input:
        inputs("publication"),
    output:
        receipt_of("publication"),
    log:
        log_of("publication"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        steps=described("publication"),
    script:
        "../scripts/run_stage.py"


rule summary:
    input:
        inputs("summary"),
    output:
        receipt_of("summary"),
    log:
        log_of("summary"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000, per_mb=10, of=input_megabytes("summary")),
        runtime=scaled(10, per_mb=0.1, of=input_megabytes("summary")),
    params:
        steps=described("summary"),
    script:
        "../scripts/run_stage.py"
