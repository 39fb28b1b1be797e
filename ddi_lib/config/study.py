"""A study in the config: its exposure, its measurements and its analysis."""

from typing import Any, Literal

from pydantic import Field

from ddi_lib.config.analysis import Analysis
from ddi_lib.config.exposure import Exposure
from ddi_lib.config.fields import Sql
from ddi_lib.config.measurements import Covariate, Outcome


class Study(Analysis):
    """A study. The same keys go under `defaults`."""

    source: str = Field(description="The name of its source.")
    exposure: Exposure = Field(description="The drugs and the rules of exposure.")
    covariates: dict[str, Covariate] = Field({}, description="Measurements at entry, by name.")
    eligibility: dict[str, Sql] = Field({}, description="Labelled SQL conditions, in order. NULL excludes.")
    entries: Literal["first", "all"] = Field(
        "first", description="Which of a patient's eligible entries to keep."
    )
    subgroups: dict[str, Sql] = Field(
        {}, description="Named SQL conditions. Each repeats the study in its entries."
    )
    outcomes: dict[str, Outcome] = Field(min_length=1, description="The outcomes, by name.")
    sensitivity: dict[str, dict[str, Any]] = Field(
        {}, description="Named changes to any of these settings. Each runs as STUDY__NAME."
    )
    labels: dict[str, str] = Field(
        {}, description="Names to show for concepts, conditions, covariates and outcomes."
    )
