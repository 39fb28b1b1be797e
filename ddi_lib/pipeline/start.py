"""What the Snakefile does besides its jobs: it makes the plan, keeps it for them, and signs off."""

import os
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ddi_lib.config.project import Project
from ddi_lib.config.yaml_file import as_typed
from ddi_lib.errors import InputError, suggestion
from ddi_lib.pipeline import run_state
from ddi_lib.pipeline.closing import Run, closing_words
from ddi_lib.pipeline.plan import Plan
from ddi_lib.pipeline.planner import make_plan
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.pipeline.run_state import Options
from ddi_lib.pipeline.sharing import Groups, groups_file
from ddi_lib.pipeline.staleness import renew_stamp

_CLUSTER_CORES = 20  # A batch is spread over so many cores where the run names no number.


@dataclass
class Launch:
    """`ddi` runs Snakemake in its own process. It sets the options before, and reads the run afterwards."""

    options: Options
    run: Run | None = None


current = Launch(Options())


def name_python_safely() -> None:
    """Put Python's folder on the PATH if its name has a space, since Snakemake does not quote it."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])


def load_plan(workflow: Any, config: Mapping[str, Any]) -> Plan:
    """Plan the run from Snakemake's `workflow` and `config`, or in a cluster job read the plan."""
    if not workflow.is_main_process:
        return run_state.load_plan()
    try:
        project = _given_project(workflow, config)
        groups = Groups(groups_file(project.config.work), workflow.resource_settings.cores or _CLUSTER_CORES)
        plan = make_plan(project, groups)
        plan.one_study = _known_study(current.options.one_study, plan)
        groups.save(groups_file(project.config.work))
        renew_stamp(plan)
        run_state.create(plan, current.options)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    current.run = Run(project, plan, Path.cwd(), workflow)
    return plan


def _given_project(workflow: Any, config: Mapping[str, Any]) -> Project:
    """Read the user's config, or the demo's where the user gives none."""
    is_module = Path(workflow.basedir).resolve() != Path(str(workflow.current_basedir)).resolve()
    if is_module:  # The config is then the one that the other workflow passes on.
        return checked_project([], as_typed(config, [Path(path) for path in workflow.configfiles]))
    paths = [Path(path) for path in (current.options.config, *workflow.overwrite_configfiles) if path]
    if not paths:
        paths = [Path(workflow.basedir, "config", name) for name in ("config.yaml", "simulation.yaml")]
    return checked_project(paths, workflow.config_settings.config)


def _known_study(name: str, plan: Plan) -> str:
    if name and name not in plan.studies:
        raise InputError(f"There is no study '{name}'. {suggestion(name, plan.studies)}")
    return name


def before_first_job(workflow: Any) -> None:
    """Pass on the number of retries, which Snakemake learns only after it has read the Snakefile."""
    run_state.save_options(replace(current.options, retries=workflow.execution_settings.retries))


def after_last_job() -> None:
    """Print the results of a run that has succeeded, unless `ddi` will."""
    if current.run and not current.options.is_displayed and (words := closing_words(current.run)):
        print(words, flush=True)
