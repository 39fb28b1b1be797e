"""Run a step, and put its outputs in place only once they are whole."""

import shutil
import sys
import tempfile
import time
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

from ddi_lib.config.validation import CHECKED
from ddi_lib.errors import InputError
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.plan import Step
from ddi_lib.pipeline.start_up import starting_up


def run_job(snakemake: Any) -> None:
    """`snakemake` is the object that a `script:` receives."""
    step = Step.from_json(snakemake.params.step)
    try:
        with starting_up():
            import_module(f"ddi_lib.pipeline.stages.{step.stage}")
        run_step(step, snakemake.threads, int(snakemake.resources.mem_mb))
    except Exception as error:
        message = f"Error in {step.name}: {explain(error)}\n"
        print(message, file=sys.stderr)
        Path(step.log).write_text(message, encoding="utf-8")
        sys.exit(1)


def run_step(step: Step, threads: int, memory_mb: int) -> None:
    run = import_module(f"ddi_lib.pipeline.stages.{step.stage}").run
    settings = get_type_hints(run)["settings"].model_validate_json(step.settings, context=CHECKED)
    log, started = Path(step.log), time.monotonic()
    final = {name: Path(path) for name, path in step.outputs.items()}
    partial = {name: path.with_name(f".partial.{path.name}") for name, path in final.items()}
    scratch, usual = log.with_suffix(".scratch"), tempfile.tempdir
    for path in (*partial.values(), scratch):
        remove(path)
        path.parent.mkdir(parents=True, exist_ok=True)
    scratch.mkdir()
    tempfile.tempdir = str(scratch.resolve())  # so that no library puts patients' data elsewhere
    try:
        inputs = {name: [*map(Path, paths)] for name, paths in step.inputs.items()}
        run(settings, Job(step.name, inputs, partial, scratch, threads, memory_mb))
        for name, path in final.items():
            remove(path)
            partial[name].replace(path)
        log.write_text(f"{step.name}: done in {time.monotonic() - started:.2f} s{_peak_memory()}\n")
    finally:
        tempfile.tempdir = usual
        for path in (*partial.values(), scratch):
            remove(path)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def explain(error: Exception) -> str:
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
