"""A study's covariates and outcomes in the config."""

import re
from datetime import date
from typing import Literal

from pydantic import Field, field_serializer, field_validator, model_validator

from ddi_lib.config import expressions
from ddi_lib.config.comorbidity import CONDITIONS, WEIGHTS
from ddi_lib.config.durations import seconds
from ddi_lib.config.fields import Duration, DurationOrWindow, Formula, Sql, Window
from ddi_lib.config.validation import OneOrMore, Section
from ddi_lib.errors import suggestion

VALUE_FORMS = ("first", "last", "min", "max", "mean")
DEATH = "death"  # This means the patient's death, unless a concept has the name.
SWITCH = "switch"  # This means the start of a rival drug, unless a concept has the name.
_FORMS = ("any", "each", "count", *VALUE_FORMS, "kdigo", "comorbidity", "value")
_ONLY_WITH = {
    "dialysis": ["kdigo"],
    "stage": ["kdigo"],
    "baseline": ["kdigo"],
    "distinct": ["count"],
    "column": VALUE_FORMS,
    "condition": ["comorbidity"],
    "weights": ["comorbidity"],
}


class Covariate(Section):
    """A measurement at entry. It has exactly one of the forms from `any` to `value`."""

    any: OneOrMore[str] | None = Field(
        None,
        min_length=1,
        description="1 if the concept, or one of a list, occurs in the window. Or `death`.",
    )
    each: OneOrMore[str] | None = Field(
        None, min_length=1, description="Concepts, each of which becomes an `any` under its own name."
    )
    count: str | None = Field(None, description="The concept's records in the window.")
    first: str | None = Field(None, description="The first value in the window, of a lab or of `column`.")
    last: str | None = Field(None, description="The last such value.")
    min: str | None = Field(None, description="The smallest such value.")
    max: str | None = Field(None, description="The largest such value.")
    mean: str | None = Field(None, description="The mean of such values.")
    kdigo: str | None = Field(None, description="1 if this creatinine concept shows acute kidney injury.")
    comorbidity: Literal["charlson", "elixhauser"] | None = Field(
        None, description="The score. Each of its conditions becomes a covariate too, as NAME_CONDITION."
    )
    value: Sql | None = Field(
        None, description="An SQL expression of the entry's columns and other measurements."
    )
    window: Window | None = Field(
        None, description="From and to, relative to `index_time`, as in `[-365d, 0d]`."
    )
    distinct: Literal["days", "codes"] | None = Field(
        None, description="For `count`: count different codes, or the days on which records begin."
    )
    column: str | None = Field(
        None, description="For `first` to `mean`: a numeric column of the concept's table, such as a dose."
    )
    weights: Literal["charlson", "quan", "van_walraven", "count"] | None = Field(
        None, description="For `comorbidity`: by default `charlson`, and for Elixhauser `van_walraven`."
    )
    condition: str | None = Field(None, description="For `comorbidity`: this condition alone, as 0 or 1.")
    dialysis: str | None = Field(None, description="For `kdigo`: a concept that counts as stage 3.")
    stage: int = Field(1, ge=1, le=3, description="For `kdigo`: the least stage that counts.")
    baseline: Literal["rolling", "index"] = Field(
        "rolling", description="For `kdigo`: the 7-day minimum, or the last value before `index_time`."
    )

    @field_serializer("any")
    def _as_released(self, concepts: list[str] | None) -> list[str] | str | None:
        """A lone concept stays text in the provenance, so that it compares equal to that of older results."""
        return concepts[0] if concepts and len(concepts) == 1 else concepts

    @model_validator(mode="after")
    def _one_form(self) -> "Covariate":
        given = [form for form in _FORMS if getattr(self, form) is not None]
        if len(given) != 1:
            raise ValueError(
                f"needs exactly one of {', '.join(_FORMS)}, and has {' and '.join(given) or 'none'}."
            )
        if (self.window is None) != (self.form == "value"):
            raise ValueError(
                "every form but `value` needs a `window`, as in [-365d, 0d], and `value` takes none."
            )
        for key, forms in _ONLY_WITH.items():
            if self.form not in forms and getattr(self, key) != Covariate.model_fields[key].default:
                raise ValueError(f"`{key}` goes with {', '.join(f'`{form}`' for form in forms)} alone.")
        if index := self.comorbidity:
            if self.condition and self.condition not in CONDITIONS[index]:
                hint = suggestion(self.condition, CONDITIONS[index])
                raise ValueError(f"'{self.condition}' is no condition of {index}. {hint}")
            if self.weights and (self.condition or self.weights not in WEIGHTS[index]):
                raise ValueError(f"`weights` is for a whole score, and one of {', '.join(WEIGHTS[index])}.")
        return self

    @property
    def form(self) -> str:
        return next(form for form in _FORMS if getattr(self, form) is not None)

    @property
    def subject(self) -> str:
        """Say what is measured: the concept or concepts in words, the comorbidity index, or the SQL."""
        return " or ".join(self.subjects) or str(getattr(self, self.form))

    @property
    def subjects(self) -> list[str]:
        """List the concepts whose records it measures. `death` may be among them."""
        named = None if self.form in ("value", "comorbidity") else getattr(self, self.form)
        return [named] if isinstance(named, str) else list(dict.fromkeys(named or ()))

    @property
    def concepts(self) -> list[str]:
        """List all that it names. `death` and `switch` may be among them without being concepts."""
        return [*self.subjects, self.dialysis] if self.dialysis else self.subjects

    @property
    def copied_column(self) -> str | None:
        """Return the column's name, if `value` is that column and nothing more."""
        if self.value and expressions.is_column(self.value):
            return expressions.columns(self.value)[0]
        return None

    @property
    def sql(self) -> list[str]:
        return [self.value] if self.value else []


