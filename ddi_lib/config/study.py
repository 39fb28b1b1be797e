"""A study in the config: its exposure, its measurements and its analysis."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from ddi_lib.config.analysis import Analysis
from ddi_lib.config.exposure import Exposure
from ddi_lib.config.fields import Sql
from ddi_lib.config.hdps import Hdps
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.config.shorthand import expanded
from ddi_lib.errors import InputError


def _reason(text: str) -> str:
    """Return a reason on one line, however the YAML has folded it."""
    if not text.strip():
        raise InputError("needs a reason. Say why the warning does not matter in this study.")
    return " ".join(text.split())


class Study(Analysis):
    """A study. The same keys go under `defaults`."""

    source: str = Field(description="The name of its source.")
    exposure: Exposure = Field(description="The drugs and the rules of exposure.")
    covariates: Annotated[dict[str, Covariate], AfterValidator(expanded)] = Field(
        {}, description="Measurements at entry, by name."
    )
    eligibility: dict[str, Sql] = Field({}, description="Labelled SQL conditions, in order. NULL excludes.")
    entries: Literal["first", "all"] = Field(
        "first", description="Which of a patient's eligible entries to keep."
    )
    subgroups: dict[str, Sql] = Field(
        {}, description="Named SQL conditions. Each repeats the study in its entries."
    )
    outcomes: Annotated[dict[str, Outcome], AfterValidator(expanded)] = Field(
        min_length=1, description="The outcomes, by name."
    )
    sensitivity: dict[str, dict[str, Any]] = Field(
        {}, description="Named changes to any of these settings. Each runs as STUDY__NAME."
    )
    labels: dict[str, str] = Field(
        {}, description="Names to show for concepts, conditions, covariates and outcomes."
    )
    accept: dict[str, Annotated[str, AfterValidator(_reason)]] = Field(
        {}, description="Your reason, by a check's id. It makes the warnings notes, but no estimate trusted."
    )

    @property
    def measurements(self) -> dict[str, Covariate]:
        """Return the covariates and the outcomes, by their keys in the config."""
        covariates = {f"covariates.{name}": covariate for name, covariate in self.covariates.items()}
        return covariates | {f"outcomes.{name}": outcome for name, outcome in self.outcomes.items()}

    @property
    def last_date(self) -> str | None:
        """Return the study's end. An outcome with no date has no say, so that adding one redoes no fit."""
        dates = [outcome.last_date for outcome in self.outcomes.values() if not outcome.negative_control]
        return max(filter(None, dates), default=None)

    @property
    def hdps(self) -> dict[str, Hdps]:
        """Return each model's `hdps`. A ranking by bias defaults to the study's only main outcome."""
        main = [name for name, outcome in self.outcomes.items() if not outcome.negative_control]
        by_model = {name: model.hdps for name, model in self.models.items() if model.hdps}
        for name, hdps in by_model.items():
            if hdps.rank == "bias" and hdps.outcome is None and len(main) == 1:
                by_model[name] = hdps.model_copy(update={"outcome": main[0]})
        return by_model
