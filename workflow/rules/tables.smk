rule design_tables:
    input:
        entries=rules.cohort.output.entries,
        lineage=rules.cohort.output.lineage,
        weighted=rules.weights.output.weighted,
    output:
        design=f"{STEPS}/design.pickle",
        attrition=report(f"{STUDY}/attrition.csv", category="{study}", subcategory="Tables"),
        arms=f"{STUDY}/arms.csv",
        baseline=f"{STUDY}/baseline.csv",
        balance=report(f"{STUDY}/balance.csv", category="{study}", subcategory="Tables"),
        pairwise_balance=f"{STUDY}/pairwise_balance.csv",
        data_quality=f"{STUDY}/data_quality.csv",
        codes=f"{STUDY}/codes.csv",
        design_diagnostics=f"{STUDY}/design_diagnostics.csv",
    log:
        f"{LOGS}/design_tables.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=15),
        runtime=scaled(15, per_mb=0.05),
    params:
        settings=plan.settings("design_tables"),
    script:
        "../scripts/run_stage.py"


rule tables:
    input:
        design=rules.design_tables.output.design,
        observed=rules.means.output.observed,
        lineage=rules.outcomes.output.lineage,
        draws=bootstrap_shards,
    output:
        published=f"{STEPS}/published.pickle",
        estimates=report(f"{STUDY}/estimates.csv", category="{study}", subcategory="Tables"),
        diagnostics=report(f"{STUDY}/diagnostics.csv", category="{study}", subcategory="Tables"),
        events=f"{STUDY}/events.csv",
        curves=f"{STUDY}/curves.csv",
        outcome_quality=f"{STUDY}/outcome_quality.csv",
        outcome_codes=f"{STUDY}/outcome_codes.csv",
        provenance=f"{STUDY}/provenance.json",
    log:
        f"{LOGS}/tables.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=10),
        runtime=scaled(10),
    params:
        settings=plan.settings("tables"),
    script:
        "../scripts/run_stage.py"


rule publication:
    input:
        published=rules.tables.output.published,
    output:
        table1=f"{STUDY}/table1.csv",
        table2=f"{STUDY}/table2.csv",
        workbook=f"{STUDY}/tables.xlsx",
        latex=f"{STUDY}/tables.tex",
    log:
        f"{LOGS}/publication.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        settings=plan.settings("publication"),
    script:
        "../scripts/run_stage.py"


rule summary:
    input:
        published=published_studies,
    output:
        summary=report(f"{RESULTS}/summary.csv", category="All studies"),
        frame=f"{WORK}/_run/summary.pickle",
    log:
        f"{WORK}/_run/logs/summary.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=10),
        runtime=scaled(10, per_mb=0.1),
    params:
        settings=plan.settings("summary"),
    script:
        "../scripts/run_stage.py"
