"""Bring a step up to date, and put its outputs in place only once they are whole."""

import time
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

from ddi_lib.config.validation import CHECKED
from ddi_lib.pipeline.failures import Failure
from ddi_lib.pipeline.files import remove, scratch_beside
from ddi_lib.pipeline.job import Allowance, Job
from ddi_lib.pipeline.plan import Step
from ddi_lib.pipeline.receipts import Proof, Receipt, failures_in, is_fresh

# These inputs come from other studies, and a step goes on without those that have failed.
_OPTIONAL_INPUTS = ("sensitivity", "related", "studies")


def update(step: Step, allowance: Allowance) -> str:
    """Run a step unless it is fresh, write its receipt, and return a line for the log.

    A step that needs the files of a failed one takes over that failure. An error of its own is raised. In
    both cases it is left with no files, so that no earlier result can be taken for a current one.
    """
    if is_fresh(step):
        return f"{step.name}: up to date"
    started = time.monotonic()
    for path in (step.receipt, *step.outputs.values(), *step.outdated):
        remove(Path(path))

    inputs = {}
    for name, paths in step.inputs.items():
        failures = {path: failures_in([step.input_receipts[path]]) for path in paths}
        inputs[name] = [path for path in paths if not failures[path]]
        if name not in _OPTIONAL_INPUTS and any(failures.values()):
            Receipt(failures=next(filter(None, failures.values()))).save(step.receipt)
            return f"{step.name}: skipped"

    run_step(replace(step, inputs=inputs), allowance)
    Receipt(Proof.of(step)).save(step.receipt)
    return f"{step.name}: done in {time.monotonic() - started:.2f} s{_peak_memory()}"


def record_failure(step: Step, failure: Failure) -> None:
    """Leave a step that has raised an error with its receipt and its log alone."""
    for path in step.outputs.values():
        remove(Path(path))
    Receipt(failures=[failure]).save(step.receipt)
    Path(step.log).parent.mkdir(parents=True, exist_ok=True)
    Path(step.log).write_text(f"{failure}\n", encoding="utf-8")


def run_step(step: Step, allowance: Allowance) -> None:
    """Call a step's stage, which writes under other names, and rename its files when it has succeeded."""
    run = import_module(f"ddi_lib.pipeline.stages.{step.stage}").run
    inputs = {name: [Path(path) for path in paths] for name, paths in step.inputs.items()}
    final = {name: Path(path) for name, path in step.outputs.items()}
    partial = {name: path.with_name(f".partial.{path.name}") for name, path in final.items()}
    for path in partial.values():
        remove(path)
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with scratch_beside(Path(step.log)) as scratch:
            run(_settings(step, run), Job(step.name, inputs, partial, scratch, **asdict(allowance)))
        for name, path in final.items():
            remove(path)
            partial[name].replace(path)
    finally:
        for path in partial.values():
            remove(path)


def _settings(step: Step, run: Any) -> Any:
    """Read a step's settings as the model that its stage's function declares."""
    if not step.settings:
        return None
    return get_type_hints(run)["settings"].model_validate_json(step.settings, context=CHECKED)


def _peak_memory() -> str:
    """Return the process's peak memory as the end of a log line, where the system tells it."""
    status = Path("/proc/self/status")
    if status.exists():
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM"):
                return f", peak memory {int(line.split()[1]) / 1024:.0f} MB"
    return ""
