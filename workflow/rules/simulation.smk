rule simulate:
    input:
        stamp=plan.stamp,
    output:
        runs=f"{WORK}/_simulation/{{part}}.parquet",
    log:
        f"{WORK}/_simulation/logs/{{part}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500),
        runtime=scaled(30),
    params:
        settings=plan.settings("simulate"),
    script:
        "../scripts/run_stage.py"


rule simulation_summary:
    input:
        runs=[f"{WORK}/_simulation/{part}.parquet" for part in plan.simulation_shards],
    output:
        performance=f"{RESULTS}/simulation/performance.csv",
        figures=directory(f"{RESULTS}/simulation/figures"),
    log:
        f"{WORK}/_simulation/logs/summary.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, per_mb=20),
        runtime=scaled(15),
    params:
        settings=plan.settings("simulation_summary"),
    script:
        "../scripts/run_stage.py"
