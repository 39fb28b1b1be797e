"""The plan of a run: every step with its settings and its files, and the jobs that steps share."""

import json
from dataclasses import dataclass, field
from typing import Self


@dataclass(frozen=True)
class Step:
    """One call of a stage."""

    stage: str
    wildcards: dict[str, str]
    settings: str  # JSON of the stage's settings model, if it has one
    code: str  # the fingerprint of all that the stage imports
    inputs: dict[str, list[str]]
    outputs: dict[str, str]
    log: str
    megabytes: float = 0  # of the source behind it
    outdated: list[str] = field(default_factory=list)  # files that other settings would have it write

    @property
    def name(self) -> str:
        return " ".join([self.stage, *self.wildcards.values()])

    @property
    def study(self) -> str:
        return self.wildcards.get("study", "")

    def to_json(self) -> str:
        """One string, since Snakemake does not track objects. A job is redone when this changes."""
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
    steps: list[str]
    inputs: list[str]
    outputs: list[str]
    receipt: str  # written last. Later jobs wait on it, in place of the hundreds of other files.
    listing: str  # the file that has the steps. Its name changes with any of them.
    log: str
    megabytes: float


@dataclass
class Plan:
    results: str
    work: str
    reports: str = "all"
    one_report: str = ""  # the study of the target `one_report`
    steps: dict[str, Step] = field(default_factory=dict)  # by name, each after those whose files it reads
    studies: list[str] = field(default_factory=list)
    borrowed: dict[str, str] = field(default_factory=dict)  # the main study's step, for one that it spares
    shared: dict[str, SharedJob] = field(default_factory=dict)
    receipts: dict[str, str] = field(default_factory=dict)  # for each file of a shared job

    @property
    def stamp(self) -> str:
        return f"{self.work}/_run/stamp"

    @property
    def outlives_failures(self) -> bool:
        """Whether a study's error is recorded in place of its files, so that the others go on."""
        return len(self.studies) > 1

    def step(self, stage: str, study: str) -> Step:
        name = f"{stage} {study}"
        return self.steps[self.borrowed.get(name, name)]

    def files(self, *stages: str) -> list[str]:
        return [
            path for step in self.steps.values() if step.stage in stages for path in step.outputs.values()
        ]

    def awaited(self, files: list[str]) -> list[str]:
        """What a job asks Snakemake for, so as to have these files."""
        return list(dict.fromkeys(self.receipts.get(path, path) for path in files))
