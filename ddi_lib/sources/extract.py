"""Extraction: the rows of a source that some concepts select, cleaned, with a count of all that was dropped."""

import json
import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ddi_lib.config import expressions
from ddi_lib.config.data import EVENT_TABLES, Concept, Source
from ddi_lib.config.expressions import literal
from ddi_lib.errors import InputError
from ddi_lib.sources.concepts import match_codes
from ddi_lib.sources.database import Database, Remark, parquet, quote, users_sql
from ddi_lib.sources.files import match_column, open_table
from ddi_lib.sources.layouts import EXACT_TIMES, locate
from ddi_lib.sources.tables import Mapped, has_whole_ids, open_mapped, patient_id, read_time
from ddi_lib.sources.values import Columns, is_numeric

_ORPHAN = "The patient is not in the patients table"
_RECORD_COLUMNS = (
    "patient_id",
    "time",
    "start_time",
    "end_time",
    "days_supply",
    "value",
    "unit",
    *EXACT_TIMES,
)
_SUSPICIOUS_SHARE = 0.1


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


def extract_table(db: Database, source: Source, folder: Path) -> Extract:
    """An analysis table, with its columns typed and its rows in the file's order."""
    folder.mkdir()
    file = open_table(db, Path(source.path or ""), source)
    columns = Columns(db, file.relation, file, source)
    identifier = match_column(source.id, columns.types) if source.id else None
    typed, unreadable = columns.all_inferred([name for name in columns.types if name != identifier])
    if identifier:
        typed[identifier] = patient_id(columns, has_whole_ids(columns, identifier), identifier)
    selected = ", ".join(f"{typed[name]} AS {quote(name)}" for name in columns.types)
    db.write(f"SELECT {selected} FROM {file.relation}", folder / "rows.parquet")
    return Extract(folder, db.remarks, [], unreadable)


def extract_events(
    db: Database, source: Source, concepts: dict[str, Concept], folder: Path, with_people: bool
) -> Extract:
    """`with_people` also extracts the patients and their periods."""
    folder.mkdir()
    db.run("SET preserve_insertion_order = false")
    extraction = _Extraction(db, source, Extract(folder, db.remarks))
    if with_people:
        extraction.write_patients()
        extraction.write_periods()
    for table in EVENT_TABLES:
        if selected := {name: concept for name, concept in concepts.items() if concept.table == table}:
            extraction.write_records(table, selected)
    if not with_people and concepts and not source.timezone:
        extraction.read_period_times()
    if len(extraction.clocks) > 1 and not source.timezone:
        raise InputError(
            f"{source.path}: some times have a time zone and others have none. "
            "Set the source's `timezone` to the zone of those that have none."
        )
    return extraction.result


