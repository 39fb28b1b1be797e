import sys

from snakemake.utils import min_version

min_version("9.27")

# So that a checkout runs without being installed.
sys.path.append(workflow.basedir)

from ddi_lib.pipeline.plan import leave_promptly, load_plan, name_python_safely, scaled

name_python_safely()
plan = load_plan(workflow)


include: "workflow/rules/common.smk"
include: "workflow/rules/extraction.smk"
include: "workflow/rules/cohort.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/reports.smk"
include: "workflow/rules/simulation.smk"


rule all:
    default_target: True
    input:
        everything,


rule cohorts:
    input:
        per_study(*rules.cohort.output),


rule diagnostics:
    input:
        per_study(*rules.blind_report.output, *rules.design_tables.output),


rule estimates:
    input:
        all_tables,


rule simulation:
    input:
        simulation_results,


onstart:
    plan.freeze()


onsuccess:
    plan.release()
    plan.say_closing_words(workflow.dag_settings.targets)
    leave_promptly()


onerror:
    plan.release()
