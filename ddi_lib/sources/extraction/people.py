"""Extract the patients and their periods."""

import shutil

from ddi_lib.sources.database import parquet, quote
from ddi_lib.sources.extraction.writer import Extraction
from ddi_lib.sources.layouts.locate import locate
from ddi_lib.sources.layouts.mapped import open_mapped
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.ids import patient_id
from ddi_lib.sources.values.times import read_time


def write_patients(extraction: Extraction) -> None:
    columns = extraction.columns(extraction.patients)
    birth, death = (
        Columns(extraction.db, columns.relation, columns.file, extraction.source, columns.names).time(name)
        for name in ("birth_date", "death_date")
    )
    selected = {
        "patient_id": patient_id(columns, extraction.whole_ids),
        "birth_date": f"({birth.value})::DATE",
        "sex": columns.inferred("sex"),
        "death_date": death.value,
        "ddi:death_end": death.as_end,
    } | _further(extraction, columns, extraction.patients.further)
    listed = ", ".join(f"{sql} AS {quote(name)}" for name, sql in selected.items())
    _write_once_each(extraction, columns, f"SELECT {listed} FROM {columns.relation}")


def _write_once_each(extraction: Extraction, columns: Columns, people: str) -> None:
    db, target = extraction.db, extraction.result.path("patients")
    rows = db.write(people, staged := db.temporary(".parquet"), packed=True)
    [(identified, born)] = db.rows(f"SELECT count(patient_id), count(birth_date) FROM {parquet(staged)}")
    ids = db.count("known_patients")
    db.remark("patients", "", "dropped", "There is no id", rows - identified)
    db.remark("patients", "", "dropped", "The row repeats another", identified - ids)
    db.remark("patients", "", "note", "There is no birth date, and so no age", rows - born)
    if rows == ids:
        shutil.move(staged, target)
        return
    distinct = f"SELECT DISTINCT * FROM {parquet(staged)} WHERE patient_id IS NOT NULL"
    if extra := db.write(distinct, target, packed=True) - ids:
        raise columns.error(
            "patient_id", f"{extra} rows repeat an id with other values. Keep one row per patient."
        )


def read_period_times(extraction: Extraction) -> None:
    """Only to learn whether they have a zone, which the outcomes' times must match."""
    periods = open_mapped(extraction.db, extraction.source, locate(extraction.source, "periods"))
    read_time(extraction.columns(periods, f"(SELECT * FROM {periods.relation} LIMIT 10000)"), "start_time")


def write_periods(extraction: Extraction) -> None:
    periods = open_mapped(extraction.db, extraction.source, locate(extraction.source, "periods"))
    columns = extraction.columns(periods)
    selected = {
        "start_time": read_time(columns, "start_time").value,
        "end_time": read_time(columns, "end_time").as_end,
    }
    faults = {
        "There is no start": "start_time IS NULL",
        "The end is not after the start": "end_time <= start_time",
    }
    selected |= _further(extraction, columns, periods.further)
    orphans = extraction.write("periods", columns, selected, faults, is_open="end_time IS NULL")
    if orphans and not extraction.remove_orphans("periods"):
        raise columns.error(
            "patient_id", "none of its ids is in the patients table. Map the column that has the same ids."
        )
    still_open = extraction.db.value("SELECT coalesce(sum(records), 0) FROM usable WHERE is_open")
    extraction.db.remark("periods", "", "note", "There is no end, so the period is still open", still_open)


def _further(extraction: Extraction, columns: Columns, names: list[str]) -> dict[str, str]:
    apart = Columns(
        extraction.db, columns.relation, columns.file, extraction.source
    )  # their time zones bear on no window
    typed, unreadable = apart.all_inferred(names)
    extraction.result.unreadable |= unreadable
    return typed
