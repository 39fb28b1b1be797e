"""The studies as they run: one for each drug pair, sensitivity analysis and subgroup."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

from ddi_lib import limits
from ddi_lib.config.names import by_name, safe_name
from ddi_lib.config.study import Study


class Origin(NamedTuple):
    """This locates a study in the config, or one of its sensitivity analyses."""

    study: str
    sensitivity: str = ""

    @property
    def key(self) -> str:
        key = f"studies.{self.study}"
        return f"{key}.sensitivity.{self.sensitivity}" if self.sensitivity else key


@dataclass(frozen=True)
class Variant:
    """A variant is one drug pair of a study in the config, whole or in one subgroup."""

    name: str
    family: str  # This names the study in the config, or its sensitivity analysis.
    pair: str  # This names the variant with the same drugs and settings, and no subgroup.
    study: Study
    subgroup: str = ""
    in_grid: bool = False
    sensitivity: str = ""  # This names its sensitivity analysis, if it is one.
    main: str = ""  # This names the variant that a sensitivity analysis varies.
    repeats_main: bool = False  # If so, its settings give it the main study's entries and outcomes.


def expand(
    studies: Mapping[str, Study], origins: Mapping[str, Origin], problems: list[str]
) -> dict[str, Variant]:
    """Return the variants of all the studies by name, and add any mistakes to `problems`."""
    total = sum(map(_count_variants, studies.values()))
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
                f"{origins[family].key}: changes the pairs of a grid, so they have no main "
                "analysis to stand beside. Make it a study of its own."
            )
            continue
        for variant in _variants(family, study, origins[family], studies[name]):
            folder = variant.name.casefold()
            if folder in variants:
                problems.append(
                    f"studies.{name}: a second study has the folder '{variant.name}'. Rename one."
                )
            variants[folder] = variant
    return by_name({variant.name: variant for variant in variants.values()})


def _count_variants(study: Study) -> int:
    pairs = prod(len(side.exposed) or 1 for side in study.exposure.sides.values())
    return pairs * (1 + len(study.subgroups))


def _pairs(study: Study) -> set[tuple[str, ...]]:
    return {drugs for drugs, _ in study.exposure.pairs()} if study.exposure.in_grid else set()


def _data_settings(study: Study) -> list[object]:
    """List the settings that decide a study's entries, their covariates and their outcomes."""
    return [
        *(study.source, study.exposure, study.covariates, study.eligibility, study.entries, study.outcomes),
        *(study.trim, study.selecting_models, study.matching_model and study.population),
        study.missing == "drop" and set(study.adjusted_for),
    ]


def _variants(family: str, study: Study, origin: Origin, main_study: Study) -> Iterator[Variant]:
    name, analysis = origin
    in_grid = study.exposure.in_grid
    for drugs, exposure in study.exposure.pairs():
        one_pair = study.model_copy(update={"exposure": exposure})
        main = "__".join([name, *map(safe_name, drugs)]) if in_grid else name
        pair = f"{main}__{safe_name(analysis)}" if analysis else main
        for subgroup in ("", *study.subgroups):
            suffix = f"__{safe_name(subgroup)}" if subgroup else ""
            varied = ""
            if analysis:  # A subgroup that the main study lacks is compared with its whole cohort.
                varied = main + suffix if subgroup in main_study.subgroups else main
            repeats = bool(analysis) and not subgroup and _data_settings(study) == _data_settings(main_study)
            yield Variant(pair + suffix, family, pair, one_pair, subgroup, in_grid, analysis, varied, repeats)
