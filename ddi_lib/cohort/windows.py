"""Where a measurement looks: each entry's window, and the records that lie in it."""

from collections.abc import Iterable
from typing import NamedTuple

from ddi_lib.cohort.columns import INTERNAL
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.records import Records
from ddi_lib.config.durations import seconds
from ddi_lib.config.expressions import literal
from ddi_lib.config.measurements import Covariate, Outcome, follow_up_of, is_date
from ddi_lib.config.names import short_hash
from ddi_lib.sources.database import interval, quote, read_sql


def stop_column(stop: str) -> str:
    """The entries' column for the time of a switch, or of a concept that ends follow-up."""
    return f"{INTERNAL}stop:{short_hash(stop, 12)}"


def stop_time(stop: str) -> str:
    return f"(DATE {literal(stop)} + 1)::TIMESTAMP" if is_date(stop) else quote(stop_column(stop))


class Window(NamedTuple):
    opens: str
    closes: str
    is_outcome: bool = False
    within_period: bool = False
    until_death: bool = False
    grace: str | None = None  # after the overlap's end, if that ends it
    stops: tuple[str, ...] = ()

    @classmethod
    def of(cls, measurement: Covariate) -> "Window":
        opens, closes = measurement.window or ("0d", "0d")
        if not isinstance(measurement, Outcome):
            return cls(opens, closes)
        follow_up = follow_up_of(measurement)
        return cls(
            opens,
            closes,
            is_outcome=True,
            within_period=not measurement.beyond_period,
            until_death=follow_up is not None,
            grace=follow_up.grace if follow_up and follow_up.until == "overlap_end" else None,
            stops=tuple(follow_up.censor_at) if follow_up else (),
        )

    @property
    def end(self) -> str:
        return f"index_time + {interval(seconds(self.closes))}"

    @property
    def treatment_end(self) -> str | None:
        return f"overlap_end + {interval(seconds(self.grace))}" if self.grace else None

    def lay_out(self, entries: Entries) -> None:
        """Make the table `windows`."""
        entries.db.run(
            read_sql(
                __file__,
                "windows.sql",
                entries=entries.table,
                opens=interval(seconds(self.opens)),
                ends=", ".join(filter(None, [self.end, self.treatment_end, *map(stop_time, self.stops)])),
                within_period=str(self.within_period),
                until_death=str(self.until_death),
            )
        )

    def holding(self, records: Records, table: str, wanted: str, rows: str | None = None) -> str:
        """A row for each record, measurement and entry whose window holds it. `rows` narrows the table."""
        name = "in_windows_by_stay.sql" if records.has_stays(table) else "in_windows.sql"
        rows = rows or records.spans(table)
        return f"({read_sql(__file__, name, records=rows, wanted=wanted, is_outcome=str(self.is_outcome))})"


def wanted_by(concepts: Iterable[tuple[int, str]]) -> str:
    """A relation of the concepts that each numbered measurement reads."""
    rows = ", ".join(f"({number}, {literal(name)})" for number, name in concepts)
    return f"(FROM (VALUES {rows}) AS wanted(measurement, concept))"
