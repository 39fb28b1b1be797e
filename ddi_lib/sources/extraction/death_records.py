"""A table of deaths, which may have several rows for a patient, and some that are poor matches."""

from ddi_lib.checks.declared.fields import ConflictingDeaths, PoorlyMatchedDeaths
from ddi_lib.checks.declared.records import DroppedRecords, Reading
from ddi_lib.sources.extraction.writer import KNOWN, Extraction
from ddi_lib.sources.values.columns import Columns


def counted_deaths(extraction: Extraction, columns: Columns, times: dict[str, str]) -> str:
    """Return SQL for the `times` of the rows that `death_records` keeps. Without it, doubt the unsure."""
    db = extraction.db
    rule = extraction.source.death_records
    rows = db.set_aside(extraction.identified(columns, times | {"is_poor": columns.flag("is_poor_match")}))
    if rule == "confident":
        reason = "The death is a poor match, and `death_records` is confident"
        db.report("patients", "", DroppedRecords(reason=reason, count=db.count(rows, "is_poor")))
        rows = f"(FROM {rows} WHERE NOT is_poor)"
    unsure = {
        ConflictingDeaths: (
            "The patient has several dates of death, and the first counts",
            "min(death_date)::DATE < max(death_date)::DATE",
        ),
        PoorlyMatchedDeaths: (
            "The patient's date of death rests on a poor match",
            "min(death_date) IS DISTINCT FROM min(death_date) FILTER (NOT is_poor)",
        ),
    }
    for check, (reason, condition) in unsure.items():
        patients = f"""(SELECT patient_id FROM {rows} SEMI JOIN {KNOWN} USING (patient_id)
            GROUP BY patient_id HAVING {condition})"""
        count = db.count(patients)
        db.report("patients", "", Reading(reason=reason, count=count))
        if count and not rule:
            extraction.doubt_patients("patients", check, patients)
    return f"(SELECT * EXCLUDE (is_poor) FROM {rows})"
