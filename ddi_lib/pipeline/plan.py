"""The plan of a run: every step with its settings and its files, and the jobs that steps share."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self


@dataclass(frozen=True)
class Step:
    """One call of a stage."""

    stage: str
    wildcards: dict[str, str]
    settings: str  # This is the JSON of the stage's settings model, if it has one.
    code: str  # This is the fingerprint of all that the stage imports.
    inputs: dict[str, list[str]]
    outputs: dict[str, str]
    log: str
    receipt: str
    input_receipts: dict[str, str]  # Each input file has the receipt of the step that writes it.
    megabytes: float = 0  # This is the size of the source behind it.
    outdated: list[str] = field(default_factory=list)  # Other settings would have it write these files.

    @property
    def name(self) -> str:
        return " ".join([self.stage, *self.wildcards.values()])

    @property
    def study(self) -> str:
        return self.wildcards.get("study", "")

    def to_json(self) -> str:
        """Describe all that decides what the step writes, as one string."""
        return json.dumps({key: value for key, value in vars(self).items() if key != "megabytes"})

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))


@dataclass(frozen=True)
class SharedJob:
    """The steps of one phase for several small studies, which run in one process."""

    name: str
    phase: str
    studies: list[str]
    steps: list[Step]
    receipt: str  # Later jobs wait on this, in place of the receipts of its hundreds of steps.
    log: str

    @property
    def megabytes(self) -> float:
        return max(step.megabytes for step in self.steps)


@dataclass
class Plan:
    results: str
    work: str
    reports: str = "all"
    one_study: str = ""  # This is the study of the targets `one_report` and `one_cohort`.
    studies: list[str] = field(default_factory=list)
    steps: dict[str, Step] = field(default_factory=dict)  # Each comes after those whose files it reads.
    writers: dict[str, Step] = field(default_factory=dict)  # Each file has the step that writes it.
    # A sensitivity analysis borrows each step of its main study that its changes do not reach.
    borrowed: dict[str, str] = field(default_factory=dict)
    shared: dict[str, SharedJob] = field(default_factory=dict)
    shared_by_step: dict[str, SharedJob] = field(default_factory=dict)

    def add(self, step: Step) -> Step:
        """Add a step, unless one of its name is planned already. Return the one that is planned."""
        if step.name not in self.steps:
            self.steps[step.name] = step
            self.writers |= dict.fromkeys(step.outputs.values(), step)
        return self.steps[step.name]

    def step(self, stage: str, study: str) -> Step:
        name = f"{stage} {study}"
        return self.steps[self.borrowed.get(name, name)]

    def files(self, *stages: str) -> list[str]:
        """Return the files that all the steps of these stages write."""
        steps = [step for step in self.steps.values() if step.stage in stages]
        return [path for step in steps for path in step.outputs.values()]

    def steps_behind(self, files: Iterable[str]) -> list[Step]:
        """Return the steps that lead to these files, in an order in which they can run."""
        wanted = set(files)
        needed = []
        for step in reversed(self.steps.values()):
            if not wanted.isdisjoint(step.outputs.values()):
                wanted.update(step.input_receipts)
                needed.append(step)
        return needed[::-1]

    def awaited(self, files: Iterable[str]) -> list[str]:
        """Return the receipts of the jobs that write these files, which is what Snakemake is asked for."""
        steps = [self.writers[path] for path in files]
        jobs = [self.shared_by_step.get(step.name) or step for step in steps]
        return list(dict.fromkeys(job.receipt for job in jobs))

    def awaited_by(self, steps: list[Step]) -> list[str]:
        """Return the receipts that a job of these steps waits for."""
        own = {step.receipt for step in steps}
        read = [path for step in steps for path, receipt in step.input_receipts.items() if receipt not in own]
        return self.awaited(read)
