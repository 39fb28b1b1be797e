rule propensity:
    input:
        inputs("propensity"),
    output:
        **outputs("propensity"),
    log:
        log_of("propensity"),
    priority: 1  # before `outcomes`, which can run beside `weights`
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=100),
        runtime=scaled(15, per_mb=0.2),
    params:
        step=described("propensity"),
    script:
        "../scripts/run_stage.py"


rule weights:
    input:
        inputs("weights"),
    output:
        **outputs("weights"),
    log:
        log_of("weights"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=2.5),
        runtime=scaled(15, per_mb=0.02),
    params:
        step=described("weights"),
    script:
        "../scripts/run_stage.py"


rule means:
    input:
        inputs("means"),
    output:
        **outputs("means"),
    log:
        log_of("means"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=2.5),
        runtime=scaled(15, per_mb=0.02),
    params:
        step=described("means"),
    script:
        "../scripts/run_stage.py"


rule bootstrap:
    input:
        inputs("bootstrap"),
    output:
        **outputs("bootstrap"),
    log:
        log_of("bootstrap"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, per_mb=2.5),
        runtime=scaled(30, per_mb=0.2),
    params:
        step=described("bootstrap"),
    script:
        "../scripts/run_stage.py"
