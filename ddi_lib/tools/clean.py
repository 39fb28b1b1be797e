"""`ddi clean`: the cached files and the study folders that a config no longer uses."""

import os
from itertools import chain
from pathlib import Path

from ddi_lib.errors import InputError
from ddi_lib.pipeline import results_package
from ddi_lib.pipeline.files import remove
from ddi_lib.pipeline.outputs import OUTPUTS
from ddi_lib.pipeline.plan import Plan, SharedJob, Step
from ddi_lib.pipeline.planner import make_plan
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.pipeline.resources import size_in_megabytes
from ddi_lib.pipeline.sharing import Groups, groups_file
from ddi_lib.report.disclosure.result_files import OPTIONAL_FILES

_CACHES = ("_extracts", "_episodes", "_synthetic", "_shared", "_simulation", "_run/state")
_MOST_LISTED = 40

# Each place that is shown to the user has the paths that a run has written in it.
Unused = dict[Path, list[Path]]


def clean_up(config: Path, delete: bool) -> str:
    """List or remove what the config does not use, and return what to tell the user."""
    if any(Path(".snakemake/locks").glob("*")):
        raise InputError("This folder is locked by a run. Wait for it, or if it was killed use --unlock.")
    project = checked_project([config], {})
    plan = make_plan(project, Groups(groups_file(project.config.work)))
    unused = _unused(plan)
    if not unused:
        return "Nothing is unused."
    sizes = {place: size_in_megabytes(paths) for place, paths in unused.items()}
    lines = [f"{size:10,.1f} MB  {place}" for place, size in sizes.items()]
    total = f"{sum(sizes.values()):,.1f} MB that {config} does not use"
    if not delete:
        return "\n".join([*lines, f"{total}. Another config may. To remove them, add --delete."])

    for place, paths in unused.items():
        for path in paths:
            remove(path)
        _remove_empty_folders(place)
    results_package.refresh(plan.results)
    if len(lines) > _MOST_LISTED:
        lines = [*lines[:_MOST_LISTED], f"and {len(lines) - _MOST_LISTED:,} more"]
    return "\n".join([*lines, f"Removed {total}."])


def _unused(plan: Plan) -> Unused:
    """Find what a run has written and this plan would not. A user's own files are never among it."""
    used = {Path(path) for path in plan.writers}
    jobs: list[Step | SharedJob] = [*plan.steps.values(), *plan.shared.values()]
    for job in jobs:
        used |= {Path(job.receipt), Path(job.log)}
    used |= {folder for path in used for folder in path.parents}

    cached = [path for cache in _CACHES for path in sorted(Path(plan.work, cache).glob("*"))]
    unused = {path: [path] for path in cached if path not in used}
    in_work = [*_patterns("{work}/{study}/"), "logs/*.log", "receipts/*.json", "explain"]
    in_results = [*_patterns("{results}/{study}/"), *chain(*OPTIONAL_FILES.values())]
    # A folder is a study's only if it has what every run of one leaves there.
    for root, mark, patterns in (
        (plan.work, "logs", in_work),
        (plan.results, "design_diagnostics.csv", in_results),
    ):
        for found in sorted(Path(root).glob(f"[A-Za-z0-9]*/{mark}")):
            folder = found.parent
            paths = sorted({path for pattern in patterns for path in folder.glob(pattern)} - used)
            if folder.name in plan.studies:
                unused |= {path: [path] for path in paths}
            elif paths:
                unused[folder] = paths
    return unused


def _patterns(folder: str) -> list[str]:
    """Return a glob for each file that a stage writes in this folder of a study."""
    written = [pattern for outputs in OUTPUTS.values() for pattern in outputs.values()]
    within = [pattern.removeprefix(folder) for pattern in written if pattern.startswith(folder)]
    return [pattern.format(model="*", shard="*") for pattern in within]


def _remove_empty_folders(place: Path) -> None:
    for folder, _, _ in os.walk(place, topdown=False):
        if not any(Path(folder).iterdir()):
            Path(folder).rmdir()
