import os

WORK, RESULTS = plan.work, plan.results
STEPS = f"{WORK}/{{study}}/steps"
LOGS = f"{WORK}/{{study}}/logs"
STUDY = f"{RESULTS}/{{study}}"
ENVIRONMENT = "../../envs/environment.yaml"
DESIGN_FIGURES = ["balance", "love", "overlap", "weights"]
ESTIMATE_FIGURES = ["forest", "risks"]


wildcard_constraints:
    study="[A-Za-z0-9][^/]*",
    model="[^/]+",
    source="[^/]+",
    part="[^/]+",
    key="[0-9a-f]+",
    shard="[0-9]+",


def per_study(*patterns):
    return [pattern.replace("{study}", study) for study in plan.studies for pattern in patterns]


def generated_source(wildcards):
    name = plan.extracts[wildcards.key]["generated"]
    return [f"{WORK}/_synthetic/{name}"] if name else []


def source_megabytes(wildcards):
    return plan.extracts[wildcards.key]["megabytes"]


def database_threads(wildcards):
    # Small studies do better side by side, on a core each.
    return 4 if plan.extracts[plan.studies[wildcards.study]["baseline"]]["megabytes"] > 100 else 1


def baseline_extract(wildcards):
    return f"{WORK}/_extracts/{plan.studies[wildcards.study]['baseline']}"


def follow_up_extracts(wildcards):
    return [f"{WORK}/_extracts/{key}" for key in plan.studies[wildcards.study]["follow_up"]]


def of_pair(name):
    return lambda wildcards: f"{WORK}/{plan.studies[wildcards.study]['pair']}/steps/{name}"


def fitted_models(wildcards):
    models = plan.studies[wildcards.study]["models"]
    return [f"{WORK}/{wildcards.study}/steps/models/{model}.pickle" for model in models]


def bootstrap_shards(wildcards):
    shards = range(plan.studies[wildcards.study]["shards"])
    return [f"{WORK}/{wildcards.study}/steps/bootstrap/{shard}.pickle" for shard in shards]


def published_studies(wildcards):
    return per_study(f"{STEPS}/published.pickle")


def figure_images(names):
    return [f"{STUDY}/figures/{name}.png" for name in names]


def figure_files(names):
    files = {f"{name}_pdf": f"{STUDY}/figures/{name}.pdf" for name in names}
    for name, image in zip(names, figure_images(names)):
        files[f"{name}_png"] = report(image, category="{study}", subcategory="Figures")
    return files


def simulation_results(wildcards):
    if not plan.simulation_shards:
        raise WorkflowError("The config has no `simulation` section. See config/simulation.yaml.")
    return rules.simulation_summary.output


def everything(wildcards):
    if not plan.studies:
        return simulation_results(wildcards)
    files = [*rules.publication.output, *rules.balance_figures.output, *rules.estimate_figures.output]
    # A blind report from an earlier run must not go stale beside the new results.
    blind = [path for path in per_study(rules.blind_report.output.report) if os.path.exists(path)]
    return [*all_tables(wildcards), *per_study(*files, f"{STUDY}/report.html"), *blind, *rules.index.output]


def all_tables(wildcards):
    # Each file by name, since Snakemake restores only the missing outputs that something asks for.
    files = [
        *rules.design_tables.output,
        *rules.tables.output,
        rules.outcomes.output.cohort,
        rules.weights.output.weights,
    ]
    return [*per_study(*files), f"{RESULTS}/summary.csv"]
