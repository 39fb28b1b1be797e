"""The state of a run, which its first process keeps in one folder for the jobs, wherever they run."""

import atexit
import json
import os
import pickle
import shutil
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path

from ddi_lib.pipeline.plan import Plan

FOLDER_VARIABLE = "DDI_RUN"  # This environment variable leads a job to the folder.


@dataclass(frozen=True)
class Options:
    """How a run was started. None of this bears on a result, so none of it is among a step's settings."""

    config: str = ""  # This is the file that `ddi` was given.
    one_study: str = ""  # This is the study that `ddi report` or `ddi explain` asks for.
    is_displayed: bool = False  # If so, `ddi` shows progress and errors, and jobs do not.
    retries: int = 0  # Snakemake starts a failed job again this often.


def create(plan: Plan, options: Options) -> None:
    """Keep the plan too: cluster jobs read the Snakefile again, and must not see a config that was edited."""
    folder = Path(plan.work, "_run", "state", uuid.uuid4().hex).resolve()
    folder.mkdir(parents=True)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ[FOLDER_VARIABLE] = str(folder)
    (folder / "plan.pickle").write_bytes(pickle.dumps(plan))
    save_options(options)


def _file(name: str) -> Path:
    return Path(os.environ[FOLDER_VARIABLE], name)


def save_options(options: Options) -> None:
    _file("options.json").write_text(json.dumps(asdict(options)))


def load_options() -> Options:
    return Options(**json.loads(_file("options.json").read_text()))


def load_plan() -> Plan:
    plan: Plan = pickle.loads(_file("plan.pickle").read_bytes())
    return plan


def use_a_retry(job: str) -> bool:
    """Count a failure of the job that has this key, and say whether Snakemake will start it again."""
    tally = _file(f"failures-{job}")
    failures = int(tally.read_text()) + 1 if tally.exists() else 1
    if failures > load_options().retries:
        return False
    tally.write_text(str(failures))
    return True