class _Extraction:
    def __init__(self, db: Database, source: Source, result: Extract) -> None:
        self.db, self.source, self.result = db, source, result
        self.clocks: set[str] = set()
        self.patients = open_mapped(db, source, locate(source, "patients"))
        columns = self._columns(self.patients)
        self.whole_ids = has_whole_ids(columns)
        identifier = patient_id(columns, self.whole_ids)
        ids = f"SELECT {identifier} AS id FROM {columns.relation}"
        db.run(f"CREATE TEMP TABLE known_patients AS SELECT DISTINCT id FROM ({ids}) WHERE id IS NOT NULL")

    def _columns(self, mapped: Mapped, relation: str | None = None) -> Columns:
        columns = Columns(self.db, relation or mapped.relation, mapped.file, self.source, mapped.names)
        columns.clocks = self.clocks
        return columns

    def _further(self, columns: Columns, names: list[str]) -> dict[str, str]:
        apart = Columns(
            self.db, columns.relation, columns.file, self.source
        )  # their time zones bear on no window
        typed, unreadable = apart.all_inferred(names)
        self.result.unreadable |= unreadable
        return typed

    def _write(self, table: str, columns: Columns, selected: dict[str, str], faults: dict[str, str]) -> str:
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
            f"""SELECT known.id AS patient_id, own.* EXCLUDE ("ddi:key"), CASE {fault} END::TINYINT AS "ddi:fault"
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
            if records > _SUSPICIOUS_SHARE * total:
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

    def write_patients(self) -> None:
        columns = self._columns(self.patients)
        birth, death = (
            Columns(self.db, columns.relation, columns.file, self.source, columns.names).time(name)
            for name in ("birth_date", "death_date")
        )
        selected = {
            "patient_id": patient_id(columns, self.whole_ids),
            "birth_date": f"({birth.value})::DATE",
            "sex": columns.inferred("sex"),
            "death_date": death.value,
            "ddi:death_end": death.as_end,
        } | self._further(columns, self.patients.further)
        listed = ", ".join(f"{sql} AS {quote(name)}" for name, sql in selected.items())
        self.db.run(f"CREATE TEMP TABLE people AS SELECT {listed} FROM {columns.relation}")
        ids, identified = self.db.count("known_patients"), self.db.count("people", "patient_id IS NOT NULL")
        self.db.remark("patients", "", "dropped", "There is no id", self.db.count("people") - identified)
        self.db.remark("patients", "", "dropped", "The row repeats another", identified - ids)
        self.db.remark(
            "patients",
            "",
            "note",
            "There is no birth date, and so no age",
            self.db.count("people", "birth_date IS NULL"),
        )
        distinct = "DISTINCT" if identified > ids else ""
        self.db.write(
            f"SELECT {distinct} * FROM people WHERE patient_id IS NOT NULL",
            self.result.folder / "patients.parquet",
        )
        self.db.run("DROP TABLE people")
        if extra := self.db.count(self.result.table("patients")) - ids:
            raise columns.error(
                "patient_id", f"{extra} rows repeat an id with other values. Keep one row per patient."
            )

    def read_period_times(self) -> None:
        """Only to learn whether they have a zone, which the outcomes' times must match."""
        periods = open_mapped(self.db, self.source, locate(self.source, "periods"))
        read_time(self._columns(periods, f"(SELECT * FROM {periods.relation} LIMIT 10000)"), "start_time")

    def write_periods(self) -> None:
        periods = open_mapped(self.db, self.source, locate(self.source, "periods"))
        columns = self._columns(periods)
        selected = {
            "start_time": read_time(columns, "start_time").value,
            "end_time": read_time(columns, "end_time").as_end,
        }
        faults = {
            "There is no start": "start_time IS NULL",
            "The end is not after the start": "end_time <= start_time",
        }
        written = self._write("periods", columns, selected | self._further(columns, periods.further), faults)
        self.db.remark(
            "periods",
            "",
            "note",
            "There is no end, so the period is still open",
            self.db.count(written, "end_time IS NULL"),
        )

    def write_records(self, table: str, concepts: dict[str, Concept]) -> None:
        db, mapped = self.db, open_mapped(self.db, self.source, locate(self.source, table), keep_mapped=True)
        db.run(f"CREATE OR REPLACE TEMP TABLE codes AS SELECT DISTINCT code FROM {mapped.relation}")
        match_codes(db, self._columns(mapped, "codes"), concepts, table)
        if db.count("codes", "code IS NULL"):
            db.remark(table, "", "dropped", "There is no code", db.count(mapped.relation, "code IS NULL"))
        columns = self._matched(mapped, concepts)
        selected = {"concept": '"ddi:concept"', "code": '"ddi:code"'}
        if table == "drugs":
            selected |= self._drug_times(columns)
            faults = {
                "There is no start": "start_time IS NULL",
                "There is neither an end nor days_supply": "end_time IS NULL",
                "The end is not after the start": "end_time <= start_time",
            }
        else:
            selected["time"], faults = read_time(columns, "time").value, {"There is no time": "time IS NULL"}
        if table == "labs":
            selected |= self._lab_values(columns)
        written = self._write(table, columns, selected, faults)
        counted = db.rows(
            f"SELECT concept, code, count(*) AS records FROM {written} GROUP BY ALL ORDER BY concept, "
            "records DESC, code"
        )
        self.result.codes += counted
        for name in sorted(concepts.keys() - {row[0] for row in counted}):
            db.remark(
                table,
                name,
                "warning",
                "The concept matches no usable record. Search the source with `ddi codes`.",
            )

    def _matched(self, mapped: Mapped, concepts: dict[str, Concept]) -> Columns:
        """The selected rows, with only the columns that are needed."""
        types = self.db.types(mapped.relation)
        conditions = {name: concept.where for name, concept in concepts.items() if concept.where}
        named = {
            name: match_column(name, types) or name
            for sql in conditions.values()
            for name in expressions.columns(sql)
        }
        needed = list(dict.fromkeys([*(name for name in _RECORD_COLUMNS if name in types), *named.values()]))
        query = f"""SELECT matches.concept AS "ddi:concept", matches.code_text AS "ddi:code", {", ".join(f"own.{quote(name)}" for name in needed)}
            FROM {mapped.relation} AS own JOIN matches ON own.code = matches.code"""
        # Text takes several looks to read, so those rows are set aside once. Typed rows stream through.
        if conditions or any(types[name] == "VARCHAR" for name in needed if name != "unit"):
            self.db.write(query, staged := self.db.temporary(".parquet"))
            query = f"FROM {parquet(staged)}"
        columns = self._columns(mapped, f"({query})")
        if not conditions:
            return columns
        apart = Columns(self.db, columns.relation, mapped.file, self.source, mapped.names)
        typed = {
            name: '"ddi:code"' if column == "code" else apart.inferred(column)
            for name, column in named.items()
        }
        visible = ", ".join(
            f"{sql} AS {quote(name)}" for name, sql in {n.casefold(): s for n, s in typed.items()}.items()
        )
        rows = f"""(SELECT {", ".join(filter(None, [visible, 'own AS "ddi:row"']))} FROM {columns.relation} AS own)"""
        tests = {
            name: f'"ddi:row"."ddi:concept" <> {literal(name)} OR ({sql}\n)'
            for name, sql in conditions.items()
        }
        for name, test in tests.items():
            with users_sql(f"concepts.{name}.where"):
                left_out = self.db.count(rows, f"({test}) IS NOT TRUE")
            self.db.remark(
                concepts[name].table, name, "dropped", "The concept's `where` is not met", left_out
            )
        return self._columns(
            mapped,
            f"""(SELECT "ddi:row".* FROM {rows} WHERE {" AND ".join(f"({test})" for test in tests.values())})""",
        )

    def _drug_times(self, columns: Columns) -> dict[str, str]:
        start, end = read_time(columns, "start_time").value, read_time(columns, "end_time").as_end
        if "days_supply" not in columns.names:
            return {"start_time": start, "end_time": end}
        supply = f"least(greatest({columns.number('days_supply')}, 0), 36500)"
        supplied = (
            f"CASE WHEN {columns.number('days_supply')} IS NOT NULL THEN {start} + "
            f"to_seconds(round({supply}::DOUBLE * 86400)) END"
        )
        if "end_time" in columns.names:
            self._count(
                columns,
                "drugs",
                "repaired",
                "There is no end, so the record lasts days_supply",
                f"{end} IS NULL AND {supplied} IS NOT NULL",
            )
        return {"start_time": start, "end_time": f"coalesce({end}, {supplied})"}

    def _lab_values(self, columns: Columns) -> dict[str, str]:
        if is_numeric(columns.types["value"]):
            value = f"CASE WHEN isfinite(value) THEN {columns.typed_number('value')}::DOUBLE END"
        else:
            bound = "'^[<>\u2264\u2265]=?\\s*'"
            value = columns.parsed_number("value", f"regexp_replace({columns.text('value')}, {bound}, '')")
            is_bound = f"regexp_matches({columns.text('value')}, {bound}) AND {value} IS NOT NULL"
            self._count(columns, "labs", "repaired", "A value such as <0.2 is read as its limit", is_bound)
        self._count(
            columns,
            "labs",
            "note",
            "The value is no number, so the record counts only for `any` and `count`",
            f"{value} IS NULL",
            warn=True,
        )
        return {"value": value, "unit": columns.text("unit")}

    def _count(
        self, columns: Columns, table: str, action: str, reason: str, condition: str, warn: bool = False
    ) -> None:
        query = (
            f'SELECT "ddi:concept", count(*) FILTER ({condition}), '
            f"count(*) FROM {columns.relation} GROUP BY ALL ORDER BY ALL"
        )
        for name, records, total in self.db.rows(query):
            self.db.remark(table, name, action, reason, records)
            if warn and records > _SUSPICIOUS_SHARE * total:
                self.db.remark(table, name, "warning", f"Over a tenth of the records have a fault. {reason}.")
