"""Where a measurement looks: each entry's window, and the records that lie in it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ddi_lib.cohort.columns import INTERNAL, USE_START
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.records import Records
from ddi_lib.config.durations import seconds
from ddi_lib.config.measurements import Covariate, Outcome, is_date
from ddi_lib.config.names import short_hash
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import interval, quote, read_sql


def interval_of(duration: str | None) -> str:
    """Return SQL for a duration of the config. One that is not set has no length."""
    return interval(seconds(duration or "0"))


def stop_column(stop: str) -> str:
    """Name the entries' column for the time of a switch, or of a concept that ends follow-up."""
    return f"{INTERNAL}stop:{short_hash(stop, 12)}"


def stop_time(stop: str) -> str:
    return f"(DATE {literal(stop)} + 1)::TIMESTAMP" if is_date(stop) else quote(stop_column(stop))


class Window(NamedTuple):
    opens: str
    closes: str
    is_outcome: bool = False
    within_period: bool = False
    until_death: bool = False
    grace: str | None = None  # If this is set, the window closes so long after the overlap's end.
    stops: tuple[str, ...] = ()
    only_new: bool = False  # If so, it holds only the records that begin in it.

    @classmethod
    def of(cls, measurement: Covariate) -> "Window":
        opens, closes = measurement.window or ("0d", "0d")
        if not isinstance(measurement, Outcome):
            return cls(opens, closes)
        follow_up = measurement.follow_up
        return cls(
            opens,
            closes,
            is_outcome=True,
            within_period=not measurement.beyond_period,
            until_death=follow_up is not None,
            grace=follow_up.grace if follow_up and follow_up.until == "overlap_end" else None,
            stops=tuple(follow_up.censor_at) if follow_up else (),
            only_new=measurement.onset == "new",
        )

    @property
    def end(self) -> str:
        return f"index_time + {interval_of(self.closes)}"

    @property
    def treatment_end(self) -> str | None:
        """Return SQL for the end of the grace, which never follows a non-user into use."""
        return f"least(overlap_end + {interval_of(self.grace)}, {quote(USE_START)})" if self.grace else None

    def query(self, entries: Entries, further: Mapping[str, str]) -> str:
        """Return SQL for when each entry's window opens and closes. `further` has more columns' SQL."""
        return read_sql(
            __file__,
            "windows.sql",
            entries=entries.table,
            opens=interval_of(self.opens),
            ends=", ".join(filter(None, [self.end, self.treatment_end, *map(stop_time, self.stops)])),
            within_period=str(self.within_period),
            until_death=str(self.until_death),
            further="".join(f", {sql} AS {name}" for name, sql in further.items()),
        )

    def lay_out(self, entries: Entries) -> None:
        """Make the view `windows`, with the times at which each entry's window opens and closes."""
        entries.db.run(f"CREATE OR REPLACE TEMP VIEW windows AS {self.query(entries, {})}")

    def holding(
        self, records: Records, table: str, concepts: Iterable[tuple[int, str]], rows: str | None = None
    ) -> str:
        """Return a relation with a row for each record, measurement and entry whose window holds the record.

        `concepts` pairs each measurement's number with a concept that it reads. `rows` replaces the table.
        """
        query = read_sql(
            __file__,
            "in_windows_by_stay.sql" if records.has_stays(table) else "in_windows.sql",
            records=rows or records.spans(table),
            wanted=", ".join(f"({number}, {literal(name)})" for number, name in concepts),
            is_outcome=str(self.is_outcome),
        )
        return f"(FROM ({query}) WHERE first_instant >= opens)" if self.only_new else f"({query})"
