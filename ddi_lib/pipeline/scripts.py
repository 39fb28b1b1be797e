"""What the workflow's jobs do. Each function here takes the object that Snakemake gives to a `script:`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from ddi_lib.pipeline import results_package, run_state
from ddi_lib.pipeline.failures import MACHINE_FAULTS, Failure, describe_failures
from ddi_lib.pipeline.files import link_or_copy, scratch_beside
from ddi_lib.pipeline.fingerprints import digest
from ddi_lib.pipeline.job import Allowance
from ddi_lib.pipeline.plan import Step
from ddi_lib.pipeline.receipts import Receipt, failures_in
from ddi_lib.pipeline.runner import record_failure, update

# These stages belong to no study, so there is nothing that could go on without them.
_OF_THE_WHOLE_RUN = ("summary", "signals", "index", "simulate", "simulation_summary")


def run_steps(snakemake: Any) -> None:
    """Bring a job's steps up to date. A study's error goes in its receipt, so that the others go on."""
    steps = [Step.from_json(text) for text in snakemake.params["steps"]]
    log = Path(snakemake.log[0])
    receipt = snakemake.output[0]
    is_shared = receipt != steps[0].receipt
    prints_progress = not run_state.load_options().is_displayed
    allowance = Allowance(snakemake.threads, int(snakemake.resources.mem_mb), prints_progress)
    with _shared_database(steps, log, allowance):
        for step in steps:
            if is_shared:  # Its own log can hold only an earlier run's error.
                Path(step.log).unlink(missing_ok=True)
            _append(log, _attempt(step, allowance, log))
    if is_shared:
        Receipt(failures=failures_in([step.receipt for step in steps])).save(receipt)


def _attempt(step: Step, allowance: Allowance, log: Path) -> str:
    """Update a step, and return a line for the log. End the job where that is of more use than going on."""
    try:
        return update(step, allowance)
    except Exception as error:
        failure = Failure.of(step.name, error)
        is_retried = isinstance(error, MACHINE_FAULTS) and run_state.use_a_retry(digest(str(log)))
    if is_retried or step.stage in _OF_THE_WHOLE_RUN:
        _end_job(str(failure), log)
    try:
        record_failure(step, failure)
    except OSError:  # A full disk has no room for the receipt either.
        _end_job(str(failure), log)
    return f"{step.name}: failed"


def require_success(snakemake: Any) -> None:
    """Describe the results as they stand, and fail if any receipt under `checked` records a failure."""
    failures = failures_in(list(snakemake.params["checked"]))
    try:
        results_package.refresh(snakemake.params["results"])
    except OSError as error:
        failures.append(Failure.of("the data package", error))
    if failures:
        _end_job(describe_failures(failures), Path(snakemake.log[0]))
    if original := snakemake.params.get("original"):
        link_or_copy(Path(original), Path(snakemake.output[0]))


def _append(log: Path, line: str) -> None:
    with log.open("a", encoding="utf-8") as file:
        print(line, file=file)


def _end_job(message: str, log: Path) -> NoReturn:
    if not run_state.load_options().is_displayed:
        print(message, file=sys.stderr)
    _append(log, message)
    sys.exit(1)


@contextmanager
def _shared_database(steps: list[Step], log: Path, allowance: Allowance) -> Iterator[None]:
    """Start DuckDB once for all the steps of a shared job that use it."""
    if len(steps) == 1 or not any(step.stage in ("cohort", "outcomes") for step in steps):
        yield
        return
    # Most jobs need no DuckDB, which takes over a tenth of a second to import.
    from ddi_lib.sources.database import one_instance

    with scratch_beside(log) as scratch, one_instance(scratch, allowance.threads, allowance.memory_mb):
        yield
