"""The settings of the stages that build a cohort."""

from collections.abc import Iterable
from typing import Self

from ddi_lib.cohort.units import is_named_creatinine
from ddi_lib.config.analysis import Exclusions
from ddi_lib.config.concepts import Concept
from ddi_lib.config.cross_checks import measurements_of
from ddi_lib.config.dependencies import in_dependency_order, used_by
from ddi_lib.config.exposure import EpisodeRules, Exposure
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.config.project import Config, Variant
from ddi_lib.config.study import Study
from ddi_lib.config.validation import Section


def concepts_at_entry(variant: Variant, config: Config) -> set[str]:
    """What the first extraction holds. It serves all the pairs and subgroups of a study."""
    study = config.studies[variant.family]
    drugs = [] if config.sources[study.source].kind == "table" else study.exposure.terms
    measurements = [*study.covariates.values(), *_selecting(study, study.subgroups.values()).values()]
    return {*drugs, *_concepts(measurements)}


def concepts_in_follow_up(variant: Variant) -> set[str]:
    return _concepts(variant.study.outcomes.values())


def _concepts(measurements: Iterable[Covariate]) -> set[str]:
    return {concept for measurement in measurements for concept in measurement.concepts}


def _selecting(study: Study, subgroups: Iterable[str]) -> dict[str, Outcome]:
    """The outcomes that eligibility or these subgroups name, and so are measured with the covariates."""
    named = used_by([*study.eligibility.values(), *subgroups], study.outcomes)
    return {name: study.outcomes[name] for name in in_dependency_order(named, study.outcomes)}


class MeasuredConcepts(Section):
    concepts: dict[str, Concept]
    creatinine: list[str]  # those that some `kdigo` reads, though their names do not say so

    @classmethod
    def of(cls, measurements: Iterable[Covariate], study: Study, config: Config) -> Self:
        names = sorted(_concepts(measurements))
        staged = {measurement.kdigo for _, measurement in measurements_of(study)}
        return cls(
            concepts={name: config.concepts[name] for name in names},
            creatinine=[name for name in names if name in staged and not is_named_creatinine(name)],
        )


class EpisodesSettings(Section):
    drugs: list[str]  # of all the pairs of a grid
    rules: EpisodeRules

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        exposure = config.studies[variant.family].exposure
        return cls(drugs=sorted(set(exposure.terms)), rules=EpisodeRules.part_of(exposure))


class ExposureSettings(Section):
    exposure: Exposure
    is_table: bool
    id: str | None = None

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        source = config.sources[variant.study.source]
        return cls(exposure=variant.study.exposure, is_table=source.kind == "table", id=source.id)


class CohortSettings(Section):
    covariates: dict[str, Covariate]
    outcomes: dict[str, Outcome]  # those that select entries
    eligibility: dict[str, str]
    first_only: bool
    subgroup: dict[str, str]
    drugs: list[str]
    measured: MeasuredConcepts
    exclusions: Exclusions | None = None

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        study, source = variant.study, config.sources[variant.study.source]
        subgroup = {variant.subgroup: study.subgroups[variant.subgroup]} if variant.subgroup else {}
        selecting, is_table = _selecting(study, subgroup.values()), source.kind == "table"
        return cls(
            covariates=study.covariates,
            outcomes=selecting,
            eligibility=study.eligibility,
            first_only=study.entries == "first" and (source.id is not None or not is_table),
            subgroup=subgroup,
            drugs=[] if is_table else study.exposure.terms,
            measured=MeasuredConcepts.of([*study.covariates.values(), *selecting.values()], study, config),
            exclusions=_exclusions(study),
        )


def _exclusions(study: Study) -> Exclusions | None:
    """The models bear on who is in the cohort only through trimming, and the dropping of missing values."""
    if study.missing != "indicator":
        return Exclusions.part_of(study)
    return Exclusions(trim=study.trim, models=dict(study.trimming_models)) if study.trim else None


class OutcomesSettings(Section):
    outcomes: dict[str, Outcome]
    measured: MeasuredConcepts
    is_table: bool
    id: str | None = None

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        study, source = variant.study, config.sources[variant.study.source]
        measured = MeasuredConcepts.of(study.outcomes.values(), study, config)
        return cls(outcomes=study.outcomes, measured=measured, is_table=source.kind == "table", id=source.id)
