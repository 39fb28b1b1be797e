"""The config's sources."""

import codecs
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, get_args
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, field_validator, model_validator

from ddi_lib.config.durations import canonical, seconds
from ddi_lib.config.fields import Duration
from ddi_lib.config.layout_rules import LayoutRules
from ddi_lib.config.names import safe_name
from ddi_lib.config.validation import InKeyOrder, OneIsAList, OneOrMore, Section
from ddi_lib.errors import InputError

EventTable = Literal["drugs", "diagnoses", "procedures", "labs", "visits", "observations"]
Table = Literal[
    "patients",
    "periods",
    EventTable,
    "deaths",
    "ancestors",
    "names",
    "drug_names",
    "diagnosis_names",
    "procedure_names",
    "lab_names",
]
Kind = Literal[
    "events", "table", "mimic", "omop", "synthea", "cprd_aurum", "meds", "sentinel", "pcornet", "synthetic"
]
Times = Literal["dates", "instants", "mixed"]
EVENT_TABLES: tuple[str, ...] = get_args(EventTable)
SPAN_TABLES = ("drugs", "visits")  # Their records have `start_time` and `end_time` in place of `time`.

_OMOP_NAMES = {
    "concept": "names",
    "concept_ancestor": "ancestors",
    "death": "deaths",
    "observation": "observations",
}
_RECORD_RULES = ("join_periods", "open_ended", "zero_length", "drug_end", "times")
_ONLY_FOR = {
    "table": ("id", "files", "sql"),
    "events": ("layout",),
    "synthetic": ("scenario", "patients", "seed"),
}
_OF_LAYOUTS = ("tables", "periods", *LayoutRules.model_fields)
_NOT_FOR = {"table": (*_OF_LAYOUTS, *_RECORD_RULES), "synthetic": _OF_LAYOUTS}
_TIMES = (
    "`dates` drops any time of day; with `instants` midnight is a real time; with `mixed` each midnight is "
    "a date. By default, a column that is all midnight holds dates."
)


