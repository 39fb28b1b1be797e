"""The config's sources and concepts."""

import codecs
from typing import Literal, get_args

from pydantic import Field, PositiveFloat, field_validator, model_validator

from ddi_lib.config.expressions import literal
from ddi_lib.config.fields import Sql
from ddi_lib.config.names import safe_name
from ddi_lib.config.validation import OneOrMore, Section

EventTable = Literal["drugs", "diagnoses", "procedures", "labs"]
Table = Literal["patients", "periods", "drugs", "diagnoses", "procedures", "labs"]
EVENT_TABLES: tuple[str, ...] = get_args(EventTable)


class FileOptions(Section):
    encoding: str | None = Field(
        None, description="For text that is neither UTF-8 nor UTF-16, as in `cp1252`."
    )
    sheet: str | None = Field(None, description="The sheet, in a workbook that has several.")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str) -> str:
        try:
            codecs.lookup(encoding)
        except LookupError:
            raise ValueError(f"'{encoding}' is no encoding. Examples: cp1252, cp1250, shift_jis.") from None
        return encoding


class TableMapping(Section):
    """Where a table of a source is, and what its columns are called."""

    path: str | None = Field(
        None, description="A file or a folder of parts, from the working or the source's folder."
    )
    columns: dict[str, str] = Field(
        {}, description="Our name for a column, then the file's, as in `code: ndc`."
    )


class Source(FileOptions):
    """A database, or one analysis table."""

    kind: Literal["events", "table", "mimic", "omop", "synthetic"] = Field(
        description="The layout of the data."
    )
    path: str | None = Field(None, description="The folder, or for `table` the file. Not for `synthetic`.")
    tables: dict[Table, TableMapping] = Field({}, description="Other names for tables and their columns.")
    id: str | None = Field(
        None, description="For `table`: the patient column. Without it, each row is a patient."
    )
    periods: Literal["observation", "visits"] = Field(
        "observation", description="For `omop`: what a period is."
    )
    na_values: OneOrMore[str] = Field([], description="Further spellings of a missing value.")
    text_columns: OneOrMore[str] = Field(
        [], description="Columns to keep as text though they look like numbers."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="How to read a date such as 01/02/2024."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where the values leave it open."
    )
    timezone: str | None = Field(None, description="The zone of the local times, as in `Europe/Oslo`.")
    scenario: Literal["kidney", "screen"] = Field("kidney", description="For `synthetic`: what to generate.")
    patients: int = Field(27_741, ge=1, le=10_000_000, description="For `synthetic`: the eligible patients.")
    seed: int = Field(1, ge=0, description="For `synthetic`: the generator's seed.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, timezone: str) -> str:
        from zoneinfo import available_timezones

        if timezone not in available_timezones():
            raise ValueError(f"'{timezone}' is no time zone. Examples: UTC, America/New_York.")
        return timezone

    @model_validator(mode="after")
    def _fits_its_kind(self) -> "Source":
        if (self.path is None) != (self.kind == "synthetic"):
            raise ValueError(
                "`path` is required, except for `synthetic`, which is written under the work folder."
            )
        only_for = {
            "id": "table",
            "periods": "omop",
            "scenario": "synthetic",
            "patients": "synthetic",
            "seed": "synthetic",
        }
        for key, kind in only_for.items():
            if key in self.model_fields_set and self.kind != kind:
                raise ValueError(f"`{key}` is for sources of kind {kind}. Remove it.")
        if self.tables and self.kind in ("table", "synthetic"):
            raise ValueError(f"`tables` does not apply to kind {self.kind}. Remove it.")
        return self

    def as_written(self, name: str, work: str) -> "Source":
        """The source to read. A synthetic one is written as event tables under the work folder."""
        return (
            Source(kind="events", path=f"{work}/_synthetic/{safe_name(name)}")
            if self.kind == "synthetic"
            else self
        )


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
    units: dict[str, PositiveFloat] = Field(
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
