"""What a stage is given beside its settings: its files, and its share of the machine."""

import pickle
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_SECONDS_BETWEEN_PROGRESS = 10


@dataclass(frozen=True)
class Allowance:
    """What a job may use of the machine, and of the terminal."""

    threads: int
    memory_mb: int
    prints_progress: bool = False


@dataclass(frozen=True)
class Job:
    label: str
    inputs: dict[str, list[Path]]
    outputs: dict[str, Path]
    scratch: Path  # It lies under the work folder, and is removed afterwards.
    threads: int
    memory_mb: int
    prints_progress: bool

    def input(self, name: str) -> Path:
        return self.inputs[name][0]

    def load_all(self, name: str) -> list[Any]:
        """Read an input's pickles. Any change of code or library redoes them, so they are never too old."""
        loaded = []
        for path in self.inputs.get(name, []):
            with path.open("rb") as file:
                loaded.append(pickle.load(file))
        return loaded

    def load(self, name: str) -> Any:
        return self.load_all(name)[0]

    def save(self, name: str, value: Any) -> None:
        with self.outputs[name].open("wb") as file:
            pickle.dump(value, file, protocol=5)

    def progress(self) -> Callable[[int, int], None]:
        """Return a function of the work done and the work in all, which prints the share now and then."""
        last = time.monotonic()

        def report(done: int, total: int) -> None:
            nonlocal last
            if self.prints_progress and time.monotonic() - last > _SECONDS_BETWEEN_PROGRESS:
                last = time.monotonic()
                print(f"{self.label}: {done / total:.0%} done", file=sys.stderr, flush=True)

        return report