def as_list(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else value or []


def _filled(value: str | list[str]) -> str | list[str]:
    if not value or not all(as_list(value)):
        raise ValueError("is empty. Fill it in, or remove it.")
    return value


def word_or_duration(*words: str) -> AfterValidator:
    def check(value: str) -> str:
        if value in words:
            return value
        with suppress(InputError):
            if seconds(value) > 0:
                return canonical(value)
        raise ValueError(f"should be {', '.join(words)} or a duration such as 30d, not '{value}'.")

    return AfterValidator(check)


Names = Annotated[str | list[str], AfterValidator(_filled)]
NamesByKey = Annotated[dict[str, Names], InKeyOrder]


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

    path: Names | None = Field(
        None,
        description=(
            "A file, a folder of parts, a glob or a list of them, from the source's or the working folder."
        ),
    )
    columns: NamesByKey = Field(
        {}, description="Our name for a column, then the file's, as in `code: ndc`. `code` can be a list."
    )
    files: NamesByKey = Field(
        {}, description="For `sql`: a name for each table that it reads, then its path."
    )
    sql: str | None = Field(
        None,
        min_length=1,
        description="A query over `files` that gives the table, or a `.sql` file with one.",
    )
    times: Times | None = Field(None, description="As the source's `times`, for this table.")
    system: str | None = Field(None, description="The coding system of a table that has no column for it.")


class ReadingRules(LayoutRules, FileOptions):
    """A source's layout can give defaults to these keys."""

    periods: Literal["observation", "visits", "lifetime"] = Field(
        "observation", description="What a period is: a row of `periods`, a visit, or birth to death."
    )
    join_periods: Duration | None = Field(
        None, description="Join a patient's periods that overlap, touch or lie within this."
    )
    open_ended: Annotated[str, word_or_duration("drop", "ongoing")] | None = Field(
        None,
        description="A drug record with no end and no supply: `drop` (the default), `ongoing` or a duration.",
    )
    zero_length: Annotated[str, word_or_duration("drop", "day")] | None = Field(
        None,
        description="A drug record that ends as it starts: `drop` (the default), `day` (it lasts until "
        "midnight; the default in `omop`) or a duration.",
    )
    drug_end: Literal["end_time", "days_supply"] | None = Field(
        None,
        description="Which counts where a drug record's end and supply differ by over a day: `end_time` "
        "(the default) or `days_supply`.",
    )
    times: Times | None = Field(None, description=_TIMES)
    na_values: Annotated[list[str] | dict[str, OneOrMore[str]], OneIsAList] = Field(
        [], description="Further spellings of a missing value, or such a list per column (`*` for all)."
    )
    text_columns: OneOrMore[str] = Field(
        [], description="Columns to keep as text though they look like numbers."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="How to read a date such as 01/02/2024, where the column leaves it open."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where the values leave it open."
    )
    timezone: str | None = Field(None, description="The zone of the local times, as in `Europe/Oslo`.")
    int96: Literal["utc", "local"] | None = Field(
        None, description="What Parquet's INT96 times are: `utc` from Spark or Hive, `local` from Impala."
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, timezone: str) -> str:
        if timezone not in available_timezones():
            raise ValueError(f"'{timezone}' is no time zone. Examples: UTC, America/New_York.")
        return timezone

    @property
    def missing_everywhere(self) -> list[str]:
        return self.na_values if isinstance(self.na_values, list) else self.na_values.get("*", [])

    @property
    def missing_by_column(self) -> dict[str, list[str]]:
        by_column = {} if isinstance(self.na_values, list) else self.na_values
        return {column: values for column, values in by_column.items() if column != "*"}


class _Location(Section):
    kind: Kind = Field(description="The layout of the data.")
    path: Names | None = Field(
        None, description="The folder or zip. For `table`: a file, a folder of parts, a glob or a list."
    )
    layout: str | None = Field(None, description="For `events`: a layout file of your own.")
    tables: Annotated[dict[Table, TableMapping], InKeyOrder] = Field(
        {}, description="Other names for tables and their columns."
    )
    files: NamesByKey = Field(
        {}, description="For `table`: a name for each file that `sql` reads, then its path."
    )
    sql: str | None = Field(
        None, min_length=1, description="For `table`: a query over `files`, in place of `path`."
    )
    id: str | None = Field(
        None, description="For `table`: the patient column. Without it, each row is a patient."
    )


class Source(ReadingRules, _Location):
    """A database, or one analysis table."""

    scenario: Literal["kidney", "screen", "claims"] = Field(
        "kidney", description="For `synthetic`: what to generate."
    )
    patients: int = Field(27_741, ge=1, le=10_000_000, description="For `synthetic`: the eligible patients.")
    drugs: int = Field(10, ge=10, le=100, description="For the scenario `screen`: the drugs on each side.")
    untidy: bool = Field(
        False, description="For the scenario `claims`: add the flaws of real claims, such as reversals."
    )
    seed: int = Field(1, ge=0, description="For `synthetic`: the generator's seed.")

    @field_validator("tables", mode="before")
    @classmethod
    def _by_our_names(cls, tables: Any) -> Any:
        if not isinstance(tables, Mapping):
            return tables
        return {_OMOP_NAMES.get(name, name): table for name, table in tables.items()}

    @model_validator(mode="after")
    def _says_where(self) -> "Source":
        if self.kind == "table" and (self.sql or self.files):
            if self.path or not (self.sql and self.files):
                raise ValueError("`files` and `sql` go together, in place of `path`.")
        elif (self.path is None) != (self.kind == "synthetic"):
            raise ValueError(
                "`path` is required, except for `synthetic`, which is written under the work folder."
            )
        elif isinstance(self.path, list) and self.kind != "table":
            raise ValueError("`path` is one folder. Give a table's list of files under `tables`.")
        return self

    @model_validator(mode="after")
    def _fits_its_kind(self) -> "Source":
        given = self.model_fields_set
        for kind, keys in _ONLY_FOR.items():
            for key in keys:
                if key in given and self.kind != kind:
                    raise ValueError(f"`{key}` is for sources of kind {kind}. Remove it.")
        if "drugs" in given and self.scenario != "screen":
            raise ValueError("`drugs` is for the synthetic scenario `screen`. Remove it.")
        if "untidy" in given and self.scenario != "claims":
            raise ValueError("`untidy` is for the synthetic scenario `claims`. Remove it.")
        for key in _NOT_FOR.get(self.kind, ()):
            if key in given and getattr(self, key):
                raise ValueError(f"`{key}` does not apply to kind {self.kind}. Remove it.")
        if self.periods == "lifetime" and "periods" in self.tables:
            raise ValueError("`periods: lifetime` reads no periods table. Remove it, or `tables.periods`.")
        return self

    def as_written(self, name: str, work: str) -> "Source":
        """Return the source to read. A synthetic one is written as event tables under the work folder."""
        if self.kind != "synthetic":
            return self
        rules = {key: getattr(self, key) for key in _RECORD_RULES}
        return Source(kind="events", path=f"{work}/_synthetic/{safe_name(name)}", **rules)