class FollowUp(Section):
    """Makes an outcome a time to event, or a `count` a rate, so that those who leave early are censored."""

    measure: Literal["risk", "rate", "hazard"] = Field(
        "risk", description="Cumulative incidence, events per day at risk, or a Cox model on the arms."
    )
    until: Literal["period_end", "overlap_end"] = Field(
        "period_end", description="`overlap_end` is as treated."
    )
    grace: Duration = Field("0d", description="Follow-up after the overlap's end.")
    death: Literal["censor", "competing"] = Field("censor", description="Kaplan-Meier, or Aalen-Johansen.")
    censor_at: OneOrMore[str] = Field(
        [], description="Also ends at `switch` (a rival drug starts), at a concept, or after a date."
    )
    censoring_model: Formula | None = Field(
        None, description="The covariates that leaving early depends on, for censoring weights."
    )
    time: Sql | None = Field(None, description="With `value`: the time of the event or of censoring.")
    horizon: float | None = Field(
        None, gt=0, description="With `value`: the end of the window, in the unit of `time`."
    )
    competing: Sql | None = Field(
        None, description="With `value`: true where a competing event ended follow-up."
    )

    @field_validator("censor_at")
    @classmethod
    def _real_dates(cls, stops: list[str]) -> list[str]:
        for stop in filter(is_date, stops):
            try:
                date.fromisoformat(stop)
            except ValueError:
                message = f"'{stop}' is no date. Write year, month and day, as in 2023-12-31."
                raise ValueError(message) from None
        return list(dict.fromkeys(stops))


