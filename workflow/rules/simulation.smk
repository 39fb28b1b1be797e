rule simulate:
    input:
        inputs("simulate"),
    output:
        receipt_of("simulate"),
    log:
        log_of("simulate"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1500),
        runtime=scaled(30),
    params:
        steps=described("simulate"),
    script:
        "../scripts/run_stage.py"


rule simulation_summary:
    input:
        inputs("simulation_summary"),
    output:
        receipt_of("simulation_summary"),
    log:
        log_of("simulation_summary"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1500, per_mb=20, of=input_megabytes("simulation_summary")),
        runtime=scaled(15),
    params:
        steps=described("simulation_summary"),
    script:
        "../scripts/run_stage.py"
