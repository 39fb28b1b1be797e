"""What a stage is given beside its settings: its files, and its share of the machine."""

import os
import pickle
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ddi_lib.pipeline.failures import cause_in

DISPLAYED = "DDI_DISPLAY"  # in the environment where `ddi` shows progress and errors, so that jobs do not
_SECONDS_BETWEEN_PROGRESS = 10


@dataclass(frozen=True)
class Job:
    label: str
    inputs: dict[str, list[Path]]
    outputs: dict[str, Path]
    scratch: Path  # under the work folder, and removed afterwards
    threads: int
    memory_mb: int

    def input(self, name: str) -> Path:
        return self.inputs[name][0]

    def load_all(self, name: str) -> list[Any]:
        """Pickles pass only between jobs of one release: any change of code or library redoes them."""
        loaded = []
        for path in self.inputs.get(name, []):
            if cause_in(path) is None:  # a stage that reads several studies passes over those that failed
                with path.open("rb") as file:
                    loaded.append(pickle.load(file))
        return loaded

    def load(self, name: str) -> Any:
        return self.load_all(name)[0]

    def save(self, name: str, value: Any) -> None:
        with self.outputs[name].open("wb") as file:
            pickle.dump(value, file, protocol=5)

    def progress(self) -> Callable[[int, int], None]:
        last = time.monotonic()

        def report(done: int, total: int) -> None:
            nonlocal last
            if DISPLAYED not in os.environ and time.monotonic() - last > _SECONDS_BETWEEN_PROGRESS:
                last = time.monotonic()
                print(f"{self.label}: {done / total:.0%} done", file=sys.stderr, flush=True)

        return report
