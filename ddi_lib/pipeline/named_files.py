"""The files that Snakemake can be asked for by name, though the rules declare only receipts."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path

from ddi_lib.errors import InputError
from ddi_lib.pipeline import results_package
from ddi_lib.pipeline.plan import Plan, Step

_FOLDER_OUTPUTS = ("source", "extract", "episodes", "figures")
_TABLES_IN_REPORT = ("summary.csv", "attrition.csv", "balance.csv", "estimates.csv", "diagnostics.csv")
# With these flags Snakemake runs no job, but reads, lists or removes the jobs' files.
_LISTING_FLAGS = {
    "--report", "--reporter", "-S", "--summary", "-D", "--detailed-summary", "--list-untracked",
    "--delete-all-output", "--archive",
}  # fmt: skip


def are_all_listed() -> bool:
    """Say whether Snakemake needs to know every file, which in a run would only slow it."""
    return any(flag.partition("=")[0] in _LISTING_FLAGS for flag in sys.argv)


def existing_behind(plan: Plan, files: Iterable[str]) -> list[str]:
    """Return what exists of all the files that are written on the way to these."""
    steps = plan.steps_behind(files)
    written = [path for step in steps for path in step.outputs.values()]
    return [path for path in (*written, results_package.path_in(plan.results)) if Path(path).exists()]


def part_of_report(path: str) -> str | None:
    """Return the part of `snakemake --report` that a file belongs in, if any."""
    if Path(path).name in _TABLES_IN_REPORT:
        return "Tables"
    if path.endswith(".png"):
        return "Figures"
    return "Report" if Path(path).name == "report.html" else None


def writer_of(plan: Plan, path: str) -> Step:
    if path not in plan.writers:
        raise InputError(f"No study of this config has the file {path}.")
    return plan.writers[path]


def pattern_of_entries(plan: Plan) -> str:
    """Return a regular expression for the two patient-level files that each study has for its users."""
    return _any_of(plan, _entries(plan))


def pattern_of_folders(plan: Plan) -> str:
    return _any_of(plan, [path for path in _offered(plan) if _is_folder(plan, path)])


def pattern_of_files(plan: Plan) -> str:
    return _any_of(plan, [path for path in _offered(plan) if not _is_folder(plan, path)])


def _entries(plan: Plan) -> list[str]:
    return plan.files("copy_cohort", "copy_weights")


def _offered(plan: Plan) -> list[str]:
    """Return the results and the synthetic sources. The cache is offered only for listing."""
    if are_all_listed():
        return sorted(plan.writers.keys() - set(_entries(plan)))
    results = [path for path in plan.writers if path.startswith(f"{plan.results}/")]
    return [*results, *plan.files("synthesise")]


def _is_folder(plan: Plan, path: str) -> bool:
    return any(plan.writers[path].outputs.get(name) == path for name in _FOLDER_OUTPUTS)


def _any_of(plan: Plan, paths: list[str]) -> str:
    """Return a regular expression for these paths. It takes any study's name, to stay short in a screen."""
    patterns = set()
    for path in paths:
        study = plan.writers[path].study
        root = plan.results if path.startswith(f"{plan.results}/") else plan.work
        within_study = path.removeprefix(f"{root}/{study}/")
        patterns.add(f"{re.escape(root)}/[^/]+/{re.escape(within_study)}" if study else re.escape(path))
    return "|".join(sorted(patterns)) or "(?!)"
