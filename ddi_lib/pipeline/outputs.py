"""The files that each stage writes. `{work}` and `{results}` stand for those two folders."""

from ddi_lib.report.disclosure.result_files import (
    DESIGN_FIGURES,
    DESIGN_TABLES,
    ESTIMATE_FIGURES,
    OUTCOME_TABLES,
)

_STEPS = "{work}/{study}/steps"
_STUDY = "{results}/{study}"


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
        "cohort": f"{_STEPS}/cohort.parquet",
        "outcomes": f"{_STEPS}/outcomes.parquet",
        "lineage": f"{_STEPS}/outcomes.json",
    },
    "propensity": {"model": f"{_STEPS}/models/{{model}}.pickle"},
    "weights": {
        "weights": f"{_STEPS}/weights.parquet",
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
    "simulate": {"runs": "{work}/_simulation/{part}.parquet"},
    "simulation_summary": {
        "performance": "{results}/simulation/performance.csv",
        "figures": "{results}/simulation/figures",
    },
}

# A log and a receipt lie in a study's folder under the name of their stage, but for these.
_FOLDERS_AND_NAMES = {
    "synthesise": ("_run", "synthesise-{source}"),
    "extract": ("_run", "extract-{key}"),
    "episodes": ("_run", "episodes-{key}"),
    "propensity": ("{study}", "propensity-{model}"),
    "bootstrap": ("{study}", "bootstrap-{shard}"),
    "summary": ("_run", "summary"),
    "signals": ("_run", "signals"),
    "index": ("_run", "index"),
    "simulate": ("_simulation", "simulate-{part}"),
    "simulation_summary": ("_simulation", "summary"),
}


def _record(stage: str, kind: str, suffix: str) -> str:
    folder, name = _FOLDERS_AND_NAMES.get(stage, ("{study}", stage))
    return f"{{work}}/{folder}/{kind}/{name}{suffix}"


LOGS = {stage: _record(stage, "logs", ".log") for stage in OUTPUTS}
RECEIPTS = {stage: _record(stage, "receipts", ".json") for stage in OUTPUTS}
