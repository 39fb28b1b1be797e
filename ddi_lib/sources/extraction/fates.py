"""Each record that a concept's codes match has one fate, and the concept's lines are the tally of fates."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ddi_lib.checks.data_findings import DataFinding, RecordDoubt
from ddi_lib.checks.declared.fates import MatchedRecords, UsedRecords
from ddi_lib.checks.declared.records import DroppedRecords, RepairedRecords, UndatedRecords
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.repairs import Repair
from ddi_lib.sources.values.times import is_far_off, is_long_ago


class Fault(NamedTuple):
    """This is a reason not to use a row, with the SQL that finds such rows."""

    reason: str
    condition: str
    check: type[RecordDoubt] | None  # It is None for what the user has asked for.
    start: str = "NULL"  # the time that the row may have covered
    end: str = "NULL"


# It is marked after the writing, when the patients are looked up.
BEFORE_BIRTH = Fault("The date is before the patient's year of birth", "false", UndatedRecords)


def undated(time: str, reason: str) -> list[Fault]:
    """Return the faults of a record whose column `time` does not place it. `reason` is for an empty one."""
    # Minus infinity fills in for nothing: it says "since before any record".
    is_placeholder = f"({is_long_ago(time)} AND isfinite({time})) OR {is_far_off(time)}"
    return [
        Fault(reason, f"{time} IS NULL", UndatedRecords),
        Fault("The date is a placeholder, such as 1900-01-01 or 9999-12-31", is_placeholder, UndatedRecords),
        BEFORE_BIRTH,
    ]


class Timing(NamedTuple):
    """This says how a table's records are placed in time, and what can befall one on the way."""

    columns: Columns  # `selected` and the repairs' conditions are SQL on these.
    selected: dict[str, str]
    faults: list[Fault]  # The first that fits a record counts.
    repairs: list[Repair]


@dataclass
class Fates:
    """This counts one concept's records, by reason where they are not used as they stand."""

    used: int = 0
    repaired: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)

    def add(self, records: int, fault: Fault | None, repaired: str) -> None:
        """Count some records. What was repaired in one that is dropped no longer matters."""
        if fault:
            self.dropped[fault.reason] += records
        elif repaired:
            self.repaired[repaired] += records
        else:
            self.used += records

    def lines(self, with_totals: bool) -> Iterator[DataFinding]:
        if with_totals:
            yield MatchedRecords(count=self.used + self.repaired.total() + self.dropped.total())
            yield UsedRecords(count=self.used)
        for reason, records in self.repaired.items():
            yield RepairedRecords(reason=reason, count=records)
        for reason, records in self.dropped.items():
            yield DroppedRecords(reason=reason, count=records)
