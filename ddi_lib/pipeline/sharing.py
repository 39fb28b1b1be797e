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
from ddi_lib.pipeline.plan import Plan, SharedJob, Step

FEWEST_TO_SHARE = 5  # With fewer studies, starting a job for each step costs only seconds.
_MOST_IN_A_BATCH = 50

# A job does one phase, so that a blind run sees no outcome and `estimates` draws no figure.
PHASES = {
    "cohorts": ("exposure", "cohort"),
    "designs": ("propensity", "weights", "copy_weights", "design_tables"),
    "estimates": ("outcomes", "copy_cohort", "means", "bootstrap", "tables"),
    "figures": ("balance_figures",),
    "blind_reports": ("blind_report",),
    "reports": ("publication", "estimate_figures", "study_report"),
}
_PAGE_PHASES = ("figures", "blind_reports", "reports")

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
    """It remembers the groups of earlier runs, so that new pairs are read apart and disturb no others."""

    def __init__(self, path: Path | None = None, cores: int = 1) -> None:
        self.cores = cores
        self.known: dict[str, list[Group]] = {}
        if path:
            with suppress(OSError, ValueError, TypeError, AttributeError):  # Forgetting only costs time.
                stored = json.loads(path.read_text(encoding="utf-8"))
                self.known = {name: [Group(*group) for group in groups] for name, groups in stored.items()}

    def of(self, name: str, sizes: Mapping[str, int], key: Callable[[Sequence[str]], str]) -> list[Group]:
        """Group the pairs of a grid, given each pair's number of studies.

        An earlier group is kept while all its members remain and their `key` is the same.
        """
        groups = [
            group
            for group in self.known.get(name, [])
            if sizes.keys() >= set(group.members) and key(group.members) == group.key
        ]
        grouped = {member for group in groups for member in group.members}
        if new := [member for member in sizes if member not in grouped]:
            studies = sum(sizes[member] for member in new)
            groups.append(Group(key(new), self._batches(new, studies)))
        self.known[name] = groups
        return groups

    def _batches(self, pairs: list[str], studies: int) -> Batches:
        """Cut the pairs into a batch for each core, as far as the limits on a batch's size allow."""
        fewest = math.ceil(studies / _MOST_IN_A_BATCH)
        most = studies // FEWEST_TO_SHARE
        count = max(fewest, min(self.cores, most))
        cuts = [len(pairs) * part // count for part in range(count + 1)]
        return [pairs[start:end] for start, end in pairwise(cuts) if end > start]

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(self.known), encoding="utf-8")


def share_jobs(plan: Plan, batches: Batches) -> None:
    """Give each batch of studies a job for each phase."""
    batch_of = {study: tuple(batch) for batch in batches for study in batch}
    phase_of = {stage: phase for phase, stages in PHASES.items() for stage in stages}
    steps_by_job: dict[tuple[str, tuple[str, ...]], list[Step]] = defaultdict(list)
    for step in plan.steps.values():
        if step.study in batch_of:
            steps_by_job[phase_of[step.stage], batch_of[step.study]].append(step)
    for (phase, batch), steps in steps_by_job.items():
        if phase in _PAGE_PHASES and plan.reports != "all":
            continue  # Pages that are drawn on demand cannot wait for a batch.
        name = f"{phase}_{digest(batch)[:8]}"
        stem = f"{plan.work}/_shared/{name}"
        job = SharedJob(name, phase, list(batch), steps, receipt=f"{stem}.json", log=f"{stem}.log")
        plan.shared[name] = job
        plan.shared_by_step |= {step.name: job for step in steps}
