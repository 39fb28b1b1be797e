rule balance_figures:
    input:
        design=rules.design_tables.output.design,
    output:
        **figure_files(DESIGN_FIGURES),
    log:
        f"{LOGS}/balance_figures.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        settings=plan.settings("balance_figures"),
    script:
        "../scripts/run_stage.py"


rule estimate_figures:
    input:
        published=rules.tables.output.published,
    output:
        **figure_files(ESTIMATE_FIGURES),
    log:
        f"{LOGS}/estimate_figures.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        settings=plan.settings("estimate_figures"),
    script:
        "../scripts/run_stage.py"


rule blind_report:
    input:
        design=rules.design_tables.output.design,
        figures=figure_images(DESIGN_FIGURES),
    output:
        report=f"{STUDY}/diagnostics.html",
        words=f"{STEPS}/closing.txt",
    log:
        f"{LOGS}/blind_report.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        settings=plan.settings("blind_report"),
    script:
        "../scripts/run_stage.py"


rule study_report:
    input:
        published=rules.tables.output.published,
        figures=figure_images(DESIGN_FIGURES + ESTIMATE_FIGURES),
    output:
        report=report(f"{STUDY}/report.html", category="{study}", subcategory="Report"),
    log:
        f"{LOGS}/study_report.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        settings=plan.settings("study_report"),
    script:
        "../scripts/run_stage.py"


rule index:
    input:
        published=published_studies,
        summary=rules.summary.output.frame,
    output:
        index=f"{RESULTS}/index.html",
        words=f"{WORK}/_run/closing.txt",
    log:
        f"{WORK}/_run/logs/index.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_mb=10),
        runtime=scaled(10, per_mb=0.1),
    params:
        settings=plan.settings("index"),
    script:
        "../scripts/run_stage.py"
