"""What a run of the Snakefile does besides its jobs: it makes the plan, keeps it for them, and signs off."""

import atexit
import os
import pickle
import shlex
import sys
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddi_lib.config.yaml_file import as_typed
from ddi_lib.errors import InputError, suggestion
from ddi_lib.pipeline.closing import Run, closing_words, failures_among_named_files
from ddi_lib.pipeline.failures import GOES_ON
from ddi_lib.pipeline.job import DISPLAYED
from ddi_lib.pipeline.plan import Plan
from ddi_lib.pipeline.sharing import Groups, groups_file, write_listings
from ddi_lib.pipeline.start_up import starting_up

if TYPE_CHECKING:
    from ddi_lib.config.project import Project

FROZEN_PLAN = "DDI_PLAN"  # the environment variable through which cluster jobs find the plan
GIVEN_CONFIG = "DDI_CONFIG"  # and that through which `ddi` names its config file
ONE_REPORT = "DDI_REPORT"  # and the study that `ddi report` asks for
NO_SIMULATIONS = "DDI_NO_SIMULATIONS"  # and that `ddi demo` can do without the bundled ones
_CLUSTER_CORES = 20  # to spread a batch over, where the run names no number


def name_python_safely() -> None:
    """Snakemake puts Python's path in its commands unquoted, so one with a space must be found by name."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])


runs: list[Run] = []  # those that this process has planned, for `ddi` to report on


def load_plan(workflow: Any, config: Mapping[str, Any]) -> Plan:
    """`workflow` and `config` are Snakemake's. The demo's config is used only where the user gives none."""
    if not workflow.is_main_process:
        frozen: Plan = pickle.loads(Path(os.environ[FROZEN_PLAN]).read_bytes())
        return frozen
    with starting_up():
        from ddi_lib.pipeline.planner import make_plan

        try:
            project = _given_project(workflow, config)
            remembered = groups_file(project.config.work)
            groups = Groups(remembered, workflow.resource_settings.cores or _CLUSTER_CORES)
            plan = make_plan(project, groups)
            plan.one_report = os.environ.get(ONE_REPORT, "")
            if plan.one_report and plan.one_report not in plan.studies:
                raise InputError(
                    f"There is no study '{plan.one_report}'. {suggestion(plan.one_report, plan.studies)}"
                )
        except InputError as error:
            print(error, file=sys.stderr)
            raise SystemExit(2) from None
    groups.save(remembered)
    write_listings(plan)
    _tie_to_records(plan, Path(".snakemake"))
    _freeze(plan)
    os.environ.pop(GOES_ON, None)
    if plan.outlives_failures:
        os.environ[GOES_ON] = "1"
    runs.append(Run(project, plan, Path.cwd(), workflow))
    return plan


def _given_project(workflow: Any, config: Mapping[str, Any]) -> "Project":
    from ddi_lib.pipeline.preflight import checked_project

    if Path(workflow.basedir).resolve() != Path(str(workflow.current_basedir)).resolve():
        # As a module, or included: the config is the one that the other workflow passes on.
        return checked_project([], as_typed(config, [Path(path) for path in workflow.configfiles]))
    bundled = Path(workflow.basedir) / "config"
    paths = [*filter(None, [os.environ.get(GIVEN_CONFIG)]), *workflow.overwrite_configfiles]
    simulations = [] if NO_SIMULATIONS in os.environ else [bundled / "simulation.yaml"]
    paths = paths or [bundled / "config.yaml", *simulations]
    return checked_project([Path(path) for path in paths], workflow.config_settings.config)


def _tie_to_records(plan: Plan, records: Path) -> None:
    """Snakemake sees changed settings only through its records. Without them, every job must run."""
    ours, theirs = Path(plan.stamp), records / "ddi_stamp"
    if not theirs.exists():
        records.mkdir(exist_ok=True)
        theirs.write_text(uuid.uuid4().hex)
    if not ours.exists() or ours.read_text() != theirs.read_text():
        ours.parent.mkdir(parents=True, exist_ok=True)
        ours.write_text(theirs.read_text())


def _freeze(plan: Plan) -> None:
    """Cluster jobs read the Snakefile again, and must not see a config that has since been edited."""
    path = Path(plan.work, "_run", f"plan-{uuid.uuid4().hex}.pickle").resolve()
    path.write_bytes(pickle.dumps(plan))
    os.environ[FROZEN_PLAN] = str(path)
    atexit.register(path.unlink, missing_ok=True)


def sign_off() -> None:
    """After the last job of a run that has succeeded."""
    if DISPLAYED not in os.environ:
        print(closing_words(runs[-1]), file=sys.stderr)
        if causes := failures_among_named_files(runs[-1]):
            raise SystemExit("\n".join(causes))
