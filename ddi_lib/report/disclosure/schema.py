"""What is declared of a result table and of its columns. Planning reads this, so it imports no pandas."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

from ddi_lib.checks.wording import MASKED

if TYPE_CHECKING:
    from ddi_lib.config.study import Study

COUNT_PATTERN = f"([<~]?[0-9]+|{MASKED})"
COUNT_FORMS = (
    "A count is a whole number, or else small (`<5`), rounded (`~120`) or withheld (`masked`), "
    "so read it as text."
)


class Disclosure(Enum):
    """What a column can tell of people, which decides how it is masked. The value is for the manual."""

    LABEL = "A name, a setting or a property of the analysis. It is never masked."
    PEOPLE = "A count of patients or of their entries."
    RECORDS = "A count of records, of which one patient may have many."
    STATISTIC = "A number from which counts could follow. It is blank or rounded where they would."
    VERDICT = "A word that judges its row's numbers, and goes when they do."
    TEXT = "A sentence or a printed number, which is made from values that were masked before."


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    type: Literal["string", "integer", "number", "boolean", "count"]
    disclosure: Disclosure
    meaning: str
    masked_as: str | float | bool = math.nan  # A masked row has this, unless the column is a label.
    pattern: str = ""  # If a study decides the name, or has several such columns, they all match this.
    is_optional: bool = False  # If so, a file may lack it.

    @property
    def is_count(self) -> bool:
        return self.disclosure in (Disclosure.PEOPLE, Disclosure.RECORDS)

    def covers(self, name: str) -> bool:
        """Say whether a column of a file could have this name by this declaration."""
        return bool(re.fullmatch(self.pattern, name, re.DOTALL)) if self.pattern else name == self.name


def label(name: str, meaning: str) -> Column:
    return Column(name, "string", Disclosure.LABEL, meaning)


def people(name: str, meaning: str) -> Column:
    return Column(name, "count", Disclosure.PEOPLE, meaning, MASKED)


def records(name: str, meaning: str) -> Column:
    return Column(name, "count", Disclosure.RECORDS, meaning, MASKED)


def statistic(name: str, meaning: str, pattern: str = "") -> Column:
    return Column(name, "number", Disclosure.STATISTIC, meaning, pattern=pattern)


def text(name: str, meaning: str, pattern: str = "") -> Column:
    return Column(name, "string", Disclosure.TEXT, meaning, MASKED, pattern)


class Condition(NamedTuple):
    """Which studies have a file, in words for the manual and as a test."""

    words: str
    holds: Callable[["Study"], bool]


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    stage: str  # This stage of the pipeline writes it, or else this command.
    meaning: str
    columns: Sequence[Column]
    only_with: Condition | None = None
    float_format: str = ""

    @property
    def file(self) -> str:
        return f"{self.name}.csv"

    @property
    def is_blind(self) -> bool:
        """Say whether it is written before any outcome is seen, so that a blind run has it."""
        return self.stage == "design_tables"

    @cached_property
    def counts(self) -> list[Column]:
        return [column for column in self.columns if column.is_count]

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns if not column.pattern}

    def column(self, name: str) -> Column:
        """Return the declaration of the column that has this name in a file, or raise a LookupError."""
        if name in self._by_name:
            return self._by_name[name]
        for column in self.columns:
            if column.covers(name):
                return column
        raise LookupError(f"{self.file} has no declared column '{name}'. See declared_tables.py.")
