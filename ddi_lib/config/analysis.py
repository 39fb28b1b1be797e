"""The settings of the statistical analysis, shared by a study's config and the Python API.

They come in parts, so that a step can be given those that it depends on and no others.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ddi_lib import limits
from ddi_lib.config.fields import Formula
from ddi_lib.config.formulas import variables
from ddi_lib.config.hdps import Hdps
from ddi_lib.config.validation import InKeyOrder, Section
from ddi_lib.errors import suggestion


def _checked_penalty(value: Any) -> Any:
    if value is None or value == "auto":
        return value
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and 0 <= float(value) < float("inf"):
            return float(value)
    raise ValueError("should be `auto`, or a number of 0 or more.")


class Model(Section):
    """A propensity model. A formula alone is short for `{formula: ...}`."""

    formula: Formula = Field("1", description="The covariates, as in `age + C(site) + bs(bmi, df=4)`.")
    extends: str | None = Field(
        None, description="A model whose formula and other keys this one starts from."
    )
    kind: Literal["multinomial", "sequential", "boosted"] = Field(
        "multinomial",
        description="`sequential` fits P(A given X) and P(B given A and X). `boosted` is experimental trees.",
    )
    penalty: Annotated[float | Literal["auto"] | None, BeforeValidator(_checked_penalty)] = Field(
        None, description="A ridge penalty on the standardised columns. `auto` is a quarter of their number."
    )
    hdps: Hdps | None = Field(None, description="Add covariates made from every recorded code.")

    @model_validator(mode="after")
    def _trees_have_no_ridge(self) -> "Model":
        if self.kind == "boosted" and self.penalty:
            raise ValueError("`penalty` is for logistic models, not for `kind: boosted`. Remove one.")
        return self

    @model_validator(mode="before")
    @classmethod
    def _from_formula(cls, value: Any) -> Any:
        return {"formula": str(value)} if isinstance(value, str | int) else value


class Bootstrap(Section):
    """The resampling behind the standard errors."""

    replicates: int = Field(200, ge=0, le=limits.REPLICATES, description="0 gives estimates alone.")
    seed: int = Field(1, ge=0, description="Replicate r draws from `default_rng([seed, r])`.")
    shards: int | None = Field(
        None, ge=1, le=limits.SHARDS, description="Parallel jobs; by default from the size of the job."
    )

    @field_validator("replicates")
    @classmethod
    def _gives_a_variance(cls, replicates: int) -> int:
        if replicates == 1:
            raise ValueError("one replicate gives no variance. Use 0 for estimates alone, or 200.")
        return replicates


class Trim(Section):
    """Trimming for overlap. A number alone is short for `{below: ...}`."""

    below: float = Field(gt=0, lt=0.5, description="Entries whose smallest score is below this leave.")
    model: str | None = Field(None, description="The model whose scores decide; by default, all of them.")

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"below": value} if isinstance(value, str | float | int) else value


class Population(Section):
    """Whom the estimates describe, if not everyone in the cohort."""

    overlap: str | None = Field(None, description="The model whose scores define the overlap population.")
    matched: str | None = Field(
        None, description="The model on whose scores sets of one per arm are matched."
    )
    caliper: float = Field(
        0.2, gt=0, description="With `matched`: in standard deviations of the logit of each arm's score."
    )

    @model_validator(mode="after")
    def _one_kind(self) -> "Population":
        if (self.overlap is None) == (self.matched is None):
            raise ValueError("needs either `overlap` or `matched`, with the name of a model.")
        if self.overlap and self.caliper != Population.model_fields["caliper"].default:
            raise ValueError("`caliper` goes with `matched`. Remove it.")
        return self


class Contrast(Section):
    """A further contrast of the arm means."""

    coefficients: Annotated[dict[str, float], InKeyOrder] = Field(
        min_length=1, description="A coefficient for each arm. An arm that is left out has 0."
    )
    scale: Literal["difference", "ratio"] = Field(
        "difference", description="`ratio` combines the logs of the means, and reports the exponential."
    )


class Thresholds(Section):
    """Where the diagnostics warn. They change no estimate, though `events` chooses the interval."""

    psb: float = Field(0.1, gt=0, description="The largest PSB after weighting.")
    smd: float = Field(
        0.1, gt=0, description="The largest standardised difference between two arms, if it is beyond chance."
    )
    effective_share: float = Field(
        0.25, ge=0, le=1, description="The least effective size, as a share of the arm."
    )
    weight_share: float = Field(
        0.05, gt=0, le=1, description="The largest share of an arm's weight on one entry."
    )
    score: float = Field(0.005, ge=0, lt=1, description="A score under this counts as poor overlap.")
    overlap_share: float = Field(
        0.05, ge=0, le=1, description="The largest share of entries with poor overlap."
    )
    failed_share: float = Field(0.01, ge=0, le=0.1, description="The largest share of failed replicates.")
    events: int = Field(10, ge=0, description="The fewest effective events in an arm for a normal interval.")


def _resolve_extensions(models: dict[str, Model]) -> dict[str, Model]:
    """Give each model the formula and keys of the models that it extends."""
    problems = []

    def resolve(name: str, descendants: list[str]) -> Model:
        model = models[name]
        if model.extends is None:
            return model
        if model.extends not in models:
            hint = suggestion(model.extends, models)
            problems.append(f"'{name}' extends '{model.extends}', which is no model. {hint}")
            return model
        path = [*descendants, name]
        if model.extends in path:
            cycle = ", ".join(sorted(path[path.index(model.extends) :]))
            problems.append(f"`extends` forms a cycle through {cycle}. Give one a formula alone.")
            return model
        parent = resolve(model.extends, path)
        given = model.model_fields_set
        formula = f"{parent.formula} + {model.formula}" if "formula" in given else parent.formula
        keys = {key: getattr(model if key in given else parent, key) for key in ("kind", "penalty", "hdps")}
        if keys["kind"] == "boosted":
            if model.penalty:
                problems.append(f"'{name}' extends a boosted model, which takes no `penalty`. Remove it.")
            keys["penalty"] = None
        return Model.model_construct(formula=formula, **keys)

    resolved = {name: resolve(name, []) for name in models}
    if problems:
        raise ValueError(" ".join(dict.fromkeys(problems)))
    return resolved


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) and value != "auto" else value


def _none_if_everyone(value: Any) -> Any:
    if isinstance(value, str) and value != "everyone":
        raise ValueError("should be `everyone`, or name a model, as in `{overlap: PS-2}`.")
    return None if value == "everyone" else value


class OutcomeModels(Section):
    outcome_models: dict[str, Formula] = Field(
        {}, description="Formulas of per-arm outcome regressions, as further constraints."
    )


class Adjustment(OutcomeModels):
    """These settings say what is adjusted for."""

    models: Annotated[dict[str, Model], AfterValidator(_resolve_extensions)] = Field(
        min_length=1, description="The propensity models by name."
    )
    balance: Annotated[list[str] | Literal["auto"], BeforeValidator(_listed)] = Field(
        [], description="The covariates that mELCB balances exactly, or `auto`. Without any, no mELCB."
    )
    population: Annotated[Population | None, BeforeValidator(_none_if_everyone)] = Field(
        None, description="Whom the estimates describe. By default, `everyone`."
    )

    def with_terms(self, formula_of: Callable[[str, str], str]) -> Self:
        """Return a copy in which each model's formula is `formula_of(name, formula)`."""
        models = {
            name: model.model_copy(update={"formula": formula_of(name, model.formula)})
            for name, model in self.models.items()
        }
        return self.model_copy(update={"models": models})

    @property
    def overlap_model(self) -> str | None:
        return self.population.overlap if self.population else None

    @property
    def matching_model(self) -> str | None:
        return self.population.matched if self.population else None

    @property
    def formulas(self) -> list[str]:
        return [*(model.formula for model in self.models.values()), *self.outcome_models.values()]

    @property
    def adjusted_for(self) -> list[str]:
        """List the columns that a model or a balance constraint uses."""
        balanced = [] if self.balance == "auto" else self.balance
        return list(dict.fromkeys([*variables(self.formulas), *balanced]))


