"""An extraction under way: it writes typed rows, and counts all that cannot be used."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.sources.database import Database, parquet, quote
from ddi_lib.sources.extraction.stored import FAULT, Doubt, Extract
from ddi_lib.sources.formats.opened import select_list
from ddi_lib.sources.layouts.layout import with_defaults
from ddi_lib.sources.layouts.locate import Located
from ddi_lib.sources.layouts.mapped import Mapped, open_mapped
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.ids import ROUNDED, has_whole_ids, id_text, loosely, patient_id

ORPHAN = "The patient is not in the patients table"
KNOWN = "(SELECT id AS patient_id FROM known_patients)"
SUSPICIOUS_SHARE = 0.1
_RESPELLED = (
    "Some rows were dropped whose '{}' is a patient's id written another way: in its case, its leading "
    "zeros, or as a number such as 1,234 or 1.2E+15. Write the ids of `tables.{}` as the patients table does."
)
# This restores the zeros of ids that are stored as numbers, where the patients table has them as text.
_WITH_LEADING_ZEROS = """SELECT known.id AS patient_id, own.* EXCLUDE (patient_id) FROM ({rows}) AS own
    LEFT JOIN (
        SELECT ltrim(id, '0') AS bare, min(id) AS id FROM known_patients GROUP BY bare HAVING count(*) = 1
    ) AS known ON own.patient_id = known.bare"""


class Fault(NamedTuple):
    """This is a reason not to use a row, with the SQL that finds such rows."""

    reason: str
    condition: str
    key: str | None  # of the config, which settles it; None for what the user has asked for
    start: str = "NULL"  # the time that the row may have covered
    end: str = "NULL"


class Extraction:
    def __init__(self, db: Database, source: Source, result: Extract) -> None:
        self.db = db
        self.source = with_defaults(source)
        self.result = result
        self.clocks: set[str] = set()
        self.patients = self.open("patients")
        self.whole_ids = has_whole_ids(self.patients.columns)
        ids = (
            f"SELECT {patient_id(self.patients.columns, self.whole_ids)} AS id FROM {self.patients.relation}"
        )
        db.run(f"CREATE TEMP TABLE known_patients AS SELECT DISTINCT id FROM ({ids}) WHERE id IS NOT NULL")

    def open(self, table: str, located: Located | None = None) -> Mapped:
        mapped = open_mapped(self.db, self.source, table, located)
        return replace(mapped, columns=replace(mapped.columns, clocks=self.clocks))

    def identified(self, columns: Columns, selected: dict[str, str]) -> str:
        """Return a query for the patient's id, in the patients table's form, and the `selected` values."""
        listed = select_list(selected)
        rows = f"SELECT {patient_id(columns, self.whole_ids)} AS patient_id, {listed} FROM {columns.relation}"
        if not self.whole_ids and is_numeric(columns.types["patient_id"]):
            return _WITH_LEADING_ZEROS.format(rows=rows)
        return rows

    def write(self, table: str, rows: str, faults: Sequence[Fault], unwritten: Sequence[str] = ()) -> int:
        """Write the rows, each with the index of its first fault, and return how many there are.

        The `unwritten` columns are left out, though the faults may read them.
        """
        fault = " ".join(f"WHEN {fault.condition} THEN {index}" for index, fault in enumerate(faults))
        left_out = f"EXCLUDE ({', '.join(map(quote, unwritten))})" if unwritten else ""
        marked = f"SELECT * {left_out}, CASE {fault} END::TINYINT AS {FAULT} FROM ({rows}) AS record"
        return self.db.write(marked, self.result.path(table), packed=True)

    def take_back(self, table: str) -> str:
        """Move a table's file aside so that it can be written anew, and return SQL for its rows."""
        staged = self.db.temporary(".parquet")
        shutil.move(self.result.path(table), staged)
        return parquet(staged)

    def count(self, table: str, written: int, faults: Sequence[Fault], **traits: str) -> int:
        """Remark on the faults, and return how many rows are orphans.

        It makes the view `usable`, whose `records` counts the other rows by concept and by each trait.
        """
        # This follows the writing, since looking patients up in the scan costs as much as the scan itself.
        concept = "concept" if table in EVENT_TABLES else "''"
        grouped = select_list({"concept": concept, "fault": FAULT, **traits})
        with self.db.joins_as_written():
            self.db.run(
                f"""CREATE OR REPLACE TEMP TABLE tally AS
                SELECT {grouped}, count(*) AS records
                FROM {self.result.table(table)} JOIN {KNOWN} USING (patient_id) GROUP BY ALL"""
            )
        self.db.run("CREATE OR REPLACE TEMP VIEW usable AS FROM tally WHERE fault IS NULL")
        orphans = written - int(self.db.value("SELECT coalesce(sum(records), 0) FROM tally"))
        if orphans or self.db.count("tally", "fault IS NOT NULL"):
            self._remark_on_faults(table, concept, faults)
        return orphans

    def warn_of_respelled_ids(self, columns: Columns, table: str) -> None:
        """Warn of orphans whose ids resemble a known one. Those who were left out on purpose do not."""
        if self.whole_ids and is_numeric(columns.types["patient_id"]):
            return
        rows = self.identified(columns, {"concept": columns.part, "written": id_text(columns)})
        for name, records in self.db.rows(
            f"""SELECT concept, count(*) FROM ({rows}) ANTI JOIN {KNOWN} USING (patient_id)
            WHERE regexp_full_match(written, '{ROUNDED}')
                OR {loosely("written")} IN (SELECT {loosely("id::VARCHAR")} FROM known_patients)
            GROUP BY concept ORDER BY concept"""
        ):
            reason = _RESPELLED.format(columns.own_name("patient_id"), columns.table)
            self.db.remark(table, name, "warning", reason, records)

    def doubt(self, table: str, doubt: Doubt) -> None:
        self.result.doubts.setdefault(table, []).append(doubt)

    def _remark_on_faults(self, table: str, concept: str, faults: Sequence[Fault]) -> None:
        counted = self.db.rows("SELECT concept, fault, sum(records) FROM tally GROUP BY ALL")
        tally = {(name, index): records for name, index, records in counted}
        totals = f"SELECT {concept}, count(*) FROM {self.result.table(table)} GROUP BY ALL ORDER BY ALL"
        for name, total in self.db.rows(totals):
            known = sum(records for other, _, records in counted if other == name)
            # Faults with one reason are counted together, under the config key of the commoner.
            dropped: dict[str, tuple[int, str | None]] = {ORPHAN: (total - known, "tables")}
            for index, fault in enumerate(faults):
                if records := tally.get((name, index), 0):
                    before, key = dropped.get(fault.reason, (0, None))
                    dropped[fault.reason] = (before + records, fault.key if records > before else key)
            for reason, (records, key) in dropped.items():
                self.db.remark(table, name, "dropped", reason, records)
                if key and records > SUSPICIOUS_SHARE * total:
                    warning = f"Over a tenth of the records were dropped. {reason}. See `{key}`."
                    self.db.remark(table, name, "warning", warning)
        found = {index for _, index in tally}
        for index, fault in enumerate(faults):
            if table in EVENT_TABLES and index in found and fault.key:
                self.doubt(
                    table, Doubt(fault.reason, fault.key, f"{FAULT} = {index}", fault.start, fault.end)
                )
