import os
from itertools import chain

from ddi_lib.pipeline.outputs import FOLDERS, LOGS, OUTPUTS
from ddi_lib.pipeline.resources import scaled

ENVIRONMENT = "../../envs/environment.yaml"
IN_SNAKEMAKES_REPORT = {"report.html": "Report"} | dict.fromkeys(
    ("attrition.csv", "balance.csv", "estimates.csv", "diagnostics.csv"), "Tables"
)


wildcard_constraints:
    study="[A-Za-z0-9][^/]*",
    model="[^/]+",
    source="[^/]+",
    part="[^/]+",
    key="[0-9a-f]+",
    target="[a-z]+",
    shard="[0-9]+",


def step_of(stage, wildcards):
    return plan.steps[" ".join([stage, *wildcards])]


def inputs(stage):
    return lambda wildcards: plan.awaited([*chain(*step_of(stage, wildcards).inputs.values())])


def described(stage):
    return lambda wildcards: step_of(stage, wildcards).to_json()


def placed(pattern):
    return pattern.replace("{work}", plan.work).replace("{results}", plan.results)


def reported(path, study):
    part = "Figures" if path.endswith(".png") else IN_SNAKEMAKES_REPORT.get(os.path.basename(path))
    return report(path, category=study, subcategory=part) if part else path


def flagged(stage, name, path):
    if (stage, name) in FOLDERS:
        return directory(path)
    return report(path, category="All studies") if name == "summary" else reported(path, "{study}")


def outputs(stage):
    return {name: flagged(stage, name, placed(pattern)) for name, pattern in OUTPUTS[stage].items()}


def log_of(stage):
    return placed(LOGS[stage])


def source_megabytes(stage):
    return lambda wildcards: step_of(stage, wildcards).megabytes


def database_threads(stage):
    # Small studies do better side by side, on a core each.
    return lambda wildcards: 4 if step_of(stage, wildcards).megabytes > 100 else 1


def files_of(target):
    return lambda wildcards: targets.to_ask_for(plan, target(plan))


def pages_of_signals(wildcards):
    if plan.reports != "signals" or not plan.studies:
        return []
    with checkpoints.signals.get().output.signals.open() as names:
        return plan.awaited(targets.pages(plan, names.read().split()))


def shared_outputs(job):
    return [
        reported(path, plan.steps[name].study)
        for name in job.steps
        for path in plan.steps[name].outputs.values()
    ]


def constant(value):
    return lambda wildcards: value
