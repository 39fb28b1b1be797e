"""Run a step, and put its outputs in place only once they are whole."""

import os
import shutil
import sys
import tempfile
import time
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

from ddi_lib.errors import InputError
from ddi_lib.pipeline.failures import GOES_ON, EarlierFailure, causes_in, leave_notices
from ddi_lib.pipeline.job import DISPLAYED, Job
from ddi_lib.pipeline.phases import PAGE_STAGES
from ddi_lib.pipeline.plan import Step
from ddi_lib.pipeline.start_up import starting_up

_OF_OTHER_STUDIES = ("sensitivity", "related")  # inputs that a step can do without


def run_job(snakemake: Any) -> None:
    """`snakemake` is the object that a `script:` receives."""
    listing, log = snakemake.params.get("listing"), Path(snakemake.log[0])
    described = (
        Path(listing).read_text(encoding="utf-8").split("\n") if listing else [snakemake.params["step"]]
    )
    steps, limits = [*map(Step.from_json, described)], (snakemake.threads, int(snakemake.resources.mem_mb))
    with starting_up():
        for stage in dict.fromkeys(step.stage for step in steps):
            import_module(f"ddi_lib.pipeline.stages.{stage}")
    with log.open("w", encoding="utf-8", buffering=1) as lines, _shared_database(steps, log, *limits):
        for step in steps:
            try:
                if listing:  # an earlier run's error
                    Path(step.log).unlink(missing_ok=True)
                print(
                    attempt(step, *limits, goes_on=GOES_ON in os.environ, alone=len(steps) == 1), file=lines
                )
            except Exception as error:
                print(message := describe(step, error), file=lines)
                if DISPLAYED not in os.environ:
                    print(message, file=sys.stderr)
                sys.exit(1)
    if listing:
        # New content each time, since Snakemake passes over a small input whose content is as it was.
        Path(snakemake.output[0]).write_text(uuid.uuid4().hex)


@contextmanager
def _shared_database(steps: list[Step], log: Path, threads: int, memory_mb: int) -> Iterator[None]:
    if len(steps) == 1 or not any(step.stage in ("cohort", "outcomes") for step in steps):
        yield
        return
    from ddi_lib.sources.database import one_instance

    with _scratch_beside(log) as scratch, one_instance(scratch, threads, memory_mb):
        yield


@contextmanager
def _scratch_beside(log: Path) -> Iterator[Path]:
    """Also the process's temporary folder, so that no library puts patients' data elsewhere."""
    scratch, usual = log.with_suffix(".scratch"), tempfile.tempdir
    remove(scratch)
    scratch.mkdir(parents=True)
    tempfile.tempdir = str(scratch.resolve())
    try:
        yield scratch
    finally:
        tempfile.tempdir = usual
        remove(scratch)


def attempt(step: Step, threads: int, memory_mb: int, goes_on: bool, alone: bool) -> str:
    """Returns a line for the log. With `goes_on`, a study's error leaves notices in place of its files."""
    started = time.monotonic()
    needed = [
        Path(path) for name, paths in step.inputs.items() if name not in _OF_OTHER_STUDIES for path in paths
    ]
    for path in step.outdated:
        Path(path).unlink(missing_ok=True)
    try:
        if (step.study or not goes_on) and (causes := causes_in(needed)):
            raise EarlierFailure(causes[0])
        run_step(step, threads, memory_mb)
    except (OSError, MemoryError):  # the machine's fault, which a retry may mend
        raise
    except Exception as error:
        # Nothing waits on a page, so the error of one that has a job to itself can end that job.
        is_page = alone and step.stage in PAGE_STAGES and not isinstance(error, EarlierFailure)
        if is_page or not (goes_on and step.study):
            raise
        leave_notices(step, cause := describe(step, error))
        if isinstance(error, EarlierFailure):
            return f"{step.name}: skipped"
        Path(step.log).parent.mkdir(parents=True, exist_ok=True)
        Path(step.log).write_text(f"{cause}\n", encoding="utf-8")
        return cause
    return f"{step.name}: done in {time.monotonic() - started:.2f} s{_peak_memory()}"


def run_step(step: Step, threads: int, memory_mb: int) -> None:
    run = import_module(f"ddi_lib.pipeline.stages.{step.stage}").run
    settings = _read_settings(get_type_hints(run)["settings"], step.settings) if step.settings else None
    final = {name: Path(path) for name, path in step.outputs.items()}
    partial = {name: path.with_name(f".partial.{path.name}") for name, path in final.items()}
    inputs = {name: [*map(Path, paths)] for name, paths in step.inputs.items()}
    for path in partial.values():
        remove(path)
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _scratch_beside(Path(step.log)) as scratch:
            run(settings, Job(step.name, inputs, partial, scratch, threads, memory_mb))
        for name, path in final.items():
            remove(path)
            partial[name].replace(path)
    finally:
        for path in partial.values():
            remove(path)


def _read_settings(model: Any, text: str) -> Any:
    from ddi_lib.config.validation import (
        CHECKED,  # not at the top: a stage with no settings needs no pydantic
    )

    return model.model_validate_json(text, context=CHECKED)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def describe(step: Step, error: Exception) -> str:
    return str(error) if isinstance(error, EarlierFailure) else f"Error in {step.name}: {_explain(error)}"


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
