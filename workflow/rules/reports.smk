rule balance_figures:
    input:
        inputs("balance_figures"),
    output:
        receipt_of("balance_figures"),
    log:
        log_of("balance_figures"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        steps=described("balance_figures"),
    script:
        "../scripts/run_stage.py"


rule estimate_figures:
    input:
        inputs("estimate_figures"),
    output:
        receipt_of("estimate_figures"),
    log:
        log_of("estimate_figures"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        steps=described("estimate_figures"),
    script:
        "../scripts/run_stage.py"


rule blind_report:
    input:
        inputs("blind_report"),
    output:
        receipt_of("blind_report"),
    log:
        log_of("blind_report"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        steps=described("blind_report"),
    script:
        "../scripts/run_stage.py"


rule study_report:
    input:
        inputs("study_report"),
    output:
        receipt_of("study_report"),
    log:
        log_of("study_report"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        steps=described("study_report"),
    script:
        "../scripts/run_stage.py"


rule index:
    input:
        inputs("index"),
    output:
        receipt_of("index"),
    log:
        log_of("index"),
    priority: 1  # the longest of the last jobs
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000, per_mb=10, of=input_megabytes("index")),
        runtime=scaled(10, per_mb=0.1, of=input_megabytes("index")),
    params:
        steps=described("index"),
    script:
        "../scripts/run_stage.py"


checkpoint signals:
    input:
        inputs("signals"),
    output:
        receipt_of("signals"),
    log:
        log_of("signals"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        steps=described("signals"),
    script:
        "../scripts/run_stage.py"
