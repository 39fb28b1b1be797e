"""The settings of the stages that estimate."""

from typing import Self

from ddi_lib.config.analysis import Model, Observation, Weighting
from ddi_lib.config.measurements import Outcome
from ddi_lib.config.study import Study
from ddi_lib.config.validation import Section


class PropensitySettings(Section):
    name: str
    model: Model

    @classmethod
    def of(cls, study: Study, name: str) -> Self:
        return cls(name=name, model=study.models[name])


class WeightsSettings(Section):
    weighting: Weighting
    covariates: list[str]

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(weighting=Weighting.part_of(study), covariates=list(study.covariates))


class MeansSettings(Section):
    observation: Observation
    outcomes: dict[str, Outcome]
    modelled: list[str]

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(
            observation=Observation.part_of(study), outcomes=study.outcomes, modelled=study.adjusted_for
        )


class BootstrapSettings(Section):
    seed: int
    replicates: int
    shard: int
    shards: int

    @classmethod
    def of(cls, study: Study, shard: int, shards: int) -> Self:
        return cls(seed=study.bootstrap.seed, replicates=study.replicates, shard=shard, shards=shards)