def is_date(stop: str) -> bool:
    """Say whether an item of `censor_at` is meant as a date, valid or not."""
    return bool(re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", stop))


class Outcome(Covariate):
    """A measurement in follow-up. It has the keys of a covariate, and these."""

    beyond_period: bool = Field(False, description="Also count records after the entry's period has ended.")
    ends_with_period: bool = Field(
        False,
        description="The outcome is meant to end with the period, as at discharge, so the rest of the window "
        "is no loss. It changes no estimate.",
    )
    onset: Literal["new", "any"] | None = Field(
        None,
        description="`new` counts a stay or a drug only if it begins in the window. `any` also counts one "
        "that is under way, as does the default, which warns of them.",
    )
    death_after: str | None = Field(
        None, description="With `death`: count only a death that follows a record of this concept."
    )
    death_within: Duration | None = Field(None, description="The longest time from that record to the death.")
    exclude_prior: DurationOrWindow | None = Field(
        None,
        description="Entries that had the outcome in this time before `index_time` leave the study. "
        "Or a window, as in `[-365d, 1d]`.",
    )
    negative_control: bool = Field(
        False, description="An outcome that the drugs cannot affect. It is shown apart."
    )
    follow_up: FollowUp | None = Field(
        None, description="Censoring. `{}` gives Kaplan-Meier to the period's end."
    )

    @model_validator(mode="after")
    def _fits_its_form(self) -> "Outcome":
        lacks_death = self.death_after and DEATH not in (self.any or ())
        if (self.death_after is None) != (self.death_within is None) or lacks_death:
            raise ValueError("`death_after` and `death_within` go together, with `death` under `any`.")
        if self.exclude_prior == "0d":
            raise ValueError("`exclude_prior` needs a length of time, as in 365d.")
        if self.exclude_prior and self.form not in ("any", "each", "count", "kdigo"):
            raise ValueError("`exclude_prior` goes with `any`, `count` or `kdigo`. Use `eligibility`.")
        prior_end = self.exclude_prior[1] if isinstance(self.exclude_prior, tuple) else None
        if prior_end and self.window and seconds(prior_end) > seconds(self.window[0]):
            raise ValueError(
                f"`exclude_prior` reaches into the window, and would exclude its events. "
                f"End it by {self.window[0]}."
            )
        if self.window is None and (self.onset or self.ends_with_period):
            raise ValueError("`onset` and `ends_with_period` need a form with a `window`.")
        if self.ends_with_period and self.beyond_period:
            raise ValueError("`beyond_period` contradicts `ends_with_period`. Remove one.")
        return self

    @model_validator(mode="after")
    def _can_be_followed(self) -> "Outcome":
        follow_up = self.follow_up
        if follow_up is None:
            return self
        given = follow_up.model_fields_set
        if self.form == "value":
            if not given >= {"time", "horizon"} or given & {"until", "grace", "death", "censor_at"}:
                raise ValueError(
                    "with `value`, `follow_up` needs `time` and `horizon`, and takes no until, "
                    "grace, death or censor_at."
                )
        elif self.form not in ("any", "each", "kdigo", "count") or given & {"time", "horizon", "competing"}:
            raise ValueError(
                "`follow_up` needs the form `any`, `kdigo` or `count`; time, horizon and competing go with "
                "`value`."
            )
        elif self.count and (follow_up.measure != "rate" or follow_up.censoring_model):
            raise ValueError(
                "with `count`, `follow_up` needs `measure: rate`, and takes no `censoring_model`. "
                "For the time to the first event, use `any`."
            )
        elif self.distinct == "codes":
            raise ValueError("different codes do not accrue at a rate. Remove `distinct` or `follow_up`.")
        elif "grace" in given and follow_up.until != "overlap_end":
            raise ValueError("`follow_up.grace` needs `until: overlap_end`.")
        elif self.beyond_period and follow_up.until == "period_end":
            raise ValueError("`beyond_period` contradicts follow-up until the period's end. Remove one.")
        return self

    @property
    def ends_at_event(self) -> bool:
        """Say whether its first event settles it, so that the rest of the window does not matter."""
        return self.form in ("any", "kdigo")

    @property
    def last_date(self) -> str | None:
        """Return the earliest date of `censor_at`, after which nobody is followed."""
        return min(filter(is_date, self.follow_up.censor_at), default=None) if self.follow_up else None

    @property
    def named_stops(self) -> list[str]:
        """List the items of `censor_at` that are not dates."""
        return [stop for stop in self.follow_up.censor_at if not is_date(stop)] if self.follow_up else []

    @property
    def concepts(self) -> list[str]:
        return [*super().concepts, *filter(None, [self.death_after]), *self.named_stops]

    @property
    def prior_window(self) -> tuple[str, str] | None:
        """Return `exclude_prior` as a window."""
        prior = self.exclude_prior
        return (f"-{prior}", "0d") if isinstance(prior, str) else prior

    @property
    def prior(self) -> Covariate | None:
        """Return the covariate that `exclude_prior` looks for, if it is set."""
        return self._flag_in(self.prior_window) if self.prior_window else None

    @property
    def uncovered(self) -> Covariate | None:
        """Return a covariate for the outcome between `exclude_prior` and the window, if they do not meet."""
        if self.prior_window and self.window and seconds(self.prior_window[1]) < seconds(self.window[0]):
            return self._flag_in((self.prior_window[1], self.window[0]))
        return None

    def _flag_in(self, window: tuple[str, str]) -> Covariate:
        if self.kdigo:
            return Covariate(kdigo=self.kdigo, dialysis=self.dialysis, stage=self.stage, window=window)
        return Covariate(any=self.subjects, window=window)

    @property
    def sql(self) -> list[str]:
        timing = (self.follow_up.time, self.follow_up.competing) if self.follow_up else ()
        return [*super().sql, *filter(None, timing)]
