"""Tell Snakemake which jobs are stale, without relying on its own records.

Snakemake takes a job for which it has no record to be up to date, and it never looks into an output. So
every job has one more input, the *stamp*, which each run writes anew. A stale job sees that it is newer than
the job's output, and is run. A fresh job gets it marked as `ancient`, which makes Snakemake ignore its time.
"""

import os
import time
import uuid
from pathlib import Path

from ddi_lib.pipeline.plan import Plan, SharedJob, Step
from ddi_lib.pipeline.receipts import Receipt, is_fresh


def stamp_file(plan: Plan) -> str:
    return f"{plan.work}/_run/stamp"


def renew_stamp(plan: Plan) -> None:
    """Give the stamp new content too, since Snakemake passes over a small input that reads as it did."""
    stamp = Path(stamp_file(plan))
    stamp.parent.mkdir(parents=True, exist_ok=True)
    stamp.write_text(uuid.uuid4().hex)


def make_older_than_stamp(output: str) -> None:
    """Correct the time of an output that lies in the future, as a node with a fast clock leaves it."""
    if Path(output).exists() and Path(output).stat().st_mtime > time.time():
        os.utime(output, (1, 1))


class Staleness:
    """It finds the steps that a run must do, and reads only the files of those that it is asked about."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._known: dict[str, bool] = {}

    def of_step(self, step: Step) -> bool:
        """Say whether the step, or any before it, has failed, has changed, or has not run."""
        if step.name not in self._known:
            earlier = (self.plan.writers[path] for path in step.input_receipts)
            self._known[step.name] = any(map(self.of_step, earlier)) or not is_fresh(step)
        return self._known[step.name]

    def of_job(self, job: SharedJob) -> bool:
        """Say whether a shared job has a step to do, or a receipt to correct."""
        receipt = Receipt.load(job.receipt)
        return receipt is None or bool(receipt.failures) or any(map(self.of_step, job.steps))
