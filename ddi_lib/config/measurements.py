"""A study's covariates and outcomes in the config."""

from typing import Literal

from pydantic import Field, model_validator

from ddi_lib.config.analysis import Formula
from ddi_lib.config.fields import Duration, Sql, Window
from ddi_lib.config.validation import Section

VALUE_FORMS = ("first", "last", "min", "max", "mean")


_FORMS = ("any", "count", *VALUE_FORMS, "kdigo", "value")


class Covariate(Section):
    """A measurement at entry. It has exactly one of the forms from `any` to `value`."""

    any: str | None = Field(None, description="1 if the concept occurs in the window, else 0.")
    count: str | None = Field(None, description="The concept's records in the window.")
    first: str | None = Field(None, description="The lab concept's first value in the window.")
    last: str | None = Field(None, description="Its last value.")
    min: str | None = Field(None, description="Its smallest value.")
    max: str | None = Field(None, description="Its largest value.")
    mean: str | None = Field(None, description="Its mean value.")
    kdigo: str | None = Field(None, description="1 if this creatinine concept shows acute kidney injury.")
    value: Sql | None = Field(
        None, description="An SQL expression of the entry's columns and other measurements."
    )
    window: Window | None = Field(
        None, description="From and to, relative to `index_time`, as in `[-365d, 0d]`."
    )
    dialysis: str | None = Field(None, description="For `kdigo`: a concept that counts as stage 3.")
    stage: int = Field(1, ge=1, le=3, description="For `kdigo`: the least stage that counts.")
    baseline: Literal["rolling", "index"] = Field(
        "rolling", description="For `kdigo`: the 7-day minimum, or the last value before `index_time`."
    )

    @model_validator(mode="after")
    def _one_form(self) -> "Covariate":
        if len(given := [form for form in _FORMS if getattr(self, form) is not None]) != 1:
            raise ValueError(
                f"needs exactly one of {', '.join(_FORMS)}, and has {' and '.join(given) or 'none'}."
            )
        if (self.window is None) != (self.form == "value"):
            raise ValueError(
                "every form but `value` needs a `window`, as in [-365d, 0d], and `value` takes none."
            )
        if self.form != "kdigo" and self.model_fields_set & {"dialysis", "stage", "baseline"}:
            raise ValueError("`dialysis`, `stage` and `baseline` go with `kdigo` alone.")
        return self

    @property
    def form(self) -> str:
        return next(form for form in _FORMS if getattr(self, form) is not None)

    @property
    def subject(self) -> str:
        """The concept, or for `value` the SQL."""
        return str(getattr(self, self.form))

    @property
    def concepts(self) -> list[str]:
        return [] if self.form == "value" else [name for name in (self.subject, self.dialysis) if name]

    @property
    def sql(self) -> list[str]:
        return [self.value] if self.value else []


class FollowUp(Section):
    """Makes an outcome a time to event, so that those who leave early are censored."""

    measure: Literal["risk", "rate", "hazard"] = Field(
        "risk", description="Cumulative incidence, events per day at risk, or a Cox model on the arms."
    )
    until: Literal["period_end", "overlap_end"] = Field(
        "period_end", description="`overlap_end` is as treated."
    )
    grace: Duration = Field("0d", description="Follow-up after the overlap's end.")
    death: Literal["censor", "competing"] = Field("censor", description="Kaplan-Meier, or Aalen-Johansen.")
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


class Outcome(Covariate):
    """A measurement in follow-up. It has the keys of a covariate, and these."""

    beyond_period: bool = Field(False, description="Also count records after the entry's period has ended.")
    negative_control: bool = Field(
        False, description="An outcome that the drugs cannot affect. It is shown apart."
    )
    follow_up: FollowUp | None = Field(
        None, description="Censoring. `{}` gives Kaplan-Meier to the period's end."
    )

    @model_validator(mode="after")
    def _can_be_followed(self) -> "Outcome":
        if (follow_up := self.follow_up) is None:
            return self
        given = follow_up.model_fields_set
        if self.form == "value":
            if not given >= {"time", "horizon"} or given & {"until", "grace", "death"}:
                raise ValueError(
                    "with `value`, `follow_up` needs `time` and `horizon`, and takes no until, "
                    "grace or death."
                )
        elif self.form not in ("any", "kdigo") or given & {"time", "horizon", "competing"}:
            raise ValueError(
                "`follow_up` needs the form `any` or `kdigo`; time, horizon and competing go with `value`."
            )
        elif "grace" in given and follow_up.until != "overlap_end":
            raise ValueError("`follow_up.grace` needs `until: overlap_end`.")
        elif self.beyond_period and follow_up.until == "period_end":
            raise ValueError("`beyond_period` contradicts follow-up until the period's end. Remove one.")
        return self

    @property
    def sql(self) -> list[str]:
        timing = (self.follow_up.time, self.follow_up.competing) if self.follow_up else ()
        return [*super().sql, *filter(None, timing)]


def follow_up_of(measurement: Covariate) -> FollowUp | None:
    return measurement.follow_up if isinstance(measurement, Outcome) else None
