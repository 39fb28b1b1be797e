"""A concept in the config: a named selection of one table's records."""

from typing import Annotated

from pydantic import Field, PositiveFloat, field_validator, model_validator

from ddi_lib.config.expressions import literal
from ddi_lib.config.fields import Sql
from ddi_lib.config.sources import EventTable, FileOptions
from ddi_lib.config.validation import InKeyOrder, OneOrMore


class Concept(FileOptions):
    """The rows of one table that any of `codes`, `prefixes`, `pattern` and `file` selects."""

    table: EventTable = Field(description="The table to search.")
    codes: OneOrMore[str] = Field([], description="Whole codes, used as typed.")
    prefixes: OneOrMore[str] = Field([], description="Beginnings of codes.")
    pattern: str | None = Field(
        None, min_length=1, description="A regular expression, searched for in the code."
    )
    file: str | None = Field(None, description="A code list, in any format that a table can have.")
    column: str | None = Field(None, description="The file's column of codes; by default `code`.")
    descendants: bool = Field(False, description="For `omop`: add the codes' descendants.")
    where: Sql | None = Field(
        None, description="An SQL condition on the table's columns that narrows the rows."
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

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        import duckdb

        try:
            duckdb.execute(f"SELECT regexp_matches('', {literal(pattern)})").fetchall()
        except duckdb.Error as error:
            raise ValueError(
                f"'{pattern}' is no regular expression ({str(error).splitlines()[0]})."
            ) from None
        return pattern

    @model_validator(mode="after")
    def _selects_something(self) -> "Concept":
        if not (self.codes or self.prefixes or self.pattern or self.file):
            raise ValueError("selects nothing. Give `codes`, `prefixes`, `pattern` or `file`.")
        if self.descendants and (self.prefixes or self.pattern):
            raise ValueError("`descendants` goes with `codes` or `file` alone.")
        if self.units and self.table != "labs":
            raise ValueError("`units` is for labs. Remove it.")
        return self
