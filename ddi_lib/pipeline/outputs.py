"""The files that each stage writes, and its log. `{work}` and `{results}` stand for those two folders."""

from ddi_lib.report.disclosure.result_files import (
    DESIGN_FIGURES,
    DESIGN_TABLES,
    ESTIMATE_FIGURES,
    OUTCOME_TABLES,
)

_STEPS, _STUDY = "{work}/{study}/steps", "{results}/{study}"


def _tables(names: tuple[str, ...]) -> dict[str, str]:
    return {name: f"{_STUDY}/{name}.csv" for name in names}


def _figures(names: tuple[str, ...]) -> dict[str, str]:
    return {f"{name}_{kind}": f"{_STUDY}/figures/{name}.{kind}" for name in names for kind in ("png", "pdf")}


OUTPUTS = {
    "synthesise": {"source": "{work}/_synthetic/{source}"},
    "extract": {"extract": "{work}/_extracts/{key}"},
    "episodes": {"episodes": "{work}/_episodes/{key}"},
    "exposure": {"entries": f"{_STEPS}/exposure.parquet", "lineage": f"{_STEPS}/exposure.json"},
    "cohort": {"entries": f"{_STEPS}/entries.parquet", "lineage": f"{_STEPS}/entries.json"},
    "outcomes": {
        "cohort": "{work}/{study}/cohort.parquet",
        "outcomes": f"{_STEPS}/outcomes.parquet",
        "lineage": f"{_STEPS}/outcomes.json",
    },
    "propensity": {"model": f"{_STEPS}/models/{{model}}.pickle"},
    "weights": {
        "weights": "{work}/{study}/weights.parquet",
        "methods": f"{_STEPS}/methods.pickle",
        "weighted": f"{_STEPS}/weighted.pickle",
    },
    "means": {"estimator": f"{_STEPS}/estimator.pickle", "observed": f"{_STEPS}/observed.pickle"},
    "bootstrap": {"draws": f"{_STEPS}/bootstrap/{{shard}}.pickle"},
    "design_tables": {"design": f"{_STEPS}/design.pickle"} | _tables(DESIGN_TABLES),
    "tables": {"published": f"{_STEPS}/published.pickle", "provenance": f"{_STUDY}/provenance.json"}
    | _tables(OUTCOME_TABLES),
    "publication": {"workbook": f"{_STUDY}/tables.xlsx", "latex": f"{_STUDY}/tables.tex"}
    | _tables(("table1", "table2")),
    "balance_figures": _figures(DESIGN_FIGURES),
    "estimate_figures": _figures(ESTIMATE_FIGURES),
    "blind_report": {"report": f"{_STUDY}/diagnostics.html", "words": f"{_STEPS}/closing.txt"},
    "study_report": {"report": f"{_STUDY}/report.html"},
    "copy_cohort": {"cohort": "{work}/{study}/cohort.parquet"},
    "copy_weights": {"weights": "{work}/{study}/weights.parquet"},
    "summary": {
        "summary": "{results}/summary.csv",
        "headlines": "{work}/_run/headlines.pickle",
        "words": "{work}/_run/closing_estimates.txt",
        "words_with_pages": "{work}/_run/closing.txt",
    },
    "signals": {"signals": "{work}/_run/signals.txt"},
    "index": {"index": "{results}/index.html"},
    "no_failures": {"flag": "{work}/_run/no_failures-{target}"},
    "simulate": {"runs": "{work}/_simulation/{part}.parquet"},
    "simulation_summary": {
        "performance": "{results}/simulation/performance.csv",
        "figures": "{results}/simulation/figures",
    },
}
FOLDERS = {
    ("synthesise", "source"),
    ("extract", "extract"),
    ("episodes", "episodes"),
    ("simulation_summary", "figures"),
}

_OTHER_LOGS = {
    "synthesise": "{work}/_run/logs/synthesise-{source}.log",
    "extract": "{work}/_run/logs/extract-{key}.log",
    "episodes": "{work}/_run/logs/episodes-{key}.log",
    "propensity": "{work}/{study}/logs/propensity-{model}.log",
    "bootstrap": "{work}/{study}/logs/bootstrap-{shard}.log",
    "summary": "{work}/_run/logs/summary.log",
    "signals": "{work}/_run/logs/signals.log",
    "index": "{work}/_run/logs/index.log",
    "no_failures": "{work}/_run/logs/no_failures-{target}.log",
    "simulate": "{work}/_simulation/logs/{part}.log",
    "simulation_summary": "{work}/_simulation/logs/summary.log",
}
LOGS = {stage: _OTHER_LOGS.get(stage, f"{{work}}/{{study}}/logs/{stage}.log") for stage in OUTPUTS}
