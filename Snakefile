import sys

from snakemake.utils import min_version

min_version("9.27")

# So that a checkout runs without being installed.
sys.path.append(workflow.basedir)

from ddi_lib.pipeline import run_state, targets

run_state.name_python_safely()
plan = run_state.load_plan(workflow)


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
        files_of(targets.everything),


rule cohorts:
    input:
        files_of(targets.cohorts),


rule diagnostics:
    input:
        files_of(targets.diagnostics),


rule estimates:
    input:
        files_of(targets.estimates),


rule simulation:
    input:
        files_of(targets.simulation),


onstart:
    run_state.freeze(plan)


onsuccess:
    run_state.release()
    run_state.say_closing_words(plan, workflow.dag_settings.targets)


onerror:
    run_state.release()
