"""The studies as they run: one for each drug pair, sensitivity analysis and subgroup."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import prod

from ddi_lib import limits
from ddi_lib.config.names import by_name, safe_name
from ddi_lib.config.study import Study


@dataclass(frozen=True)
class Variant:
    """One drug pair of a study in the config, whole or in one subgroup."""

    name: str
    family: str  # the study in the config, or its sensitivity analysis
    pair: str  # the variant with the same drugs and settings, and no subgroup
    study: Study
    subgroup: str = ""
    in_grid: bool = False
    sensitivity: str = ""  # the name of its sensitivity analysis, if it is one
    main: str = ""  # and then the variant that it varies


def expand(
    studies: Mapping[str, Study], origins: Mapping[str, tuple[str, str]], problems: list[str]
) -> dict[str, Variant]:
    """`origins` has, for each of `studies`, its name in the config and that of any sensitivity analysis."""
    total = sum(
        prod(len(side.exposed) or 1 for side in s.exposure.sides.values()) * (1 + len(s.subgroups))
        for s in studies.values()
    )
    if total > limits.STUDIES:
        problems.append(
            f"studies: they expand to {total:,}, and the limit is {limits.STUDIES:,}. Split the config."
        )
        return {}
    variants: dict[str, Variant] = {}
    for family, study in studies.items():
        name, analysis = origins[family]
        if analysis and _pairs(study) != _pairs(studies[name]):
            problems.append(
                f"studies.{name}.sensitivity.{analysis}: changes the pairs of a grid, so they have no main "
                "analysis to stand beside. Make it a study of its own."
            )
            continue
        for variant in _variants(family, study, name, analysis):
            if variant.name.casefold() in variants:
                problems.append(
                    f"studies.{name}: a second study has the folder '{variant.name}'. Rename one."
                )
            if analysis and variant.subgroup and variant.subgroup not in studies[name].subgroups:
                variant = replace(variant, main=variant.main.removesuffix(f"__{safe_name(variant.subgroup)}"))
            variants[variant.name.casefold()] = variant
    return by_name({variant.name: variant for variant in variants.values()})


def _pairs(study: Study) -> set[tuple[str, ...]]:
    return {drugs for drugs, _ in study.exposure.pairs()} if study.exposure.in_grid else set()


def _variants(family: str, study: Study, name: str, analysis: str) -> Iterator[Variant]:
    in_grid = study.exposure.in_grid
    for drugs, exposure in study.exposure.pairs():
        one_pair = study.model_copy(update={"exposure": exposure})
        main = "__".join([name, *map(safe_name, drugs)]) if in_grid else name
        pair = f"{main}__{safe_name(analysis)}" if analysis else main
        for subgroup in ("", *study.subgroups):
            suffix = f"__{safe_name(subgroup)}" if subgroup else ""
            varied = main + suffix if analysis else ""
            yield Variant(pair + suffix, family, pair, one_pair, subgroup, in_grid, analysis, varied)
