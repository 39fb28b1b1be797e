"""A concept in the config: a named selection of one table's records."""

from collections.abc import Iterable
from typing import Annotated, Self

import duckdb
from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from ddi_lib.config.fields import Sql, checked_once
from ddi_lib.config.parse_tree import literal
from ddi_lib.config.sources import EventTable, FileOptions, word_or_duration
from ddi_lib.config.validation import CHECKED, InKeyOrder, OneOrMore


def _check_pattern(pattern: str) -> None:
    try:
        duckdb.execute(f"SELECT regexp_matches('', {literal(pattern)})").fetchall()
    except duckdb.Error as error:
        raise ValueError(f"'{pattern}' is no regular expression ({str(error).splitlines()[0]}).") from None


class Concept(FileOptions):
    """The rows of one table that any of `codes`, `prefixes`, `pattern` and `file` selects."""

    table: EventTable = Field(description="The table to search.")
    codes: OneOrMore[str] = Field([], description="Whole codes, used as typed.")
    prefixes: OneOrMore[str] = Field([], description="Beginnings of codes.")
    pattern: Annotated[str, Field(min_length=1), checked_once(_check_pattern)] | None = Field(
        None, description="A regular expression, searched for in the code."
    )
    file: str | None = Field(None, description="A code list, in any format that a table can have.")
    column: str | None = Field(None, description="The file's column of codes; by default `code`.")
    descendants: bool = Field(False, description="For `omop`: add the codes' descendants.")
    system: str | None = Field(
        None,
        min_length=1,
        description="Only codes of `icd9`, `icd10`, `ndc` or a source's own label. In `omop`, source codes.",
    )
    position: Annotated[
        list[PositiveInt], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
    ] = Field([], description="Only codes in these positions of their row or claim, from 1.")
    during: str | None = Field(None, description="Only records within a visit of this concept.")
    where: Sql | None = Field(
        None, description="An SQL condition on the table's columns that narrows the rows."
    )
    open_ended: Annotated[str, word_or_duration("day", "ongoing")] | None = Field(
        None,
        description="For `visits` with no end: `day` (the default), `ongoing` or a duration.",
    )
    units: Annotated[dict[str, PositiveFloat], InKeyOrder] = Field(
        {}, description="For `labs`: a factor per unit, to bring all to one."
    )

    @field_validator("codes", "prefixes")
    @classmethod
    def _not_blank(cls, codes: list[str]) -> list[str]:
        if any(not code.strip(" .") for code in codes):
            raise ValueError("has an empty entry. Remove it.")
        return sorted(set(codes))

    @model_validator(mode="after")
    def _selects_something(self) -> "Concept":
        if not (self.codes or self.prefixes or self.pattern or self.file):
            raise ValueError("selects nothing. Give `codes`, `prefixes`, `pattern` or `file`.")
        if self.descendants and (self.prefixes or self.pattern):
            raise ValueError("`descendants` goes with `codes` or `file` alone.")
        if self.descendants and self.system:
            raise ValueError("`descendants` is for concept ids, and `system` for source codes. Remove one.")
        if self.during and self.table == "visits":
            raise ValueError("`during` is for the records within visits. Remove it.")
        if self.open_ended and self.table != "visits":
            raise ValueError("`open_ended` is for visits here. For drugs, set it in the source.")
        if self.units and self.table != "labs":
            raise ValueError("`units` is for labs. Remove it.")
        return self

    @property
    def is_by_system(self) -> bool:
        """Say whether it selects a source's original codes, rather than the standard ones they map to."""
        return bool(self.system)


class ConceptRequest(Concept):
    """A study asks an extraction for a concept in this form."""

    keep: list[str] = Field([])  # Each record keeps these: `code`, `system`, `position` or numeric columns.
    quiet: bool = False  # This marks a built-in list, most of whose codes are expected to match nothing.
    with_non_icd: bool = False  # It also selects every code that is not of the ICD, for a score to count.
    is_optional: bool = False  # It is left out if the source lacks its table, or that table's original codes.
    visit: Concept | None = None  # This is the concept that `during` names.

    @property
    def is_by_system(self) -> bool:
        return bool(self.system) or "system" in self.keep

    @classmethod
    def of(cls, concept: Concept, keep: Iterable[str] = (), visit: Concept | None = None) -> Self:
        """Make a request from a concept, or add columns to keep to an earlier request."""
        given = dict(concept)
        given["keep"] = sorted({*given.get("keep", ()), *keep})
        given["visit"] = visit or given.get("visit")
        return cls.model_validate(given, context=CHECKED)
