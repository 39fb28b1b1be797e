"""The result of an extraction, as later jobs read it."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ddi_lib.checks.catalogue import CHECKS, from_text, to_text
from ddi_lib.checks.data_findings import RecordDoubt
from ddi_lib.checks.finding import Finding
from ddi_lib.config.expressions import column_key
from ddi_lib.config.parse_tree import literal
from ddi_lib.config.sources import SPAN_TABLES
from ddi_lib.sources.database import literals, parquet, quote

FAULT = '"ddi:fault"'
HIGHEST_CREATININE = 30  # in mg/dL


class UnitTally(NamedTuple):
    """This counts a lab concept's numeric values in one unit."""

    concept: str
    unit: str | None
    records: int
    high: int  # over HIGHEST_CREATININE
    not_positive: int


class Doubt(NamedTuple):
    """This finds records that were dropped, or whose reading is a guess."""

    check: str  # This is the id of a `RecordDoubt`.
    condition: str  # This, `start` and `end` are SQL.
    start: str
    end: str
    common_in: Sequence[str] = ()  # These concepts have lost over a tenth of their records so.


def doubt_check(check: str) -> type[RecordDoubt]:
    """Return the check with this id, which a doubt or a query has given."""
    found = CHECKS[check]
    assert issubclass(found, RecordDoubt)
    return found


def start_column(table: str) -> str:
    return "start_time" if table in SPAN_TABLES else "time"


def kept_column(name: str) -> str:
    """Return the column that holds what a request's `keep` names."""
    return quote(f"kept:{column_key(name)}")


@dataclass
class Extract:
    """This is what an extraction found. The rows are in Parquet files beside it, one per table.

    What it holds for a concept, for patients and for periods never depends on the other concepts in it.
    A finding is about one concept, or about a whole table.
    """

    folder: Path
    findings: list[Finding] = field(default_factory=list)
    codes: list[tuple[str, str, int]] = field(default_factory=list)  # concept, code, records
    unreadable: dict[str, str] = field(default_factory=dict)  # why a column cannot be used
    units: list[UnitTally] = field(default_factory=list)
    categories: list[str] = field(default_factory=list)  # columns of numbers that stand for levels
    doubts: dict[str, list[Doubt]] = field(default_factory=dict)  # by table
    doubted_patients: list[tuple[str, str]] = field(default_factory=list)  # table, check; see `patients_of`
    # A row is a concept and a kept column, or "" for a lab's value, where over a tenth are not numbers.
    non_numeric: list[tuple[str, str]] = field(default_factory=list)
    stays: list[str] = field(default_factory=list)  # the tables whose records have `stay_start`
    dated_at_midnight: dict[str, list[str]] = field(default_factory=dict)  # concepts with many such, by table
    constants: dict[str, dict[str, str]] = field(default_factory=dict)  # columns not worth writing, by table
    reasons: dict[str, list[str]] = field(default_factory=dict)  # the words for each fault, by table
    during: dict[str, str] = field(default_factory=dict)  # the visits that each such concept must lie in
    repairs: dict[str, list[str]] = field(default_factory=dict)  # the words for each repair, by table
    joined_periods: bool = False

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.parquet"

    def table(self, name: str) -> str:
        return parquet(self.path(name))

    def records(self, name: str) -> str:
        """Return SQL for the rows with no fault. Events include orphans, which join no period or entry."""
        constants = "".join(f", {sql} AS {column}" for column, sql in self.constants.get(name, {}).items())
        rows = f"(SELECT * EXCLUDE ({FAULT}){constants} FROM {self.table(name)} WHERE {FAULT} IS NULL)"
        if not (concepts := self.dated_at_midnight.get(name)):
            return rows
        start = start_column(name)
        is_midnight = f"concept IN ({', '.join(map(literal, concepts))}) AND {start} = {start}::DATE"
        return f"(SELECT * REPLACE (is_date OR ({is_midnight}) AS is_date) FROM {rows})"

    def add_codes(self, rows: Iterable[tuple[str, str, int]]) -> None:
        """Add rows to `codes`, each once, as a concept of visits may be extracted twice."""
        self.codes = list(dict.fromkeys([*self.codes, *rows]))

    def with_visits(self, concepts: Collection[str]) -> set[str]:
        """Return these concepts, and those that their `during` names."""
        return {*concepts, *(visit for name, visit in self.during.items() if name in concepts)}

    def matched_codes(self, table: str) -> Path:
        """Return the file that has the `code_text` for each `number` in a table's column `match`."""
        return self.path(f"{table}-codes")

    def patients_of(self, check: str) -> Path:
        """Return the file of the patients whose periods or deaths were dropped for this cause."""
        return self.path(f"patients-{check}")

    def has_stays(self, table: str) -> bool:
        return table in self.stays

    def has_doubtful(self, table: str) -> bool:
        return bool(self.doubts.get(table))

    def doubtful(self, table: str) -> str:
        """Return SQL for the doubtful records, each with the time that it may cover.

        That time is unknown if it has no start, and open if it has no end.
        """
        doubts = self.doubts.get(table) or [Doubt("", "false", "NULL", "NULL")]
        rows = [
            f"""SELECT concept, patient_id, ({doubt.start})::TIMESTAMP AS start_time,
                ({doubt.end})::TIMESTAMP AS end_time, {literal(doubt.check)} AS cause,
                list_contains({literals(doubt.common_in)}, concept::VARCHAR) AS is_common
            FROM {self.table(table)} WHERE {doubt.condition}"""
            for doubt in doubts
        ]
        return f"({' UNION ALL '.join(rows)})"

    def save(self) -> None:
        content = vars(self) | {"findings": list(map(to_text, self.findings))}
        del content["folder"]
        (self.folder / "extract.json").write_text(json.dumps(content))

    @classmethod
    def load(cls, folder: Path) -> "Extract":
        content = json.loads((folder / "extract.json").read_text())
        content["findings"] = list(map(from_text, content["findings"]))
        for name in ("codes", "doubted_patients", "non_numeric"):
            content[name] = list(map(tuple, content[name]))
        content["units"] = [UnitTally(*tally) for tally in content["units"]]
        content["doubts"] = {
            table: [Doubt(*row) for row in rows] for table, rows in content["doubts"].items()
        }
        return cls(folder, **content)
