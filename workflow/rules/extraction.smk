rule synthesise:
    input:
        stamp=plan.stamp,
    output:
        source=directory(f"{WORK}/_synthetic/{{source}}"),
    log:
        f"{WORK}/_run/logs/synthesise-{{source}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(3000),
        runtime=scaled(15),
    params:
        settings=plan.settings("synthesise"),
    script:
        "../scripts/run_stage.py"


rule extract:
    input:
        stamp=plan.stamp,
        generated=generated_source,
    output:
        extract=directory(f"{WORK}/_extracts/{{key}}"),
    log:
        f"{WORK}/_run/logs/extract-{{key}}.log",
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=scaled(2000, per_mb=10, most=3800, megabytes=source_megabytes),
        runtime=scaled(15, per_mb=0.05, megabytes=source_megabytes),
    params:
        settings=plan.settings("extract"),
    script:
        "../scripts/run_stage.py"
