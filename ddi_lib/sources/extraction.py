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
# For ids that are stored as numbers, where the patients table has them as text.
_WITH_LEADING_ZEROS = """SELECT known.id AS patient_id, own.* EXCLUDE (patient_id) FROM ({rows}) AS own
    LEFT JOIN (
        SELECT ltrim(id, '0') AS bare, min(id) AS id FROM known_patients GROUP BY bare HAVING count(*) = 1
    ) AS known ON own.patient_id = known.bare"""


@dataclass
class Extract:
    """What an extraction found. The rows are in Parquet files beside it, one per table."""

    folder: Path
    remarks: list[Remark] = field(default_factory=list)
    codes: list[tuple[str, str, int]] = field(default_factory=list)  # concept, code, records
    unreadable: dict[str, str] = field(default_factory=dict)  # why a column stayed text

    def table(self, name: str) -> str:
        return parquet(self.folder / f"{name}.parquet")

    def has_table(self, name: str) -> bool:
        return (self.folder / f"{name}.parquet").exists()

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
        listed = ", ".join(f"{sql} AS {quote(name)}" for name, sql in selected.items())
        rows = f"SELECT {patient_id(columns, self.whole_ids)} AS patient_id, {listed} FROM {columns.relation}"
        if not self.whole_ids and is_numeric(columns.types["patient_id"]):
            rows = _WITH_LEADING_ZEROS.format(rows=rows)
        # Checked afterwards: looking patients up during the scan costs as much as the scan itself.
        written = self.db.write(rows, staged := self.db.temporary(".parquet"), packed=True)
        usable = f"""FROM {parquet(staged)} AS own JOIN known_patients AS known ON own.patient_id = known.id
            WHERE ({" OR ".join(faults.values())}) IS NOT TRUE"""
        target = self.result.folder / f"{table}.parquet"
        with self.db.joins_as_written():
            if self.db.value(f"SELECT count(*) {usable}") == written:
                shutil.move(staged, target)
            else:
                self._count_faults(table, columns, parquet(staged), faults)
                self.db.write(f"SELECT own.* {usable}", target, packed=True)
        return parquet(target)

    def _count_faults(self, table: str, columns: Columns, rows: str, faults: dict[str, str]) -> None:
        conditions = {_ORPHAN: "known.id IS NULL", **faults}
        fault = " ".join(
            f"WHEN {condition} THEN {index}" for index, condition in enumerate(conditions.values())
        )
        tally = self.db.rows(
            f"""SELECT {"own.concept" if table in EVENT_TABLES else "''"}, CASE {fault} END, count(*)
            FROM {rows} AS own LEFT JOIN known_patients AS known ON own.patient_id = known.id
            GROUP BY ALL ORDER BY ALL"""
        )
        if table == "periods" and all(index == 0 for _, index, _ in tally):
            raise columns.error(
                "patient_id",
                "none of its ids is in the patients table. Map the column that has the same ids.",
            )
        for name, index, records in (row for row in tally if row[1] is not None):
            reason, total = list(conditions)[index], sum(count for other, _, count in tally if other == name)
            self.db.remark(table, name, "dropped", reason, records)
            if records > SUSPICIOUS_SHARE * total:
                self.db.remark(table, name, "warning", f"Over a tenth of the records were dropped. {reason}.")
