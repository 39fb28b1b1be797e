"""The plan of a run: every job's settings, fixed once, and what the rules need to connect the jobs."""

import json
import os
import shlex
import sys
import threading
import uuid
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ddi_lib.errors import InputError
from ddi_lib.pipeline.fingerprints import code_fingerprint
from ddi_lib.pipeline.start_up import starting_up

FROZEN_PLAN = "DDI_PLAN"  # the environment variable through which cluster jobs find the plan
_BYTES_PER_MB = 1e6


@dataclass
class Plan:
    results: str
    work: str
    jobs: dict[str, dict[str, str]] = field(default_factory=dict)  # rule, its wildcards, settings as JSON
    studies: dict[str, dict[str, Any]] = field(default_factory=dict)  # the jobs that each study draws on
    extracts: dict[str, dict[str, Any]] = field(default_factory=dict)
    simulation_shards: list[str] = field(default_factory=list)

    def add(self, rule: str, wildcards: str, **settings: Any) -> None:
        # One string, since Snakemake does not track objects and reruns on a mapping's order.
        self.jobs.setdefault(rule, {})[wildcards] = json.dumps(settings | {"code": code_fingerprint(rule)})

    def settings(self, rule: str) -> Callable[[Any], str]:
        return lambda wildcards: self.jobs[rule]["/".join(wildcards)]

    @property
    def stamp(self) -> str:
        return f"{self.work}/_run/stamp"

    def tie_to_records(self, records: Path) -> None:
        """Snakemake sees changed settings only through its records. Without them, every job must run."""
        ours, theirs = Path(self.stamp), records / "ddi_stamp"
        if not theirs.exists():
            records.mkdir(exist_ok=True)
            theirs.write_text(uuid.uuid4().hex)
        if not ours.exists() or ours.read_text() != theirs.read_text():
            ours.parent.mkdir(parents=True, exist_ok=True)
            ours.write_text(theirs.read_text())

    def say_closing_words(self, targets: Collection[str]) -> None:
        """A blind run must not print the estimates that an earlier run has left."""
        paths = []
        if not targets or "all" in targets:
            paths = [Path(self.work, "_run", "closing.txt")] if self.studies else []
        elif "diagnostics" in targets:
            paths = [Path(self.work, study, "steps", "closing.txt") for study in self.studies]
        for path in filter(Path.exists, paths):
            print(path.read_text(encoding="utf-8"), file=sys.stderr)
        if "simulation" in targets or not self.studies:
            print(f"The simulations' table and figures are in {self.results}/simulation", file=sys.stderr)

    def freeze(self) -> None:
        """Cluster jobs read the Snakefile again, and must not see a config that has since been edited."""
        path = Path(os.environ[FROZEN_PLAN])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(self)))

    def release(self) -> None:
        Path(os.environ[FROZEN_PLAN]).unlink(missing_ok=True)


def leave_promptly() -> None:
    """Snakemake's scheduler leaves a timer running, for which Python would wait up to a second at exit."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and "JobScheduler" in repr(thread.function):
            thread.cancel()


def name_python_safely() -> None:
    """Snakemake puts Python's path in its commands unquoted, so one with a space must be found by name."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])


def load_plan(workflow: Any) -> Plan:
    """`workflow` is Snakemake's. The demo's config is used only where the user gives none."""
    if not workflow.is_main_process:
        return Plan(**json.loads(Path(os.environ[FROZEN_PLAN]).read_text()))
    with starting_up():
        from ddi_lib.pipeline.planning import make_plan
        from ddi_lib.pipeline.preflight import checked_project

    bundled = Path(workflow.basedir) / "config"
    paths = list(workflow.overwrite_configfiles) or [bundled / "config.yaml", bundled / "simulation.yaml"]
    try:
        plan = make_plan(checked_project([Path(path) for path in paths], workflow.config_settings.config))
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    plan.tie_to_records(Path(".snakemake"))
    os.environ[FROZEN_PLAN] = str(Path(plan.work, "_run", f"plan-{uuid.uuid4().hex}.json").resolve())
    return plan


def scaled(
    base: float, per_mb: float = 0, most: float = 1e9, megabytes: Callable[[Any], float] | None = None
) -> Callable[..., int]:
    """A resource that grows with the job's input, and doubles on each retry."""

    def resource(wildcards: Any, input: Any, attempt: int) -> int:
        size = megabytes(wildcards) if megabytes else _size_mb(input) if per_mb else 0
        return int(min(base + per_mb * size, most) * 2 ** (attempt - 1))

    return resource


def _size_mb(paths: Any) -> float:
    files = [file for path in map(Path, paths) for file in (path.iterdir() if path.is_dir() else [path])]
    return sum(file.stat().st_size for file in files if file.is_file()) / _BYTES_PER_MB
