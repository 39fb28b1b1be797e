"""Read config files, apply their defaults, and expand their grids and subgroups into studies."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ddi_lib.checks.catalogue import ACCEPTABLE
from ddi_lib.config.concepts import Concept
from ddi_lib.config.names import by_name, can_name_study, safe_name
from ddi_lib.config.project import Config, Project
from ddi_lib.config.salvage import salvage
from ddi_lib.config.simulation import Scenario
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.config.validation import ConfigError, Section, explain
from ddi_lib.config.variants import Origin, expand
from ddi_lib.config.yaml_file import merge, read_config
from ddi_lib.errors import suggestion

_UNORDERED = (
    "models",
    "outcome_models",
    "contrasts",
    "covariates",
    "outcomes",
    "subgroups",
    "labels",
    "accept",
    "sensitivity",
)
S = TypeVar("S", bound=Section)
A = TypeVar("A", Study, Scenario)


def read_project(paths: Sequence[Path], overrides: Mapping[str, Any]) -> Project:
    """Merge the files in order, and then the overrides. Only an unreadable file raises ConfigError."""
    problems: list[str] = []
    content: dict[str, Any] = {}
    for path in paths:
        part = read_config(path, problems)
        if part is None:
            raise ConfigError(problems)
        content = merge(content, part)
    return resolve(merge(content, overrides), problems)


def resolve(content: Mapping[str, Any], problems: list[str]) -> Project:
    """Validate a config part by part, so that all its mistakes are added to `problems` in one pass."""
    project = Project(Config(), problems=problems)
    rest = {key: value for key, value in content.items() if key not in ("sources", "concepts", "studies")}
    config = _validate(project, Config, rest, "") or project.config
    studies = _studies(project, content)
    problems += _unknown_checks(project, studies)
    parts: dict[str, Any] = {
        "sources": _section(project, Source, content, "sources", {}),
        "concepts": _section(project, Concept, content, "concepts", {}),
        "studies": {name: _sorted(study) for name, study in studies.items()},
    }
    if config.simulation:
        scenarios = {name: _sorted(scenario) for name, scenario in config.simulation.scenarios.items()}
        parts["simulation"] = config.simulation.model_copy(update={"scenarios": by_name(scenarios)})
    project.config = config.model_copy(update=parts)
    project.variants = expand(project.config.studies, project.origins, problems)
    if not content.get("studies") and not content.get("simulation"):
        problems.append("studies: there is none. Add one, or start from `ddi init`.")
    for name in _mapping_at(content, "studies"):
        if not can_name_study(name):
            example = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40] or "my"
            problems.append(
                f"studies.{name}: cannot name a results folder. Use letters, digits, _ and -, "
                f"as in '{example}_study'."
            )
    return project


def _mapping_at(content: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return content[key] if isinstance(content.get(key), Mapping) else {}


def _validate(project: Project, model: type[S], value: Any, key: str) -> S | None:
    """Return the valid part. Otherwise note its mistakes, and return what can be salvaged of a study."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        project.problems += explain(error, model, key)
        project.broken.add(key)
        return salvage(model, value) if model is Study else None


def _section(
    project: Project, model: type[S], content: Mapping[str, Any], section: str, defaults: Mapping[str, Any]
) -> dict[str, S]:
    """Validate each named part of a section over the defaults, and return those that can be used."""
    entries = content.get(section) or {}
    if not isinstance(entries, Mapping):
        project.problems.append(f"{section}: should be a mapping of names to settings.")
        return {}
    parts = {}
    for name, value in by_name(entries).items():
        if not value or isinstance(value, Mapping):
            value = merge(defaults, value or {})
        if part := _validate(project, model, value, f"{section}.{name}"):
            parts[name] = part
    return parts


def _studies(project: Project, content: Mapping[str, Any]) -> dict[str, Study]:
    """Return the studies and their sensitivity analyses by name, and note the origin of each."""
    defaults = _mapping_at(content, "defaults")
    studies = _section(project, Study, content, "studies", defaults)
    project.origins = {name: Origin(name) for name in studies}
    for name, study in list(studies.items()):
        if Origin(name).key in project.broken:
            continue
        given = merge(defaults, content["studies"][name] or {}) | {"sensitivity": {}}
        for analysis, changes in study.sensitivity.items():
            key = Origin(name, analysis).key
            family = f"{name}__{safe_name(analysis)}"
            if family in studies:
                project.problems.append(f"{key}: a second study has the folder '{family}'. Rename one.")
            elif not changes or "sensitivity" in changes:
                project.problems.append(f"{key}: needs a setting to change, other than `sensitivity`.")
            elif varied := _validate(project, Study, merge(given, changes), key):
                studies[family] = varied
                project.origins[family] = Origin(name, analysis)
    return studies


def _unknown_checks(project: Project, studies: Mapping[str, Study]) -> Iterator[str]:
    """Yield a mistake for each id under `accept` that no check has, but not again where it is inherited."""
    for family, study in studies.items():
        origin = project.origins[family]
        inherited = studies[origin.study].accept if origin.sensitivity else {}
        for check in study.accept:
            if check not in ACCEPTABLE and check not in inherited:
                yield f"{origin.key}.accept.{check}: there is no such check. {suggestion(check, ACCEPTABLE)}"


def _sorted(settings: A) -> A:
    """Sort the settings whose order means nothing, so that reordering them redoes no job."""
    update: dict[str, Any] = {key: by_name(value) for key, value in settings if key in _UNORDERED}
    if settings.balance != "auto":
        update["balance"] = list(by_name(dict.fromkeys(settings.balance)))
    return settings.model_copy(update=update)
