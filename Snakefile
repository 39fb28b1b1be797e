import sys

from snakemake.utils import min_version

min_version("9.27")

# So that a checkout runs without being installed.
sys.path.append(str(workflow.current_basedir))

from ddi_lib.pipeline import run_state, targets

run_state.name_python_safely()
plan = run_state.load_plan(workflow, config)


include: "workflow/rules/common.smk"
include: "workflow/rules/extraction.smk"
include: "workflow/rules/cohort.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/reports.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/shared.smk"


rule all:
    default_target: True
    input:
        files_of(targets.everything),
        pages_of_signals,


rule cohorts:
    input:
        files_of(targets.cohorts),


rule diagnostics:
    input:
        files_of(targets.diagnostics),


rule estimates:
    input:
        files_of(targets.estimates),


rule one_report:
    input:
        files_of(targets.one_report),


rule simulation:
    input:
        files_of(targets.simulation),


onsuccess:
    run_state.sign_off()
