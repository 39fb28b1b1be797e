"""The settings of the stages that build a cohort."""

from collections.abc import Iterable
from typing import Self

from pydantic import Field

from ddi_lib.cohort.records import Measured
from ddi_lib.cohort.units import is_named_creatinine
from ddi_lib.config.analysis import Exclusions
from ddi_lib.config.concepts import Concept
from ddi_lib.config.exposure import EpisodeRules, Exposure
from ddi_lib.config.expressions import files_read
from ddi_lib.config.hdps import Hdps
from ddi_lib.config.measurements import SWITCH, Covariate, Outcome
from ddi_lib.config.project import Config, Variant
from ddi_lib.config.study import Study
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.fingerprints import data_fingerprint
from ddi_lib.pipeline.settings.requests import (
    measured_at_entry,
    prior_outcomes,
    read_early,
    requests,
    selecting,
)


def _files(sql: Iterable[str]) -> list[str]:
    """A fingerprint of each file that the SQL reads by itself, so that a change to one redoes the step."""
    return [data_fingerprint([path]) for path in sorted({path for text in sql for path in files_read(text)})]


def _sql_of(measurements: Iterable[Covariate]) -> list[str]:
    return [sql for measurement in measurements for sql in measurement.sql]


class MeasuredConcepts(Section):
    concepts: dict[str, Measured]
    rivals: dict[str, list[str]] = Field(default={})  # per arm, where some outcome is censored at a switch

    @classmethod
    def of(
        cls, measurements: list[Covariate], study: Study, config: Config, hdps: Iterable[Hdps] = ()
    ) -> Self:
        staged = {measurement.kdigo for measurement in study.measurements.values()}

        def measured(name: str, concept: Concept) -> Measured:
            is_creatinine = name in staged or is_named_creatinine(name)
            return Measured(table=concept.table, units=concept.units, is_creatinine=is_creatinine)

        concepts = requests(measurements, config.concepts, hdps=hdps)
        switches = SWITCH not in concepts and any(SWITCH in m.concepts for m in measurements)
        return cls(
            concepts={name: measured(name, concept) for name, concept in concepts.items()},
            rivals=study.exposure.rivals if switches else {},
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
    files: list[str] = Field(default=[])

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        exposure, source = variant.study.exposure, config.sources[variant.study.source]
        if source.kind != "table":
            return cls(exposure=exposure, is_table=False)
        return cls(exposure=exposure, is_table=True, id=source.id, files=_files(exposure.terms))


class CohortSettings(Section):
    covariates: dict[str, Covariate]
    outcomes: dict[str, Outcome]  # those that are needed before the outcomes' own stage
    selecting: list[str]  # those of them that select entries
    prior: dict[str, Covariate]
    eligibility: dict[str, str]
    first_only: bool
    subgroup: dict[str, str]
    is_table: bool
    drugs: list[str]
    measured: MeasuredConcepts
    hdps: dict[str, Hdps] = Field(default={})
    exclusions: Exclusions | None = None
    files: list[str] = Field(default=[])

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        study, source = variant.study, config.sources[variant.study.source]
        subgroup = {variant.subgroup: study.subgroups[variant.subgroup]} if variant.subgroup else {}
        measured, is_table = measured_at_entry(study, subgroup.values()), source.kind == "table"
        return cls(
            covariates=study.covariates,
            outcomes=read_early(study, subgroup.values()),
            selecting=list(selecting(study, subgroup.values())),
            prior=prior_outcomes(study),
            eligibility=study.eligibility,
            first_only=study.entries == "first" and (source.id is not None or not is_table),
            subgroup=subgroup,
            is_table=is_table,
            drugs=[] if is_table else study.exposure.terms,
            measured=MeasuredConcepts.of(measured, study, config, study.hdps.values()),
            hdps=study.hdps,
            exclusions=_exclusions(study),
            files=_files([*study.eligibility.values(), *subgroup.values(), *_sql_of(measured)]),
        )


def _exclusions(study: Study) -> Exclusions | None:
    """The models bear on who is in the cohort only through trimming, matching and missing values."""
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
    files: list[str] = Field(default=[])

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        study, source = variant.study, config.sources[variant.study.source]
        return cls(
            outcomes=study.outcomes,
            measured=MeasuredConcepts.of(list(study.outcomes.values()), study, config),
            is_table=source.kind == "table",
            is_within_object=study.exposure.is_within_object,
            id=source.id,
            files=_files(_sql_of(study.outcomes.values())),
        )
