"""An extraction under way: it writes typed rows, and counts all that cannot be used."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ddi_lib.checks.data_findings import DataFinding, RecordDoubt
from ddi_lib.checks.declared.records import RespelledIds, UnknownPatients
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.sources.database import Database, parquet, quote, select_list
from ddi_lib.sources.extraction.fates import BEFORE_BIRTH, Fates, Fault
from ddi_lib.sources.extraction.stored import FAULT, Doubt, Extract, start_column
from ddi_lib.sources.layouts.layout import with_defaults
from ddi_lib.sources.layouts.locate import Located
from ddi_lib.sources.layouts.mapped import Mapped, open_mapped
from ddi_lib.sources.values.births import birth_date
from ddi_lib.sources.values.columns import Columns, is_numeric
from ddi_lib.sources.values.ids import ROUNDED, has_whole_ids, id_text, loosely, patient_id
from ddi_lib.sources.values.repairs import REPAIRS, Repair, has_repair, in_words
from ddi_lib.sources.values.times import is_far_off

ORPHAN = "The patient is not in the patients table"
KNOWN = "(SELECT id AS patient_id FROM known_patients)"
_BIRTHS = '(SELECT id AS patient_id, born AS "ddi:born" FROM known_patients)'
SUSPICIOUS_SHARE = 0.1
# This restores the zeros of ids that are stored as numbers, where the patients table has them as text.
_WITH_LEADING_ZEROS = """SELECT known.id AS patient_id, own.* EXCLUDE (patient_id) FROM ({rows}) AS own
    LEFT JOIN (
        SELECT ltrim(id, '0') AS bare, min(id) AS id FROM known_patients GROUP BY bare HAVING count(*) = 1
    ) AS known ON own.patient_id = known.bare"""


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
        self.birth_date = birth_date(self.patients.columns.apart())
        self.fates: dict[str, Fates] = defaultdict(Fates)  # of the concepts of the table in hand
        people = f"""SELECT {patient_id(self.patients.columns, self.whole_ids)} AS id,
            {self.birth_date} AS birth FROM {self.patients.relation}"""
        # Many sources give only the year, or make up the rest.
        born = f"make_date(year(min(birth) FILTER (NOT {is_far_off('birth')})), 1, 1)::TIMESTAMP"
        db.run(
            f"""CREATE TEMP TABLE known_patients AS
            SELECT id, {born} AS born FROM ({people}) WHERE id IS NOT NULL GROUP BY id"""
        )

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

    def count(
        self,
        table: str,
        written: int,
        faults: Sequence[Fault],
        repairs: Sequence[Repair] = (),
        /,
        **traits: str,
    ) -> list[Orphans]:
        """Report the fate of every row, and return the orphans of each concept that has any.

        It makes the view `usable`, whose `records` counts the rows with no fault by concept and trait.
        """
        concept = "concept" if table in EVENT_TABLES else "''"
        self.result.repairs[table] = [repair.reason for repair in repairs]
        bits = quote(REPAIRS) if repairs else "0"
        self._tally(table, faults, {"concept": concept, "fault": FAULT, REPAIRS: bits, **traits})
        query = f"SELECT concept, fault, {quote(REPAIRS)}, sum(records) FROM tally GROUP BY ALL ORDER BY ALL"
        counted = self.db.rows(query)
        known: Counter[str] = Counter()
        unasked: Counter[tuple[str, str]] = Counter()
        for name, index, repaired, records in counted:
            fault = None if index is None else faults[index]
            self.fates[name].add(records, fault, in_words(self.result.repairs[table], repaired))
            known[name] += records
            if fault and fault.check:
                unasked[name, fault.reason] += records
        totals = dict(known)
        if written != known.total():
            query = f"SELECT {concept}, count(*) FROM {self.result.table(table)} GROUP BY ALL ORDER BY ALL"
            totals = dict(self.db.rows(query))
        orphans = []
        for name, total in totals.items():
            if unknown := total - known[name]:
                self.fates[name].dropped[ORPHAN] += unknown
                orphans.append(Orphans(name, unknown, total))
        self._report_fates(table)
        common_in: dict[str, list[str]] = defaultdict(list)
        for (name, reason), records in unasked.items():
            if records > SUSPICIOUS_SHARE * totals[name]:
                common_in[reason].append(name)
        self._doubt_dropped(table, faults, {index for _, index, _, _ in counted}, common_in)
        self._doubt_repaired(table, repairs)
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

    def _tally(self, table: str, faults: Sequence[Fault], grouped: dict[str, str]) -> None:
        """Count the known patients' rows in the table `tally`, once those from before birth are marked."""
        start = start_column(table)
        is_unborn = "false"
        if BEFORE_BIRTH in faults:
            is_unborn = f'{FAULT} IS NULL AND {start} < "ddi:born" AND isfinite({start})'
        # This follows the writing, since looking patients up in the scan costs as much as the scan itself.
        tally = f"""CREATE OR REPLACE TEMP TABLE tally AS
            SELECT {select_list(grouped)}, {is_unborn} AS is_unborn, count(*) AS records
            FROM {self.result.table(table)} JOIN {_BIRTHS} USING (patient_id) GROUP BY ALL"""
        with self.db.joins_as_written():
            self.db.run(tally)
            if self.db.exists("tally", "is_unborn"):
                fault = f"if({is_unborn}, {faults.index(BEFORE_BIRTH)}, {FAULT})::TINYINT"
                marked = f"""SELECT own.* REPLACE ({fault} AS {FAULT})
                    FROM {self.take_back(table)} AS own LEFT JOIN {_BIRTHS} USING (patient_id)"""
                self.db.write(marked, self.result.path(table), packed=True)
                self.db.run(tally)
        self.db.run("CREATE OR REPLACE TEMP VIEW usable AS FROM tally WHERE fault IS NULL")

    def _report_fates(self, table: str) -> None:
        for name in sorted(self.fates):
            for line in self.fates.pop(name).lines(with_totals=table in EVENT_TABLES):
                self.db.report(table, name, line)

    def _doubt_repaired(self, table: str, repairs: Sequence[Repair]) -> None:
        """Leave the rows whose repair is a guess for each study to judge by their effect on it."""
        for index, repair in enumerate(repairs):
            if repair.check and self.db.exists("usable", has_repair(index)):
                condition = f"{FAULT} IS NULL AND {has_repair(index)}"
                self.doubt(table, Doubt(repair.check.id, condition, repair.start, repair.end))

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
