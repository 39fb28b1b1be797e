"""Run one job of the workflow, and put its outputs in place only once they are whole."""

import json
import pickle
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ddi_lib.errors import InputError
from ddi_lib.pipeline.start_up import starting_up

_SECONDS_BETWEEN_PROGRESS = 10


@dataclass(frozen=True)
class Job:
    label: str
    settings: dict[str, Any]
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
            if time.monotonic() - last > _SECONDS_BETWEEN_PROGRESS:
                last = time.monotonic()
                print(f"{self.label}: {done / total:.0%} done", file=sys.stderr, flush=True)

        return report


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def run_job(snakemake: Any) -> None:
    """`snakemake` is the object that a `script:` receives."""
    log, started = Path(snakemake.log[0]), time.monotonic()
    final = {name: Path(path) for name, path in snakemake.output.items()}
    partial = {name: path.with_name(f".partial.{path.name}") for name, path in final.items()}
    scratch = log.with_suffix(".scratch")
    for path in (*partial.values(), scratch):
        _remove(path)
    scratch.mkdir()
    tempfile.tempdir = str(scratch.resolve())  # so that no library puts patients' data elsewhere
    job = Job(
        " ".join([snakemake.rule, *snakemake.wildcards]),
        json.loads(snakemake.params.settings),
        {
            name: [*map(Path, [paths] if isinstance(paths, str) else paths)]
            for name, paths in snakemake.input.items()
        },
        partial,
        scratch,
        snakemake.threads,
        int(snakemake.resources.mem_mb),
    )
    try:
        with starting_up():
            stage = import_module(f"ddi_lib.pipeline.stages.{snakemake.rule}")
        stage.run(job)
        for name, path in final.items():
            _remove(path)
            partial[name].replace(path)
        log.write_text(f"{job.label}: done in {time.monotonic() - started:.2f} s{_peak_memory()}\n")
    except Exception as error:
        message = f"Error in {job.label}: {_explain(error)}\n"
        print(message, file=sys.stderr)
        log.write_text(message, encoding="utf-8")
        sys.exit(1)
    finally:
        for path in (*partial.values(), scratch):
            _remove(path)


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError | MemoryError):
        return f"{error or 'Out of memory'}. Mend that and run again: finished steps are kept."
    # Another library's message may quote a patient's data, so only the place is given.
    return f"an unexpected {type(error).__name__}, at:\n{''.join(traceback.format_tb(error.__traceback__))}"


def _peak_memory() -> str:
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return "".join(
        f", peak memory {int(line.split()[1]) / 1024:.0f} MB" for line in lines if line.startswith("VmHWM")
    )
