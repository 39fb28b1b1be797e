"""What is told of one patient, as both the terminal and the page take it."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import Database, quote

Row = dict[str, Any]
LONGEST_SPAN = timedelta(days=3650)  # An end further off may stand for "never", so no timeline waits for it.
SPANS = "A span includes its start and excludes its end, so one that ends with 31 May is shown until 1 June."


class Mark(NamedTuple):
    """This is a span or an instant on a timeline. A span with no end is still open."""

    lane: str
    kind: str  # This is its class in the page's style.
    start: datetime
    end: datetime | None
    words: str


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]

    @property
    def filled_columns(self) -> list[tuple[str, ...]]:
        """Return the columns that have something in them, each with its heading first."""
        return [column for column in zip(self.header, *self.rows, strict=True) if any(column[1:])]


@dataclass
class Part:
    """This is a part of the story, with what it adds to the timeline."""

    tables: list[Table] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)


@dataclass
class Candidate(Part):
    heading: str = ""
    fate: str = ""
    is_kept: bool = False
    close_up: tuple[datetime, datetime] | None = None  # Its own timeline shows this time.


@dataclass
class Story:
    title: str
    summary: str
    history: Part
    candidates: list[Candidate]


def as_text(value: Any) -> str:
    """Write a value, with times as in ISO 8601. A midnight is written as its date."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ", "seconds")
    if isinstance(value, float):
        return f"{value:.10g}"
    return value.isoformat() if isinstance(value, date) else str(value)


def span_text(start: datetime, end: datetime | None) -> str:
    return f"{as_text(start)} until {as_text(end) or 'an open end'}"


def _for_python(column: str, kind: str) -> str:
    """Return SQL for a column. Python's times have no zone here, and lie between the years 1 and 9999."""
    if not kind.startswith("TIMESTAMP") or kind.endswith("]"):
        return column
    within = f"least(greatest({column}::TIMESTAMP, TIMESTAMP '0001-01-01'), TIMESTAMP '9999-12-31')"
    return f"if({column} IS NULL, NULL, {within})"


def named_rows(db: Database, query: str) -> list[Row]:
    names = db.types(f"({query})")
    columns = [_for_python(quote(name), kind) for name, kind in names.items()]
    rows = db.rows(f"SELECT {', '.join(columns)} FROM ({query})")
    return [dict(zip(names, row, strict=True)) for row in rows]


def is_patient(patient: str, column: str = "patient_id") -> str:
    """Return the SQL condition for one patient's rows, whatever the type of the ids."""
    return f"{quote(column)}::VARCHAR = {literal(patient)}"


def widened(first: datetime, last: datetime, margin: timedelta) -> tuple[datetime, datetime]:
    """Add a margin on both sides, as far as the calendar goes."""
    return first - min(margin, first - datetime.min), last + min(margin, datetime.max - last)
