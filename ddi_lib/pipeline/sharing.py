"""Which studies share jobs. It decides how long a run takes, and never what it gives."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ddi_lib.pipeline.fingerprints import digest
from ddi_lib.pipeline.outputs import OUTPUTS
from ddi_lib.pipeline.phases import PAGE_STAGES, PHASES
from ddi_lib.pipeline.plan import Plan, SharedJob, Step

FEWEST_TO_SHARE = 5  # studies; with fewer, starting a job for each step costs only seconds
_BATCH_SIZES = (5, 50)  # studies

Batches = list[list[str]]


class Group(NamedTuple):
    """Pairs that came into the config together, in the batches that they were given then."""

    key: str
    batches: Batches

    @property
    def members(self) -> list[str]:
        return [member for batch in self.batches for member in batch]


def groups_file(work: str) -> Path:
    return Path(work, "_run", "groups.json")


class Groups:
    """Remembers the groups of earlier runs, so that new pairs go in new jobs and disturb no finished one."""

    def __init__(self, path: Path | None = None, cores: int = 1) -> None:
        self.cores = cores
        self.known: dict[str, list[Group]] = {}
        if path:
            with suppress(OSError, ValueError):  # forgetting them only costs time
                stored = json.loads(path.read_text(encoding="utf-8"))
                self.known = {name: [Group(*group) for group in groups] for name, groups in stored.items()}

    def of(self, name: str, sizes: Mapping[str, int], key: Callable[[Sequence[str]], str]) -> list[Group]:
        """`sizes` has each member's number of studies. A group lasts while its members and its key do."""
        kept = [
            group
            for group in self.known.get(name, [])
            if sizes.keys() >= set(group.members) and key(group.members) == group.key
        ]
        taken = {member for group in kept for member in group.members}
        if new := [member for member in sizes if member not in taken]:
            studies, (fewest, most) = sum(sizes[member] for member in new), _BATCH_SIZES
            count = max(1, math.ceil(studies / most), min(self.cores, studies // fewest))
            cuts = [len(new) * part // count for part in range(count + 1)]
            batches = [new[start:end] for start, end in pairwise(cuts) if end > start]
            kept.append(Group(key(new), batches))
        self.known[name] = kept
        return kept

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(self.known), encoding="utf-8")


def share_jobs(plan: Plan, batches: Batches) -> None:
    """Give each batch of studies a job per phase."""
    batch_of = {study: number for number, batch in enumerate(batches) for study in batch}
    phase_of = {stage: phase for phase, stages in PHASES.items() for stage in stages}
    steps: dict[tuple[str, int], list[Step]] = defaultdict(list)
    alone = []
    for step in plan.steps.values():
        # Pages that are drawn on demand cannot wait for a batch.
        if step.study in batch_of and (plan.reports == "all" or step.stage not in PAGE_STAGES):
            steps[phase_of[step.stage], batch_of[step.study]].append(step)
        elif step.outputs.keys() != OUTPUTS[step.stage].keys() or step.stage.startswith("copy_"):
            alone.append(step)
    for phase in PHASES:
        for number, batch in enumerate(batches):
            if steps[phase, number]:
                _add_job(plan, phase, batch, steps[phase, number])
    # A stage's rule has the same files for every study. A step that writes others needs a rule of its own.
    for step in alone:
        _add_job(plan, step.stage, [step.study], [step])


def _add_job(plan: Plan, phase: str, batch: list[str], steps: list[Step]) -> None:
    name, folder = f"{phase}_{digest(batch)[:8]}", f"{plan.work}/_shared"
    outputs = dict.fromkeys(path for step in steps for path in step.outputs.values())
    read = [path for step in steps for paths in step.inputs.values() for path in paths if path not in outputs]
    job = SharedJob(
        name,
        phase,
        batch,
        [step.name for step in steps],
        plan.awaited(read),
        list(outputs),
        receipt=f"{folder}/{name}.done",
        listing=f"{folder}/{name}-{digest([step.to_json() for step in steps])}.jsonl",
        log=f"{folder}/{name}.log",
        megabytes=max(step.megabytes for step in steps),
    )
    plan.shared[name] = job
    plan.receipts |= dict.fromkeys(outputs, job.receipt)


def write_listings(plan: Plan) -> None:
    for job in plan.shared.values():
        if not (path := Path(job.listing)).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial")
            partial.write_text("\n".join(plan.steps[name].to_json() for name in job.steps), encoding="utf-8")
            partial.replace(path)
