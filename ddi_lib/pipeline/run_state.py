"""What a run of the Snakefile does besides its jobs: it makes the plan, keeps it for them, and signs off."""

import os
import pickle
import shlex
import sys
import uuid
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ddi_lib.errors import InputError
from ddi_lib.pipeline.plan import Plan
from ddi_lib.pipeline.start_up import starting_up

FROZEN_PLAN = "DDI_PLAN"  # the environment variable through which cluster jobs find the plan


def name_python_safely() -> None:
    """Snakemake puts Python's path in its commands unquoted, so one with a space must be found by name."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])


def load_plan(workflow: Any) -> Plan:
    """`workflow` is Snakemake's. The demo's config is used only where the user gives none."""
    if not workflow.is_main_process:
        frozen: Plan = pickle.loads(Path(os.environ[FROZEN_PLAN]).read_bytes())
        return frozen
    with starting_up():
        from ddi_lib.pipeline.planner import make_plan
        from ddi_lib.pipeline.preflight import checked_project

    bundled = Path(workflow.basedir) / "config"
    paths = list(workflow.overwrite_configfiles) or [bundled / "config.yaml", bundled / "simulation.yaml"]
    try:
        plan = make_plan(checked_project([Path(path) for path in paths], workflow.config_settings.config))
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    _tie_to_records(plan, Path(".snakemake"))
    os.environ[FROZEN_PLAN] = str(Path(plan.work, "_run", f"plan-{uuid.uuid4().hex}.pickle").resolve())
    return plan


def _tie_to_records(plan: Plan, records: Path) -> None:
    """Snakemake sees changed settings only through its records. Without them, every job must run."""
    ours, theirs = Path(plan.stamp), records / "ddi_stamp"
    if not theirs.exists():
        records.mkdir(exist_ok=True)
        theirs.write_text(uuid.uuid4().hex)
    if not ours.exists() or ours.read_text() != theirs.read_text():
        ours.parent.mkdir(parents=True, exist_ok=True)
        ours.write_text(theirs.read_text())


def freeze(plan: Plan) -> None:
    """Cluster jobs read the Snakefile again, and must not see a config that has since been edited."""
    path = Path(os.environ[FROZEN_PLAN])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pickle.dumps(plan))


def release() -> None:
    Path(os.environ[FROZEN_PLAN]).unlink(missing_ok=True)


def say_closing_words(plan: Plan, targets: Collection[str]) -> None:
    """A blind run must not print the estimates that an earlier run has left."""
    stage = "index" if not targets or "all" in targets else "blind_report" if "diagnostics" in targets else ""
    for path in (Path(step.outputs["words"]) for step in plan.steps.values() if step.stage == stage):
        if path.exists():
            print(path.read_text(encoding="utf-8"), file=sys.stderr)
    if "simulation" in targets or not plan.studies:
        print(f"The simulations' table and figures are in {plan.results}/simulation", file=sys.stderr)
