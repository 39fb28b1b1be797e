# A step's rule declares only the step's receipt. Snakemake deletes a job's outputs before it starts, and
# insists on them when it ends. But a shared job keeps its fresh studies' files, and a failed study has none.
from ddi_lib.pipeline.outputs import LOGS, RECEIPTS
from ddi_lib.pipeline.resources import scaled, size_in_megabytes
from ddi_lib.pipeline.staleness import Staleness, make_older_than_stamp, stamp_file

ENVIRONMENT = "../../envs/environment.yaml"
staleness = Staleness(plan)


wildcard_constraints:
    study="[A-Za-z0-9][^/]*",
    model="[^/]+",
    source="[^/]+",
    part="[^/]+",
    key="[0-9a-f]+",
    shard="[0-9]+",


def step_of(stage, wildcards):
    return plan.steps[" ".join([stage, *wildcards])]


def stamp_for(output, is_stale):
    """Return the input that makes a stale job run, as pipeline/staleness.py explains."""
    # A job on a cluster reads the Snakefile again, and by then it has been decided that it runs.
    if workflow.is_main_process and is_stale():
        make_older_than_stamp(output)
        return stamp_file(plan)
    return ancient(stamp_file(plan))


def inputs(stage):
    def of_job(wildcards):
        step = step_of(stage, wildcards)
        return [*plan.awaited_by([step]), stamp_for(step.receipt, lambda: staleness.of_step(step))]

    return of_job


def described(stage):
    return lambda wildcards: [step_of(stage, wildcards).to_json()]


def receipt_of(stage):
    return RECEIPTS[stage].replace("{work}", plan.work)


def log_of(stage):
    return LOGS[stage].replace("{work}", plan.work)


def input_megabytes(stage):
    return lambda wildcards: size_in_megabytes(step_of(stage, wildcards).input_receipts.keys())


def source_megabytes(stage):
    return lambda wildcards: step_of(stage, wildcards).megabytes


def database_threads(stage):
    # Small studies do better side by side, on a core each.
    return lambda wildcards: 4 if step_of(stage, wildcards).megabytes > 100 else 1


def shared_inputs(job):
    return lambda wildcards: [
        *plan.awaited_by(job.steps),
        stamp_for(job.receipt, lambda: staleness.of_job(job)),
    ]


def shared_described(job):
    return lambda wildcards: [step.to_json() for step in job.steps]


def shared_megabytes(job):
    return lambda wildcards: job.megabytes


def files_of(target):
    files = targets.BY_NAME[target](plan)
    if target == "all" and plan.reports == "signals" and plan.studies:
        checkpoints.signals.get()
        files += targets.pages_of_signals(plan)
    return files


def receipts_of_target(wildcards):
    return plan.awaited(files_of(wildcards.target))


def results_folder(wildcards):
    return plan.results


def mark_of(target):
    return f"{plan.work}/_run/no_failures-{target}"


def ending_inputs(wildcards):
    stamp = stamp_for(mark_of(wildcards.target), lambda: results_package.is_stale(plan.results))
    return [*receipts_of_target(wildcards), stamp]


def package_inputs(wildcards):
    # Every target lists the package, and must not list the files of `all` with it.
    return [] if named_files.are_all_listed() else [mark_of("all")]


def wanted(target):
    """Return the input of a target's rule."""

    def of_job(wildcards):
        files = files_of(target)
        listed = (
            map(flagged, named_files.existing_behind(plan, files)) if named_files.are_all_listed() else []
        )
        return [*plan.awaited(files), mark_of(target), *listed]

    return of_job


def flagged(path):
    if part := named_files.part_of_report(path):
        return report(path, category=plan.writers[path].study or "All studies", subcategory=part)
    return path


def named_inputs(wildcards):
    step = named_files.writer_of(plan, wildcards.path)
    return [*plan.awaited([wildcards.path]), stamp_for(wildcards.path, lambda: staleness.of_step(step))]


def named_receipt(wildcards):
    return [plan.writers[wildcards.path].receipt]


def original_of(wildcards):
    [original] = plan.writers[wildcards.path].input_receipts.keys()
    return original
