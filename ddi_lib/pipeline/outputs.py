"""The files that each stage writes. `{work}` and `{results}` stand for those two folders."""

from ddi_lib.report.disclosure.declared_tables import RUN_TABLES
from ddi_lib.report.disclosure.result_files import DESIGN_FIGURES, ESTIMATE_FIGURES, figure_files, table_files

_STEPS = "{work}/{study}/steps"
_STUDY = "{results}/{study}"


def _tables(stage: str) -> dict[str, str]:
    """Return the CSV files that are declared for a stage, but for those that only some studies have."""
    of_study = {name: f"{_STUDY}/{path}" for name, path in table_files(stage).items()}
    of_run = {table.name: f"{{results}}/{path}" for path, table in RUN_TABLES.items() if table.stage == stage}
    return of_study | of_run


def _figures(names: tuple[str, ...]) -> dict[str, str]:
    return {name: f"{_STUDY}/{path}" for name, path in figure_files(names).items()}


_BESIDES_TABLES = {
    "synthesise": {"source": "{work}/_synthetic/{source}"},
    "extract": {"extract": "{work}/_extracts/{key}"},
    "episodes": {"episodes": "{work}/_episodes/{key}"},
    "exposure": {"entries": f"{_STEPS}/exposure.parquet", "lineage": f"{_STEPS}/exposure.json"},
    "cohort": {"entries": f"{_STEPS}/entries.parquet", "lineage": f"{_STEPS}/entries.json"},
    "outcomes": {
        "cohort": f"{_STEPS}/cohort.parquet",
        "outcomes": f"{_STEPS}/outcomes.parquet",
        "window_days": f"{_STEPS}/window_days.parquet",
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
    "design_tables": {"design": f"{_STEPS}/design.pickle"},
    "tables": {"published": f"{_STEPS}/published.pickle", "provenance": f"{_STUDY}/provenance.json"},
    "publication": {"workbook": f"{_STUDY}/tables.xlsx", "latex": f"{_STUDY}/tables.tex"},
    "balance_figures": _figures(DESIGN_FIGURES),
    "estimate_figures": _figures(ESTIMATE_FIGURES),
    "blind_report": {"report": f"{_STUDY}/diagnostics.html", "words": f"{_STEPS}/closing.txt"},
    "study_report": {"report": f"{_STUDY}/report.html"},
    "copy_cohort": {"cohort": "{work}/{study}/cohort.parquet"},
    "copy_weights": {"weights": "{work}/{study}/weights.parquet"},
    "summary": {
        "headlines": "{work}/_run/headlines.pickle",
        "words": "{work}/_run/closing_estimates.txt",
        "words_with_pages": "{work}/_run/closing.txt",
    },
    "signals": {"signals": "{work}/_run/signals.txt"},
    "index": {"index": "{results}/index.html"},
    "simulate": {"runs": "{work}/_simulation/{part}.parquet"},
    "simulation_summary": {"figures": "{results}/simulation/figures"},
}
OUTPUTS = {stage: files | _tables(stage) for stage, files in _BESIDES_TABLES.items()}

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
