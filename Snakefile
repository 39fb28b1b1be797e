import sys

from snakemake.utils import min_version

min_version("9.27")

# This lets a checkout run without being installed.
sys.path.append(str(workflow.current_basedir))

from ddi_lib.pipeline import named_files, start, targets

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


rule one_report:
    input:
        wanted("one_report"),


rule simulation:
    input:
        wanted("simulation"),


onstart:
    start.before_first_job(workflow)


onsuccess:
    start.after_last_job()