class Exclusions(Adjustment):
    """These settings say how the models bear on who is in the cohort."""

    missing: Literal["indicator", "drop", "error"] = Field("indicator", description="For missing covariates.")
    trim: Trim | None = Field(None, description="Exclude entries with poor overlap, then fit again.")

    @property
    def trimming_models(self) -> Mapping[str, Model]:
        if self.trim is None:
            return {}
        return {self.trim.model: self.models[self.trim.model]} if self.trim.model else self.models

    @property
    def selecting_models(self) -> Mapping[str, Model]:
        """Return the models whose scores trim or match, by name."""
        matching = {self.matching_model: self.models[self.matching_model]} if self.matching_model else {}
        return {**self.trimming_models, **matching}


class Weighting(Adjustment):
    """These settings say how the weights are found."""

    balance_threshold: float = Field(
        0.1, gt=0, description="`balance: auto` adds covariates with a PSB above this."
    )
    on_infeasible: Literal["report", "relax"] = Field(
        "report", description="`relax` gives penalised weights where the constraints cannot be met."
    )


class Observation(OutcomeModels):
    """These settings say what is worked out from the outcomes in the sample itself."""

    variance: Literal["bootstrap", "sandwich"] = Field(
        "bootstrap", description="`sandwich` needs no resampling."
    )


class Inference(Section):
    """These settings say how arm values become estimates and verdicts."""

    intervals: Literal["auto", "normal", "percentile"] = Field(
        "auto",
        description="`auto` is `normal` where events are ample, and holds its level where they are few. "
        "`percentile` needs the bootstrap.",
    )
    contrasts: dict[str, Contrast] = Field({}, description="Further contrasts, by the name of their measure.")
    thresholds: Thresholds = Field(default_factory=Thresholds, description="Where the diagnostics warn.")


class Analysis(Inference, Observation, Exclusions, Weighting):
    bootstrap: Bootstrap = Field(default_factory=Bootstrap, description="Replicates, seed and shards.")
    expected_risk: float | None = Field(
        None, gt=0, lt=1, description="A risk at which the blind report gives the smallest detectable effect."
    )

    @model_validator(mode="after")
    def _consistent(self) -> "Analysis":
        if self.intervals == "percentile" and not self.replicates:
            raise ValueError("`intervals: percentile` needs `variance: bootstrap` with some replicates.")
        named = {
            "trim.model": self.trim.model if self.trim else None,
            "population.overlap": self.overlap_model,
            "population.matched": self.matching_model,
        }
        for key, name in named.items():
            if name is not None and name not in self.models:
                raise ValueError(f"`{key}` '{name}' is no model. {suggestion(name, self.models)}")
        return self

    @property
    def replicates(self) -> int:
        return self.bootstrap.replicates if self.variance == "bootstrap" else 0
