"""An extraction under way: it writes typed rows, and counts all that cannot be used."""

import shutil

from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.sources.database import Database, parquet, quote
from ddi_lib.sources.extraction.stored import FAULT, Extract
from ddi_lib.sources.layouts.locate import locate
from ddi_lib.sources.layouts.mapped import Mapped, open_mapped
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.ids import has_whole_ids, patient_id

_ORPHAN = "The patient is not in the patients table"
_KNOWN = "(SELECT id AS patient_id FROM known_patients)"
SUSPICIOUS_SHARE = 0.1
# For ids that are stored as numbers, where the patients table has them as text.
_WITH_LEADING_ZEROS = """SELECT known.id AS patient_id, own.* EXCLUDE (patient_id) FROM ({rows}) AS own
    LEFT JOIN (
        SELECT ltrim(id, '0') AS bare, min(id) AS id FROM known_patients GROUP BY bare HAVING count(*) = 1
    ) AS known ON own.patient_id = known.bare"""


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

    def write(
        self, table: str, columns: Columns, selected: dict[str, str], faults: dict[str, str], **traits: str
    ) -> int:
        """Write the rows, marking each one's first fault. Returns how many are orphans.

        It leaves `usable`, which counts as `records` the rows that are neither, by concept and each trait.
        """
        listed = ", ".join(f"{sql} AS {quote(name)}" for name, sql in selected.items())
        rows = f"SELECT {patient_id(columns, self.whole_ids)} AS patient_id, {listed} FROM {columns.relation}"
        if not self.whole_ids and is_numeric(columns.types["patient_id"]):
            rows = _WITH_LEADING_ZEROS.format(rows=rows)
        fault = " ".join(f"WHEN {condition} THEN {index}" for index, condition in enumerate(faults.values()))
        marked = f"SELECT *, CASE {fault} END::TINYINT AS {FAULT} FROM ({rows})"
        written = self.db.write(marked, self.result.path(table), packed=True)
        # Afterwards, since looking the patients up during the scan costs as much as the scan itself.
        concept = "concept" if table in EVENT_TABLES else "''"
        grouped = "".join(f"{sql} AS {name}, " for name, sql in traits.items())
        with self.db.joins_as_written():
            self.db.run(
                f"""CREATE OR REPLACE TEMP TABLE tally AS
                SELECT {concept} AS concept, {FAULT} AS fault, {grouped} count(*) AS records
                FROM {self.result.table(table)} JOIN {_KNOWN} USING (patient_id) GROUP BY ALL"""
            )
        self.db.run("CREATE OR REPLACE TEMP VIEW usable AS FROM tally WHERE fault IS NULL")
        orphans = written - int(self.db.value("SELECT coalesce(sum(records), 0) FROM tally"))
        if orphans or self.db.count("tally", "fault IS NOT NULL"):
            self._remark_on_faults(table, concept, list(faults))
        return orphans

    def remove_orphans(self, table: str) -> int:
        """Returns how many rows remain."""
        shutil.move(self.result.path(table), staged := self.db.temporary(".parquet"))
        kept = f"FROM {parquet(staged)} SEMI JOIN {_KNOWN} USING (patient_id)"
        return self.db.write(kept, self.result.path(table), packed=True)

    def _remark_on_faults(self, table: str, concept: str, reasons: list[str]) -> None:
        tally = self.db.rows("SELECT concept, fault, sum(records) FROM tally GROUP BY ALL")
        totals = f"SELECT {concept}, count(*) FROM {self.result.table(table)} GROUP BY ALL ORDER BY ALL"
        for name, total in self.db.rows(totals):
            own = {fault: records for other, fault, records in tally if other == name}
            dropped = {_ORPHAN: total - sum(own.values())}
            dropped |= {reason: own.get(index, 0) for index, reason in enumerate(reasons)}
            for reason, records in dropped.items():
                self.db.remark(table, name, "dropped", reason, records)
                if records > SUSPICIOUS_SHARE * total:
                    warning = f"Over a tenth of the records were dropped. {reason}."
                    self.db.remark(table, name, "warning", warning)
