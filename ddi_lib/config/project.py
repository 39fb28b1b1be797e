"""The whole config, and the studies that it comes to."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field

from ddi_lib.config.concepts import Concept
from ddi_lib.config.simulation import Simulation
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.config.validation import Section
from ddi_lib.config.variants import Origin, Variant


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
        "counts",
        description="`strict` also rounds or withholds what would give a masked count by arithmetic.",
    )
    reports: Literal["all", "signals", "none"] = Field(
        "all", description="Which studies get figures and a page. `signals` is the pairs with q under 0.05."
    )
    sources: dict[str, Source] = Field({}, description="The data, by name.")
    concepts: dict[str, Concept] = Field({}, description="Sets of codes, by name.")
    defaults: dict[str, Any] = Field(
        {}, description="Under every study. Mappings merge, and null removes a key."
    )
    studies: dict[str, Study] = Field({}, description="The studies, by the name of their folder.")
    simulation: Simulation | None = Field(None, description="Scenarios for the simulation workflow.")


@dataclass
class Project:
    """This is a config with its mistakes. If it has any, it holds what could be salvaged and must not run."""

    config: Config
    variants: dict[str, Variant] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    # These are the keys of invalid parts. Whatever uses one needs no second message.
    broken: set[str] = field(default_factory=set)
    origins: dict[str, Origin] = field(default_factory=dict)

    def key_of(self, family: str) -> str:
        """Return the config's key for one of `config.studies`, which include the sensitivity analyses."""
        return self.origins[family].key
