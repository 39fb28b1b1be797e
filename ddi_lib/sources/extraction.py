"""An extraction under way, and its result: cleaned rows, and a count of all that was dropped."""

import json
import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ddi_lib.config.data import EVENT_TABLES, Source
from ddi_lib.sources.database import Database, Remark, parquet, quote
from ddi_lib.sources.layouts import locate
from ddi_lib.sources.tables import Mapped, has_whole_ids, open_mapped, patient_id
from ddi_lib.sources.values import Columns, is_numeric

_ORPHAN = "The patient is not in the patients table"
SUSPICIOUS_SHARE = 0.1


@dataclass
class Extract:
    """What an extraction found. The rows are in Parquet files beside it, one per table."""

    folder: Path
    remarks: list[Remark] = field(default_factory=list)
    codes: list[tuple[str, str, int]] = field(default_factory=list)  # concept, code, records
    unreadable: dict[str, str] = field(default_factory=dict)  # why a column stayed text

    def table(self, name: str) -> str:
        return parquet(self.folder / f"{name}.parquet")

    def save(self) -> None:
        content = {key: value for key, value in asdict(self).items() if key != "folder"}
        (self.folder / "extract.json").write_text(json.dumps(content))

    @classmethod
    def load(cls, folder: Path) -> "Extract":
        content = json.loads((folder / "extract.json").read_text())
        return cls(folder, **content | {"remarks": [Remark(**remark) for remark in content["remarks"]]})


class Extraction:
    def __init__(self, db: Database, source: Source, result: Extract) -> None:
        self.db, self.source, self.result = db, source, result
        self.clocks: set[str] = set()
        self.patients = open_mapped(db, source, locate(source, "patients"))
        columns = self.columns(self.patients)
        self.whole_ids = has_whole_ids(columns)
        identifier = patient_id(columns, self.whole_ids)
        ids = f"SELECT {identifier} AS id FROM {columns.relation}"
        db.run(f"CREATE TEMP TABLE known_patients AS SELECT DISTINCT id FROM ({ids}) WHERE id IS NOT NULL")

    def columns(self, mapped: Mapped, relation: str | None = None) -> Columns:
        columns = Columns(self.db, relation or mapped.relation, mapped.file, self.source, mapped.names)
        columns.clocks = self.clocks
        return columns

    def write(self, table: str, columns: Columns, selected: dict[str, str], faults: dict[str, str]) -> str:
        """Write the rows that have no fault, and count the others. Returns the written relation."""
        own_id = patient_id(columns, self.whole_ids)
        known = "SELECT id AS key, id FROM known_patients"
        if not self.whole_ids and is_numeric(columns.types["patient_id"]):
            # Stored as numbers, these ids have lost any leading zeros.
            known = (
                "SELECT ltrim(id, '0') AS key, min(id) AS id FROM known_patients GROUP BY key HAVING "
                "count(*) = 1"
            )
        listed = ", ".join(f"{sql} AS {quote(name)}" for name, sql in selected.items())
        conditions = {_ORPHAN: "known.id IS NULL", **faults}
        fault = " ".join(
            f"WHEN {condition} THEN {index}" for index, condition in enumerate(conditions.values())
        )
        staged = self.db.temporary(".parquet")
        self.db.write(
            f"""SELECT known.id AS patient_id, own.* EXCLUDE ("ddi:key"),
                CASE {fault} END::TINYINT AS "ddi:fault"
            FROM (SELECT {own_id} AS "ddi:key", {listed} FROM {columns.relation}) AS own
            LEFT JOIN ({known}) AS known ON own."ddi:key" = known.key""",
            staged,
        )
        concept = "concept" if table in EVENT_TABLES else "''"
        tally = self.db.rows(
            f'SELECT {concept}, "ddi:fault", count(*) FROM {parquet(staged)} GROUP BY ALL ORDER BY ALL'
        )
        dropped = [
            (name, list(conditions)[index], records) for name, index, records in tally if index is not None
        ]
        for name, reason, records in dropped:
            total = sum(count for other, _, count in tally if other == name)
            self.db.remark(table, name, "dropped", reason, records)
            if records > SUSPICIOUS_SHARE * total:
                self.db.remark(table, name, "warning", f"Over a tenth of the records were dropped. {reason}.")
        if tally and all(index == 0 for _, index, _ in tally) and table == "periods":
            raise columns.error(
                "patient_id",
                "none of its ids is in the patients table. Map the column that has the same ids.",
            )
        target = self.result.folder / f"{table}.parquet"
        if dropped:
            self.db.write(f'SELECT * FROM {parquet(staged)} WHERE "ddi:fault" IS NULL', target)
        else:
            shutil.move(staged, target)
        return parquet(target)
