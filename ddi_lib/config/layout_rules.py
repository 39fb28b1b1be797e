"""The keys of a source that settle what a data model's own fields mean."""

from typing import Literal

from pydantic import Field

from ddi_lib.config.validation import Section


class LayoutRules(Section):
    refills: Literal["include", "ignore"] | None = Field(
        None,
        description="An order with refills and no end: `include` adds a supply for each refill, and "
        "`ignore` (the default) counts the first alone.",
    )
    death_records: Literal["all", "confident"] | None = Field(
        None,
        description="The rows of `deaths` that count: `all` (the default), or with `confident` those that "
        "are no poor match. A patient's first date counts.",
    )
    bare_numbers: Literal["sas", "refuse"] | None = Field(
        None,
        description="A date such as 21915: `refuse`, or with `sas` (the default in `sentinel` and "
        "`pcornet`) days since 1960.",
    )
    end_of_day: Literal["date", "instant"] | None = Field(
        None, description="What a time of 23:59:59 is: an `instant`, or a `date` (the default in `meds`)."
    )
