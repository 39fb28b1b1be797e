"""The plan of a run: every step with its settings and its files, fixed once."""

import json
from dataclasses import dataclass, field
from typing import Self


@dataclass(frozen=True)
class Step:
    """One call of a stage."""

    stage: str
    wildcards: dict[str, str]
    settings: str  # JSON of the stage's settings model
    code: str  # the fingerprint of all that the stage imports
    inputs: dict[str, list[str]]
    outputs: dict[str, str]
    log: str
    megabytes: float = 0  # of the source behind it

    @property
    def name(self) -> str:
        return " ".join([self.stage, *self.wildcards.values()])

    def to_json(self) -> str:
        """One string, since Snakemake does not track objects. A job is redone when this changes."""
        return json.dumps({key: value for key, value in vars(self).items() if key != "megabytes"})

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))


@dataclass
class Plan:
    results: str
    work: str
    steps: dict[str, Step] = field(default_factory=dict)  # by name, each after those whose files it reads
    studies: list[str] = field(default_factory=list)

    @property
    def stamp(self) -> str:
        return f"{self.work}/_run/stamp"

    def files(self, *stages: str) -> list[str]:
        return [
            path for step in self.steps.values() if step.stage in stages for path in step.outputs.values()
        ]
