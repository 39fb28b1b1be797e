"""An extraction under way: it writes typed rows, and counts all that cannot be used."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ddi_lib.checks.data_findings import DataFinding, RecordDoubt
from ddi_lib.checks.declared.records import DroppedRecords, RespelledIds, UnknownPatients
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.sources.database import Database, parquet, quote, select_list
from ddi_lib.sources.extraction.stored import FAULT, Doubt, Extract
from ddi_lib.sources.layouts.layout import with_defaults
from ddi_lib.sources.layouts.locate import Located
from ddi_lib.sources.layouts.mapped import Mapped, open_mapped
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.ids import ROUNDED, has_whole_ids, id_text, loosely, patient_id

ORPHAN = "The patient is not in the patients table"
KNOWN = "(SELECT id AS patient_id FROM known_patients)"
SUSPICIOUS_SHARE = 0.1
# This restores the zeros of ids that are stored as numbers, where the patients table has them as text.
_WITH_LEADING_ZEROS = """SELECT known.id AS patient_id, own.* EXCLUDE (patient_id) FROM ({rows}) AS own
    LEFT JOIN (
        SELECT ltrim(id, '0') AS bare, min(id) AS id FROM known_patients GROUP BY bare HAVING count(*) = 1
    ) AS known ON own.patient_id = known.bare"""


class Fault(NamedTuple):
    """This is a reason not to use a row, with the SQL that finds such rows."""

    reason: str
    condition: str
    check: type[RecordDoubt] | None  # It is None for what the user has asked for.
    start: str = "NULL"  # the time that the row may have covered
    end: str = "NULL"


class Orphans(NamedTuple):
    """This counts a concept's rows whose patient is not in the patients table."""

    concept: str
    records: int
    total: int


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
        self.result.reasons[table] = [fault.reason for fault in faults]
        fault = " ".join(f"WHEN {fault.condition} THEN {index}" for index, fault in enumerate(faults))
        left_out = f"EXCLUDE ({', '.join(map(quote, unwritten))})" if unwritten else ""
        marked = f"SELECT * {left_out}, CASE {fault} END::TINYINT AS {FAULT} FROM ({rows}) AS record"
        return self.db.write(marked, self.result.path(table), packed=True)

    def take_back(self, table: str) -> str:
        """Move a table's file aside so that it can be written anew, and return SQL for its rows."""
        staged = self.db.temporary(".parquet")
        shutil.move(self.result.path(table), staged)
        return parquet(staged)

    def count(self, table: str, written: int, faults: Sequence[Fault], **traits: str) -> list[Orphans]:
        """Report the rows that are dropped, and return the orphans of each concept that has any.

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
        if written == self.db.value("SELECT coalesce(sum(records), 0) FROM usable"):
            return []
        counted = self.db.rows("SELECT concept, fault, sum(records) FROM tally GROUP BY ALL")
        totals = f"SELECT {concept}, count(*) FROM {self.result.table(table)} GROUP BY ALL ORDER BY ALL"
        orphans = []
        common_in: dict[str, list[str]] = defaultdict(list)
        for name, total in self.db.rows(totals):
            by_fault = {index: records for other, index, records in counted if other == name}
            if unknown := total - sum(by_fault.values()):
                self.db.report(table, name, DroppedRecords(reason=ORPHAN, count=unknown))
                orphans.append(Orphans(name, unknown, total))
            dropped = [(fault, by_fault[index]) for index, fault in enumerate(faults) if index in by_fault]
            for reason in self._report_dropped(table, name, dropped, total):
                common_in[reason].append(name)
        self._doubt_dropped(table, faults, {index for _, index, _ in counted}, common_in)
        return orphans

    def warn_of_orphans(self, columns: Columns, table: str, orphans: Sequence[Orphans]) -> None:
        """Warn of orphans whose ids resemble a known one, and of the others if they are many.

        They meet no entry, so what they would change cannot be known.
        """
        respelled = self._respelled(columns)
        for name, records, total in orphans:
            alike = respelled.get(name, 0)
            findings: list[DataFinding] = [RespelledIds(column=columns.own_name("patient_id"), count=alike)]
            if records - alike > SUSPICIOUS_SHARE * total:
                findings.append(UnknownPatients())
            for finding in findings:
                # Deaths have a table of their own, though they are listed with the patients.
                self.db.report(table, name, finding.about(columns.table, name))

    def doubt(self, table: str, doubt: Doubt) -> None:
        self.result.doubts.setdefault(table, []).append(doubt)

    def doubt_patients(self, table: str, check: type[RecordDoubt], rows: str) -> None:
        """Keep the patients of these dropped rows, so that a study can warn if any is on its drugs."""
        self.db.write(f"SELECT patient_id FROM {rows}", self.result.patients_of(check.id))
        self.result.doubted_patients.append((table, check.id))

    def _respelled(self, columns: Columns) -> dict[str, int]:
        """Count each concept's orphans whose ids resemble a known one. Those left out on purpose do not."""
        if self.whole_ids and is_numeric(columns.types["patient_id"]):
            return {}
        rows = self.identified(columns, {"concept": columns.part, "written": id_text(columns)})
        query = f"""SELECT concept, count(*) FROM ({rows}) ANTI JOIN {KNOWN} USING (patient_id)
            WHERE regexp_full_match(written, '{ROUNDED}')
                OR {loosely("written")} IN (SELECT {loosely("id::VARCHAR")} FROM known_patients)
            GROUP BY concept"""
        return dict(self.db.rows(query))

    def _report_dropped(
        self, table: str, concept: str, dropped: Sequence[tuple[Fault, int]], total: int
    ) -> list[str]:
        """Report a concept's dropped rows by reason. Return the reasons that take over a tenth unasked."""
        by_reason: Counter[str] = Counter()
        unasked: Counter[str] = Counter()
        for fault, records in dropped:
            by_reason[fault.reason] += records
            if fault.check:
                unasked[fault.reason] += records
        for reason, records in by_reason.items():
            self.db.report(table, concept, DroppedRecords(reason=reason, count=records))
        return [reason for reason, records in unasked.items() if records > SUSPICIOUS_SHARE * total]

    def _doubt_dropped(
        self, table: str, faults: Sequence[Fault], found: Collection[int], common_in: Mapping[str, list[str]]
    ) -> None:
        """Leave the rows of the faults that were `found` for each study to judge by their effect on it."""
        for index, fault in enumerate(faults):
            if index not in found or not fault.check:
                continue
            condition = f"{FAULT} = {index}"
            concepts = common_in.get(fault.reason, [])
            if table in EVENT_TABLES:
                self.doubt(table, Doubt(fault.check.id, condition, fault.start, fault.end, concepts))
            elif concepts:
                self.doubt_patients(table, fault.check, f"{self.result.table(table)} WHERE {condition}")
