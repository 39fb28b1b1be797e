rule propensity:
    input:
        inputs("propensity"),
    output:
        receipt_of("propensity"),
    log:
        log_of("propensity"),
    priority: 1  # before `outcomes`, which can run beside `weights`
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000, per_mb=100, of=input_megabytes("propensity")),
        runtime=scaled(15, per_mb=0.2, of=input_megabytes("propensity")),
    params:
        steps=described("propensity"),
    script:
        "../scripts/run_stage.py"


rule weights:
    input:
        inputs("weights"),
    output:
        receipt_of("weights"),
    log:
        log_of("weights"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000, per_mb=2.5, of=input_megabytes("weights")),
        runtime=scaled(15, per_mb=0.02, of=input_megabytes("weights")),
    params:
        steps=described("weights"),
    script:
        "../scripts/run_stage.py"


rule means:
    input:
        inputs("means"),
    output:
        receipt_of("means"),
    log:
        log_of("means"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000, per_mb=2.5, of=input_megabytes("means")),
        runtime=scaled(15, per_mb=0.02, of=input_megabytes("means")),
    params:
        steps=described("means"),
    script:
        "../scripts/run_stage.py"


rule bootstrap:
    input:
        inputs("bootstrap"),
    output:
        receipt_of("bootstrap"),
    log:
        log_of("bootstrap"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1500, per_mb=2.5, of=input_megabytes("bootstrap")),
        runtime=scaled(30, per_mb=0.2, of=input_megabytes("bootstrap")),
    params:
        steps=described("bootstrap"),
    script:
        "../scripts/run_stage.py"


rule copy_weights:
    input:
        inputs("copy_weights"),
    output:
        receipt_of("copy_weights"),
    log:
        log_of("copy_weights"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000),
    params:
        steps=described("copy_weights"),
    script:
        "../scripts/run_stage.py"
