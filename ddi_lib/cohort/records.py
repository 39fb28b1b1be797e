"""The extracted records, as the measurements read them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import Field

from ddi_lib.cohort.episodes import Episodes
from ddi_lib.config.expressions import column_key
from ddi_lib.config.sources import SPAN_TABLES
from ddi_lib.config.validation import Section
from ddi_lib.sources.extraction.stored import Extract


def codes_of(name: str) -> str:
    """Name the concept that holds the codes of a comorbidity index, or of a whole table."""
    return f"(codes of {name})"


def codes_among(index: str, table: str) -> str:
    """Name the concept that holds a comorbidity index's codes in another table than that of diagnoses."""
    return codes_of(f"{index} among {table}")


class Measured(Section):
    """A measurement needs to know this much of a concept, beside its records."""

    table: str
    units: dict[str, float] = Field(default={})
    is_creatinine: bool = False


@dataclass(frozen=True)
class Records:
    extracts: Sequence[Extract]  # No concept is in two of them.
    concepts: Mapping[str, Measured]
    episodes: Episodes | None = None
    rivals: Mapping[str, Sequence[str]] = field(default_factory=dict)  # See `Exposure.rivals`.
    has_timed_entries: bool = False

    def table(self, name: str) -> str:
        return _union(extract.records(name) for extract in self.extracts if extract.path(name).exists())

    def spans(self, table: str) -> str:
        """Return a table's records with their first and last instant, which for an event are the same."""
        is_span = table in SPAN_TABLES
        first, last = ("start_time", "end_time - INTERVAL 1 MICROSECOND") if is_span else ("time", "time")
        return f"(SELECT *, {first} AS first_instant, {last} AS last_instant FROM {self.table(table)})"

    def has_stays(self, table: str) -> bool:
        """Say whether some of a table's records were coded for a whole stay, and so have no time."""
        return any(extract.has_stays(table) for extract in self.extracts)

    def doubtful(self, table: str) -> str | None:
        parts = [extract.doubtful(table) for extract in self.extracts if extract.has_doubtful(table)]
        return _union(parts) if parts else None

    def is_often_no_number(self, concept: str, column: str | None) -> bool:
        """Say whether over a tenth of a concept's lab values, or of those in a column, are not numbers."""
        return any((concept, column_key(column or "")) in extract.non_numeric for extract in self.extracts)

    @property
    def has_deaths(self) -> bool:
        return self.episodes is not None and self.episodes.has_deaths

    @property
    def seams(self) -> str | None:
        return self.episodes.seams if self.episodes else None


def _union(relations: Iterable[str]) -> str:
    query = " UNION ALL BY NAME ".join(f"FROM {relation}" for relation in relations)
    return f"({query})"
