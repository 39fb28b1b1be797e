"""The result of an extraction, as later jobs read it."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from ddi_lib.sources.database import Remark, parquet

FAULT = '"ddi:fault"'
HIGHEST_CREATININE = 30  # in mg/dL


class UnitTally(NamedTuple):
    """A lab concept's numeric values in one unit."""

    concept: str
    unit: str | None
    records: int
    high: int  # over HIGHEST_CREATININE
    not_positive: int


@dataclass
class Extract:
    """What an extraction found. The rows are in Parquet files beside it, one per table."""

    folder: Path
    remarks: list[Remark] = field(default_factory=list)
    codes: list[tuple[str, str, int]] = field(default_factory=list)  # concept, code, records
    unreadable: dict[str, str] = field(default_factory=dict)  # why a column stayed text
    units: list[UnitTally] = field(default_factory=list)

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.parquet"

    def table(self, name: str) -> str:
        return parquet(self.path(name))

    def records(self, name: str) -> str:
        """The rows with no fault. Those of an event table include orphans, which join no period or entry."""
        return f"(SELECT * EXCLUDE ({FAULT}) FROM {self.table(name)} WHERE {FAULT} IS NULL)"

    def save(self) -> None:
        content = {key: value for key, value in asdict(self).items() if key != "folder"}
        (self.folder / "extract.json").write_text(json.dumps(content))

    @classmethod
    def load(cls, folder: Path) -> "Extract":
        content = json.loads((folder / "extract.json").read_text())
        content["remarks"] = [Remark(**remark) for remark in content["remarks"]]
        content["units"] = [UnitTally(*tally) for tally in content["units"]]
        return cls(folder, **content)
