"""A step's receipt: how it ended, and the proof that its files are those that a clean run would write."""

import json
import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from ddi_lib.pipeline.failures import Failure
from ddi_lib.pipeline.fingerprints import content_fingerprint, digest
from ddi_lib.pipeline.plan import Step


@dataclass(frozen=True)
class Proof:
    """What a step was asked to do, what it read, and what it wrote."""

    step: str  # This is a hash of its settings, its code and its paths.
    read: dict[str, str | None]  # The receipt of each step before it has the token that it then had.
    wrote: dict[str, str | None]  # Each of its files has a hash of its content.

    @classmethod
    def of(cls, step: Step) -> Self:
        """Describe the step as things now stand on disk."""
        earlier = {path: Receipt.load(path) for path in set(step.input_receipts.values())}
        return cls(
            step=digest(step.to_json()),
            read={path: receipt.token if receipt else None for path, receipt in earlier.items()},
            wrote={path: content_fingerprint(Path(path)) for path in step.outputs.values()},
        )


@dataclass(frozen=True)
class Receipt:
    """Only a step that has succeeded has a proof. A shared job's receipt lists its steps' failures."""

    proof: Proof | None = None
    failures: list[Failure] = field(default_factory=list)
    # The token is new each time, so that whatever read the step's earlier files is redone too.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def save(self, path: str) -> None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(json.dumps(asdict(self), indent=1), encoding="utf-8")

    @classmethod
    def load(cls, path: str) -> Self | None:
        """Return None for a receipt that is missing or damaged, since it proves nothing."""
        try:
            stored = json.loads(Path(path).read_bytes())
            proof = Proof(**stored["proof"]) if stored["proof"] else None
            return cls(proof, [Failure(**failure) for failure in stored["failures"]], stored["token"])
        except (OSError, ValueError, TypeError, KeyError):
            return None


def is_fresh(step: Step) -> bool:
    """Say whether a step's files are whole and current, given the steps before it as they stand."""
    receipt = Receipt.load(step.receipt)
    if receipt is None or receipt.proof is None:
        return False
    # The first test spares reading the files of a step whose settings have changed.
    return receipt.proof.step == digest(step.to_json()) and receipt.proof == Proof.of(step)


def failures_in(paths: list[str]) -> list[Failure]:
    """Return each failure that these receipts record, once."""
    failures = []
    for path in paths:
        receipt = Receipt.load(path)
        if receipt is None:
            raise OSError(f"{path} was removed or damaged during the run")
        failures += receipt.failures
    return list(dict.fromkeys(failures))
