rule propensity:
    input:
        entries=rules.cohort.output.entries,
        lineage=rules.cohort.output.lineage,
    output:
        model=f"{STEPS}/models/{{model}}.pickle",
    log:
        f"{LOGS}/propensity-{{model}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=100),
        runtime=scaled(15, per_mb=0.2),
    params:
        settings=plan.settings("propensity"),
    script:
        "../scripts/run_stage.py"


rule weights:
    input:
        entries=rules.cohort.output.entries,
        lineage=rules.cohort.output.lineage,
        models=fitted_models,
    output:
        weights=f"{WORK}/{{study}}/weights.parquet",
        methods=f"{STEPS}/methods.pickle",
        weighted=f"{STEPS}/weighted.pickle",
    log:
        f"{LOGS}/weights.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=2.5),
        runtime=scaled(15, per_mb=0.02),
    params:
        settings=plan.settings("weights"),
    script:
        "../scripts/run_stage.py"


rule means:
    input:
        entries=rules.cohort.output.entries,
        lineage=rules.cohort.output.lineage,
        outcomes=rules.outcomes.output.outcomes,
        models=fitted_models,
        methods=rules.weights.output.methods,
    output:
        estimator=f"{STEPS}/estimator.pickle",
        observed=f"{STEPS}/observed.pickle",
    log:
        f"{LOGS}/means.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=2.5),
        runtime=scaled(15, per_mb=0.02),
    params:
        settings=plan.settings("means"),
    script:
        "../scripts/run_stage.py"


rule bootstrap:
    input:
        estimator=rules.means.output.estimator,
        models=fitted_models,
    output:
        draws=f"{STEPS}/bootstrap/{{shard}}.pickle",
    log:
        f"{LOGS}/bootstrap-{{shard}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, per_mb=2.5),
        runtime=scaled(30, per_mb=0.2),
    params:
        settings=plan.settings("bootstrap"),
    script:
        "../scripts/run_stage.py"
