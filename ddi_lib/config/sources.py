"""The config's sources."""

import codecs
from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator, model_validator

from ddi_lib.config.names import safe_name
from ddi_lib.config.validation import InKeyOrder, OneOrMore, Section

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
    columns: Annotated[dict[str, str], InKeyOrder] = Field(
        {}, description="Our name for a column, then the file's, as in `code: ndc`."
    )


class Source(FileOptions):
    """A database, or one analysis table."""

    kind: Literal["events", "table", "mimic", "omop", "synthetic"] = Field(
        description="The layout of the data."
    )
    path: str | None = Field(None, description="The folder, or for `table` the file. Not for `synthetic`.")
    tables: Annotated[dict[Table, TableMapping], InKeyOrder] = Field(
        {}, description="Other names for tables and their columns."
    )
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
    scenario: Literal["kidney", "screen", "claims"] = Field(
        "kidney", description="For `synthetic`: what to generate."
    )
    patients: int = Field(27_741, ge=1, le=10_000_000, description="For `synthetic`: the eligible patients.")
    drugs: int = Field(10, ge=10, le=100, description="For the scenario `screen`: the drugs on each side.")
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
        if "drugs" in self.model_fields_set and self.scenario != "screen":
            raise ValueError("`drugs` is for the synthetic scenario `screen`. Remove it.")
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
