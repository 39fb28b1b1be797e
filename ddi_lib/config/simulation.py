"""The config of the simulation workflow."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ddi_lib.config.analysis import Analysis
from ddi_lib.config.fields import Formula
from ddi_lib.config.validation import Section
from ddi_lib.errors import suggestion

COVARIATES = ("X1", "X2", "X3", "X4", "X5")
_PAPER_ONLY = ("treatment", "good_overlap", "three_arms", "harmful", "censoring", "death", "negative_control")
PerArm = Annotated[list[NonNegativeFloat], Field(min_length=4, max_length=4)]


class Marginal(Section):
    """In place of the paper's process, one with a constant hazard in each arm, confounded by X3.

    `xi` is then the log of the ratio of hazard ratios. The right propensity model is X1 + X2 + X3.
    """

    both: int = Field(ge=1, description="The expected size of arm 11.")
    risks: list[Annotated[float, Field(gt=0, lt=1)]] = Field(min_length=1, description="Arm 00's risks.")
    ratios: tuple[PositiveFloat, PositiveFloat] = Field((1, 1), description="The hazard ratios of 01 and 10.")
    outcomes: list[Literal["binary", "count", "risk", "rate", "hazard"]] = Field(
        ["binary"], min_length=1, description="The kinds of outcome. Leaving censors the last three."
    )
    leaving: PerArm = Field([0, 0, 0, 0], description="Each arm's rate of leaving per window, where X3 is 0.")
    leaving_slope: float = Field(0, description="The log hazard ratio of leaving, per unit of X3.")
    censoring_model: Formula | None = Field(None, description="Analyse censored outcomes with this too.")
    copies: int = Field(1, ge=1, le=1000, description="Draws of each outcome, which form a run's screen.")
    unmeasured: tuple[float, NonNegativeFloat] | None = Field(
        None,
        description="The mean and SD, over outcomes, of their correlation with an unmeasured confounder.",
    )
    controls: int = Field(0, ge=0, le=1000, description="Negative controls, with the first of the risks.")
    codes: int = Field(0, ge=0, le=900, description="Rare 0/1 columns, which a formula names as `codes`.")


class Scenario(Analysis):
    """A data-generating process over X1 to X5. It also has every key of a study's analysis."""

    runs: int = Field(1000, ge=2, le=100_000, description="Data sets per prevalence.")
    size: int = Field(2000, ge=20, le=1_000_000, description="People in a data set.")
    prevalences: list[Annotated[float, Field(ge=0.01, le=0.95)]] = Field(
        [0.1, 0.2, 0.3, 0.4, 0.5], min_length=1, description="The shares of people in arm 00."
    )
    xi: list[float] = Field(
        [0.5, 1.0, 2.0], min_length=1, description="The outcome model's interaction parameter."
    )
    treatment: Literal["multinomial", "latent"] = Field(
        "multinomial", description="Section 4.1's model, or 5.2's."
    )
    good_overlap: bool = Field(
        False, description="Draw X5 uniformly from 0 to 1.5, so that no score is extreme."
    )
    three_arms: bool = Field(
        False, description="Take arm 11 out of the choice, and analyse a column of three arms."
    )
    harmful: bool = Field(
        False, description="Count the absence of the paper's outcome, so that drugs raise the risk."
    )
    censoring: Annotated[list[PositiveFloat], Field(min_length=4, max_length=4)] | None = Field(
        None, description="The rate of leaving per window, in arms 00, 01, 10 and 11."
    )
    death: float = Field(
        0, ge=0, lt=1, description="With `censoring`: the risk of death among those with no event."
    )
    negative_control: bool = Field(False, description="Add an outcome that no drug affects.")
    marginal: Marginal | None = Field(None, description="Another process, for rare or censored outcomes.")
    measures: list[str] = Field(["additive"], min_length=1, description="The measures to report.")

    @model_validator(mode="after")
    def _consistent(self) -> "Scenario":
        known = [*COVARIATES, "codes"] if self.marginal and self.marginal.codes else COVARIATES
        for name in self.adjusted_for:
            if name not in known:
                raise ValueError(f"there is no covariate '{name}'. {suggestion(name, known)}")
        if self.marginal:
            for key in (*_PAPER_ONLY, "trim", "population"):
                if getattr(self, key) != Scenario.model_fields[key].default:
                    raise ValueError(f"`{key}` belongs to the paper's process. Remove it, or `marginal`.")
            if max(self.prevalences) + self.marginal.both / self.size >= 1:
                raise ValueError("`marginal.both` and arm 00 leave nobody for the other arms. Raise `size`.")
        if self.population and (self.censoring or self.three_arms or self.treatment != "multinomial"):
            raise ValueError(
                "the truth in a `population` is known only for four multinomial, uncensored arms."
            )
        if self.three_arms and self.treatment != "multinomial":
            raise ValueError("`three_arms` needs `treatment: multinomial`.")
        return self


class Simulation(Section):
    """What `snakemake simulation` runs."""

    seed: int = Field(1, ge=0, description="Scenarios with the same process and seed share their data sets.")
    runs_per_shard: int = Field(100, ge=1, description="The runs in one job. It changes no result.")
    scenarios: dict[str, Scenario] = Field(min_length=1, description="The scenarios, by name.")
