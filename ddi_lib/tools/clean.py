"""`ddi clean`: the cached files and the study folders that a config no longer uses."""

import os
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ddi_lib.errors import InputError
from ddi_lib.pipeline.outputs import OUTPUTS
from ddi_lib.pipeline.plan import Plan
from ddi_lib.pipeline.planner import make_plan
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.pipeline.runner import remove
from ddi_lib.pipeline.sharing import Groups, groups_file
from ddi_lib.report.disclosure.result_files import OPTIONAL_FILES

_CACHES = ("_extracts", "_episodes", "_synthetic", "_shared", "_simulation")
_MOST_LISTED = 40


def clean(config: Path, delete: bool) -> str:
    """Returns what to tell the user."""
    if any(Path(".snakemake/locks").glob("*")):
        raise InputError("This folder is locked by a run. Wait for it, or if it was killed use --unlock.")
    project = checked_project([config], {})
    plan = make_plan(project, Groups(groups_file(project.config.work)))
    if not (unused := dict(_unused(plan))):
        return "Nothing is unused."
    sizes = {place: sum(map(_size, paths)) for place, paths in unused.items()}
    lines = [f"{size / 1e6:10,.1f} MB  {place}" for place, size in sizes.items()]
    if len(lines) > _MOST_LISTED and delete:
        lines[_MOST_LISTED:] = [f"and {len(lines) - _MOST_LISTED:,} more"]
    total = f"{sum(sizes.values()) / 1e6:,.1f} MB that {config} does not use"
    if not delete:
        return "\n".join([*lines, f"{total}. Another config may. To remove them, add --delete."])
    for place, paths in unused.items():
        for path in paths:
            remove(path)
        for folder, _, _ in os.walk(place, topdown=False):
            if not any(Path(folder).iterdir()):
                Path(folder).rmdir()
    return "\n".join([*lines, f"Removed {total}."])


def _unused(plan: Plan) -> Iterator[tuple[Path, list[Path]]]:
    """Each place, and the paths in it that a run has written. A user's own files are never among them."""
    used = {Path(path) for step in plan.steps.values() for path in (*step.outputs.values(), step.log)}
    used |= {Path(path) for job in plan.shared.values() for path in (job.receipt, job.listing, job.log)}
    used |= {folder for path in used for folder in path.parents}
    for cache in _CACHES:
        yield from ((path, [path]) for path in sorted(Path(plan.work, cache).glob("*")) if path not in used)
    written = [pattern for outputs in OUTPUTS.values() for pattern in outputs.values()]
    for root, name in ((plan.work, "{work}/{study}/"), (plan.results, "{results}/{study}/")):
        patterns = {p.removeprefix(name).format(model="*", shard="*") for p in written if p.startswith(name)}
        is_work = root == plan.work
        patterns |= set() if is_work else set(chain(*OPTIONAL_FILES.values()))
        for folder in sorted(Path(root).glob("[A-Za-z0-9]*/")):
            if not (folder / ("logs" if is_work else "design_diagnostics.csv")).exists():
                continue
            ours = [
                path for pattern in (*patterns, *["logs/*.log"] * is_work) for path in folder.glob(pattern)
            ]
            stale = sorted(path for path in ours if path not in used)
            if folder.name in plan.studies:
                yield from ((path, [path]) for path in stale)
            elif stale:
                yield folder, stale


def _size(path: Path) -> int:
    return sum(
        file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file()
    )
