rule simulate:
    input:
        inputs("simulate"),
    output:
        **outputs("simulate"),
    log:
        log_of("simulate"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500),
        runtime=scaled(30),
    params:
        step=described("simulate"),
    script:
        "../scripts/run_stage.py"


rule simulation_summary:
    input:
        inputs("simulation_summary"),
    output:
        **outputs("simulation_summary"),
    log:
        log_of("simulation_summary"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, per_mb=20),
        runtime=scaled(15),
    params:
        step=described("simulation_summary"),
    script:
        "../scripts/run_stage.py"
