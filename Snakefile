import sys

from snakemake.utils import min_version

min_version("9.27")

# This lets a checkout run without being installed.
sys.path.append(str(workflow.current_basedir))

from ddi_lib.pipeline import named_files, results_package, start, targets

start.name_python_safely()
plan = start.load_plan(workflow, config)


include: "workflow/rules/common.smk"
include: "workflow/rules/extraction.smk"
include: "workflow/rules/cohort.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/reports.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/shared.smk"
include: "workflow/rules/endings.smk"


rule all:
    default_target: True
    input:
        wanted("all"),


rule cohorts:
    input:
        wanted("cohorts"),


rule diagnostics:
    input:
        wanted("diagnostics"),


rule estimates:
    input:
        wanted("estimates"),


rule one_cohort:
    input:
        wanted("one_cohort"),


rule one_report:
    input:
        wanted("one_report"),


rule simulation:
    input:
        wanted("simulation"),


onstart:
    start.before_first_job(workflow)
    results_package.withdraw(plan.results)


# The last jobs write the package. These cover a run that stops before them, as with an error or --until.
onerror:
    results_package.refresh_if_possible(plan.results)


onsuccess:
    results_package.refresh_if_possible(plan.results)
    start.after_last_job()
