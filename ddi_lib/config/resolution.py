"""Read config files, apply their defaults, and expand their grids and subgroups into studies."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ddi_lib.config.concepts import Concept
from ddi_lib.config.names import by_name, can_name_study, safe_name
from ddi_lib.config.project import Config, Project
from ddi_lib.config.salvage import salvage
from ddi_lib.config.simulation import Scenario
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.config.validation import ConfigError, Section, explain
from ddi_lib.config.variants import expand
from ddi_lib.config.yaml_file import merge, read_config

_UNORDERED = (
    "models",
    "outcome_models",
    "contrasts",
    "covariates",
    "outcomes",
    "subgroups",
    "labels",
    "sensitivity",
)
S = TypeVar("S", bound=Section)


def read_project(paths: Sequence[Path], overrides: Mapping[str, Any]) -> Project:
    problems: list[str] = []
    content: dict[str, Any] = {}
    for path in paths:
        if (part := read_config(path, problems)) is None:
            raise ConfigError(problems)
        content = merge(content, part)
    return resolve(merge(content, overrides), problems)


def resolve(content: Mapping[str, Any], problems: list[str]) -> Project:
    broken: set[str] = set()

    def validate(model: type[S], value: Any, key: str) -> S | None:
        try:
            return model.model_validate(value)
        except ValidationError as error:
            problems.extend(explain(error, model, key))
            broken.add(key)
            return salvage(model, value) if model is Study else None

    def named(model: type[S], section: str, base: Mapping[str, Any]) -> dict[str, S]:
        if not isinstance(entries := content.get(section) or {}, Mapping):
            problems.append(f"{section}: should be a mapping of names to settings.")
            return {}
        merged = {
            name: merge(base, value or {}) if isinstance(value or {}, Mapping) else value
            for name, value in entries.items()
        }
        parts = {name: validate(model, value, f"{section}.{name}") for name, value in by_name(merged).items()}
        return {name: part for name, part in parts.items() if part is not None}

    rest = {key: value for key, value in content.items() if key not in ("sources", "concepts", "studies")}
    config = validate(Config, rest, "") or Config()
    defaults = content["defaults"] if isinstance(content.get("defaults"), Mapping) else {}
    studies = named(Study, "studies", defaults)
    origins = {name: (name, "") for name in studies}
    for name, study in list(studies.items()):
        for analysis, changes in study.sensitivity.items() if f"studies.{name}" not in broken else ():
            key, family = f"studies.{name}.sensitivity.{analysis}", f"{name}__{safe_name(analysis)}"
            given = merge(defaults, content["studies"][name] or {}) | {"sensitivity": {}}
            if family in studies:
                problems.append(f"{key}: a second study has the folder '{family}'. Rename one.")
            elif not changes or "sensitivity" in changes:
                problems.append(f"{key}: needs a setting to change, other than `sensitivity`.")
            elif varied := validate(Study, merge(given, changes), key):
                studies[family], origins[family] = varied, (name, analysis)
    parts = {"sources": named(Source, "sources", {}), "concepts": named(Concept, "concepts", {})}
    config = config.model_copy(update=parts | {"studies": {name: _sorted(s) for name, s in studies.items()}})
    if config.simulation:
        scenarios = {name: _sorted(s) for name, s in by_name(config.simulation.scenarios).items()}
        config = config.model_copy(
            update={"simulation": config.simulation.model_copy(update={"scenarios": scenarios})}
        )
    project = Project(config, expand(config.studies, origins, problems), problems, broken, origins)
    if not content.get("studies") and not content.get("simulation"):
        problems.append("studies: there is none. Add one, or start from `ddi init`.")
    for name in content["studies"] if isinstance(content.get("studies"), Mapping) else ():
        if not can_name_study(name):
            problems.append(
                f"studies.{name}: cannot name a results folder. Use letters, digits, _ and -, "
                f"as in '{re.sub(r'[^A-Za-z0-9]+', '_', name).strip('_')[:40] or 'my'}_study'."
            )
    return project


A = TypeVar("A", Study, Scenario)


def _sorted(settings: A) -> A:
    update: dict[str, Any] = {
        key: by_name(getattr(settings, key)) for key in _UNORDERED if hasattr(settings, key)
    }
    if settings.balance != "auto":
        update["balance"] = list(by_name(dict.fromkeys(settings.balance)))
    return settings.model_copy(update=update)
