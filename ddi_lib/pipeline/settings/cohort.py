"""The settings of the stages that build a cohort."""

from collections.abc import Iterable
from typing import Self

from pydantic import Field

from ddi_lib.cohort.records import Measured
from ddi_lib.cohort.units import is_named_creatinine
from ddi_lib.config.analysis import Exclusions
from ddi_lib.config.concepts import Concept
from ddi_lib.config.exposure import EpisodeRules, Exposure
from ddi_lib.config.hdps import Hdps
from ddi_lib.config.measurements import SWITCH, Covariate, Outcome
from ddi_lib.config.project import Config, Variant
from ddi_lib.config.study import Study
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.settings.input_files import InputFiles, files_behind
from ddi_lib.pipeline.settings.requests import (
    measured_at_entry,
    prior_outcomes,
    read_early,
    requests,
    selecting,
)


def _sql_of(measurements: Iterable[Covariate]) -> list[str]:
    return [sql for measurement in measurements for sql in measurement.sql]


class MeasuredConcepts(Section):
    concepts: dict[str, Measured]
    rivals: dict[str, list[str]] = Field(default={})  # It has each arm's, if a switch censors an outcome.

    @classmethod
    def of(
        cls, measurements: list[Covariate], study: Study, config: Config, hdps: Iterable[Hdps] = ()
    ) -> Self:
        staged_by_kdigo = {measurement.kdigo for measurement in study.measurements.values()}

        def measured(name: str, concept: Concept) -> Measured:
            is_creatinine = name in staged_by_kdigo or is_named_creatinine(name)
            return Measured(table=concept.table, units=concept.units, is_creatinine=is_creatinine)

        concepts = requests(measurements, config, study, hdps=hdps)
        is_cut_at_switch = SWITCH not in concepts and any(SWITCH in m.concepts for m in measurements)
        return cls(
            concepts={name: measured(name, concept) for name, concept in concepts.items()},
            rivals=study.exposure.rivals if is_cut_at_switch else {},
        )


class EpisodesSettings(Section):
    drugs: list[str]  # In a grid, these are the drugs of all its pairs.
    rules: EpisodeRules

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        exposure = config.studies[variant.family].exposure
        return cls(drugs=sorted(set(exposure.terms)), rules=EpisodeRules.part_of(exposure))


class ExposureSettings(Section):
    exposure: Exposure
    is_table: bool
    id: str | None = None
    files: dict[str, InputFiles] = Field(default={})

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        exposure = variant.study.exposure
        source = config.sources[variant.study.source]
        if source.kind != "table":
            return cls(exposure=exposure, is_table=False)
        return cls(exposure=exposure, is_table=True, id=source.id, files=files_behind(exposure.terms))


class CohortSettings(Section):
    covariates: dict[str, Covariate]
    outcomes: dict[str, Outcome]  # These are needed before the outcomes' own stage.
    selecting: list[str]  # These are the outcomes that select entries.
    prior: dict[str, Covariate]
    last_date: str | None = None
    eligibility: dict[str, str]
    first_only: bool
    subgroup: dict[str, str]
    is_table: bool
    drugs: list[str]
    measured: MeasuredConcepts
    hdps: dict[str, Hdps] = Field(default={})
    exclusions: Exclusions | None = None
    files: dict[str, InputFiles] = Field(default={})

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        study = variant.study
        source = config.sources[study.source]
        subgroup = {variant.subgroup: study.subgroups[variant.subgroup]} if variant.subgroup else {}
        measured = measured_at_entry(study, subgroup.values())
        is_table = source.kind == "table"
        return cls(
            covariates=study.covariates,
            outcomes=read_early(study, subgroup.values()),
            selecting=list(selecting(study, subgroup.values())),
            prior=prior_outcomes(study),
            last_date=study.last_date,
            eligibility=study.eligibility,
            first_only=study.entries == "first" and (source.id is not None or not is_table),
            subgroup=subgroup,
            is_table=is_table,
            drugs=[] if is_table else study.exposure.terms,
            measured=MeasuredConcepts.of(measured, study, config, study.hdps.values()),
            hdps=study.hdps,
            exclusions=_exclusions(study),
            files=files_behind([*study.eligibility.values(), *subgroup.values(), *_sql_of(measured)]),
        )


def _exclusions(study: Study) -> Exclusions | None:
    """Return the settings by which models select entries: trimming, matching and missing values."""
    if study.missing != "indicator":
        return Exclusions.part_of(study)
    if not study.selecting_models:
        return None
    population = study.population if study.matching_model else None
    return Exclusions(trim=study.trim, population=population, models=dict(study.selecting_models))


class OutcomesSettings(Section):
    outcomes: dict[str, Outcome]
    measured: MeasuredConcepts
    is_table: bool
    is_within_object: bool = False
    id: str | None = None
    files: dict[str, InputFiles] = Field(default={})

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        study = variant.study
        source = config.sources[study.source]
        return cls(
            outcomes=study.outcomes,
            measured=MeasuredConcepts.of(list(study.outcomes.values()), study, config),
            is_table=source.kind == "table",
            is_within_object=study.exposure.is_within_object,
            id=source.id,
            files=files_behind(_sql_of(study.outcomes.values())),
        )
