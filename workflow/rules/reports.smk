rule balance_figures:
    input:
        inputs("balance_figures"),
    output:
        **outputs("balance_figures"),
    log:
        log_of("balance_figures"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        step=described("balance_figures"),
    script:
        "../scripts/run_stage.py"


rule estimate_figures:
    input:
        inputs("estimate_figures"),
    output:
        **outputs("estimate_figures"),
    log:
        log_of("estimate_figures"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        step=described("estimate_figures"),
    script:
        "../scripts/run_stage.py"


rule blind_report:
    input:
        inputs("blind_report"),
    output:
        **outputs("blind_report"),
    log:
        log_of("blind_report"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        step=described("blind_report"),
    script:
        "../scripts/run_stage.py"


rule study_report:
    input:
        inputs("study_report"),
    output:
        **outputs("study_report"),
    log:
        log_of("study_report"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        step=described("study_report"),
    script:
        "../scripts/run_stage.py"


rule index:
    input:
        inputs("index"),
    output:
        **outputs("index"),
    log:
        log_of("index"),
    priority: 1  # the longest of the last jobs
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=10),
        runtime=scaled(10, per_mb=0.1),
    params:
        step=described("index"),
    script:
        "../scripts/run_stage.py"


checkpoint signals:
    input:
        inputs("signals"),
    output:
        **outputs("signals"),
    log:
        log_of("signals"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        step=described("signals"),
    script:
        "../scripts/run_stage.py"


rule no_failures:
    input:
        inputs("no_failures"),
    output:
        **outputs("no_failures"),
    log:
        log_of("no_failures"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        step=described("no_failures"),
    script:
        "../scripts/run_stage.py"
