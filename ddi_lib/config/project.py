"""The whole config, with its defaults applied and its grids and subgroups expanded into studies."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, ValidationError

from ddi_lib import limits
from ddi_lib.config.concepts import Concept
from ddi_lib.config.names import by_name, can_name_study, safe_name
from ddi_lib.config.salvage import salvage
from ddi_lib.config.simulation import Scenario, Simulation
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.config.validation import ConfigError, Section, explain
from ddi_lib.config.yaml_file import merge, read_config

_UNORDERED = ("models", "outcome_models", "contrasts", "covariates", "outcomes", "subgroups", "labels")
S = TypeVar("S", bound=Section)


class Config(Section):
    """The top level of a config file."""

    results: str = Field(
        "results", min_length=1, description="The folder for aggregates, which may be shared."
    )
    work: str = Field("work", min_length=1, description="The folder for patient-level data and cached steps.")
    min_cell: int = Field(
        5, ge=0, description="Counts from 1 to under this are masked in the results. 0 for none."
    )
    masking: Literal["counts", "strict"] = Field(
        "counts", description="`strict` also withholds what would give a masked count by arithmetic."
    )
    sources: dict[str, Source] = Field({}, description="The data, by name.")
    concepts: dict[str, Concept] = Field({}, description="Sets of codes, by name.")
    defaults: dict[str, Any] = Field(
        {}, description="Under every study. Mappings merge, and null removes a key."
    )
    studies: dict[str, Study] = Field({}, description="The studies, by the name of their folder.")
    simulation: Simulation | None = Field(None, description="Scenarios for the simulation workflow.")


@dataclass(frozen=True)
class Variant:
    """A study as it runs: one drug pair of a study in the config, whole or in one subgroup."""

    name: str
    family: str  # the study in the config
    pair: str  # the variant with the same drugs and no subgroup
    study: Study
    subgroup: str = ""
    in_grid: bool = False
    sensitivity: str = ""  # the name of its sensitivity analysis, if it is one
    main: str = ""  # and then the variant that it varies


@dataclass
class Project:
    """A config and its mistakes. With any, it holds only what could be salvaged, and must not be run."""

    config: Config
    variants: dict[str, Variant] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    broken: set[str] = field(
        default_factory=set
    )  # the keys of invalid parts, whose users need no second message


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
    defaults = content.get("defaults")
    studies = named(Study, "studies", defaults if isinstance(defaults, Mapping) else {})
    parts = {"sources": named(Source, "sources", {}), "concepts": named(Concept, "concepts", {})}
    config = config.model_copy(update=parts | {"studies": {name: _sorted(s) for name, s in studies.items()}})
    if config.simulation:
        scenarios = {name: _sorted(s) for name, s in by_name(config.simulation.scenarios).items()}
        config = config.model_copy(
            update={"simulation": config.simulation.model_copy(update={"scenarios": scenarios})}
        )
    project = Project(config, {}, problems, broken)
    if not content.get("studies") and not content.get("simulation"):
        problems.append("studies: there is none. Add one, or start from `ddi init`.")
    for name in content["studies"] if isinstance(content.get("studies"), Mapping) else ():
        if not can_name_study(name):
            problems.append(
                f"studies.{name}: cannot name a results folder. Use letters, digits, _ and -, "
                f"as in '{re.sub(r'[^A-Za-z0-9]+', '_', name).strip('_')[:40] or 'my'}_study'."
            )
    _expand(project)
    return project


A = TypeVar("A", Study, Scenario)


def _sorted(settings: A) -> A:
    update: dict[str, Any] = {
        key: by_name(getattr(settings, key)) for key in _UNORDERED if hasattr(settings, key)
    }
    if settings.balance != "auto":
        update["balance"] = list(by_name(dict.fromkeys(settings.balance)))
    return settings.model_copy(update=update)


def _expand(project: Project) -> None:
    studies = project.config.studies
    total = sum(
        prod(len(side.exposed) for side in s.exposure.sides.values()) * (1 + len(s.subgroups))
        for s in studies.values()
    )
    if total > limits.STUDIES:
        project.problems.append(
            f"studies: they expand to {total:,}, and the limit is {limits.STUDIES:,}. Split the config."
        )
        return
    taken = set()
    for family, study in studies.items():
        for variant in _variants(family, study):
            if variant.name.casefold() in taken:
                project.problems.append(
                    f"studies.{family}: a second study has the folder '{variant.name}'. Rename one."
                )
            taken.add(variant.name.casefold())
            project.variants[variant.name] = variant
    project.variants = by_name(project.variants)


def _variants(family: str, study: Study) -> Iterator[Variant]:
    sides = study.exposure.sides
    in_grid = any(len(side.exposed) > 1 for side in sides.values())
    for drugs in product(*(side.exposed for side in sides.values())):
        if in_grid and drugs[0] == drugs[1]:
            continue
        chosen = {
            name: side.model_copy(update={"exposed": [drug]})
            for (name, side), drug in zip(sides.items(), drugs, strict=True)
        }
        one_pair = study.model_copy(update={"exposure": study.exposure.model_copy(update=chosen)})
        pair = "__".join([family, *map(safe_name, drugs)]) if in_grid else family
        yield Variant(pair, family, pair, one_pair, "", in_grid)
        for subgroup in study.subgroups:
            yield Variant(f"{pair}__{safe_name(subgroup)}", family, pair, one_pair, subgroup, in_grid)
