"""What became of each record."""

from ddi_lib.checks.data_findings import DataFinding, RecordDoubt
from ddi_lib.checks.finding import Names


class MatchedRecords(DataFinding):
    """Each record that a concept's codes match is in one of the lines `used`, `repaired` and `dropped`."""

    id = "matched_records"
    title = "Records that a concept's codes match"
    sentence = "The concept's codes match the record"
    example = "Of 100 fills, 90 are used as they stand, 6 are repaired and 4 are dropped."
    severity = "note"
    action = "matched"


class UsedRecords(DataFinding):
    """The records about which nothing had to be assumed are counted, so that a concept's lines add up."""

    id = "used_records"
    title = "Records that are used as they stand"
    sentence = "The record is used as it stands"
    example = "A fill has a known patient, a date and a supply."
    severity = "note"
    action = "used"


class EndContradictsSupply(RecordDoubt):
    """A drug record's end counts, though it leaves half of the supply unused or lies a year beyond it."""

    id = "end_contradicts_supply"
    title = "Ends contradict the supply"
    sentence = (
        "Records of {subject} end long before their days_supply runs out, as on their first day, or long "
        "after. The end was used, which could change {effect}."
    )
    remedy = "Set `drug_end` to `days_supply`, or to `end_time` if the ends are right."
    example = "Fills of 180 days have the day of dispensing as their end."
    key = "drug_end"


class VisitWithoutEnd(RecordDoubt):
    """A visit with no end lasts its day, though a stay in hospital is likely to have gone on."""

    id = "visit_without_end"
    title = "Stays have no end"
    sentence = (
        "Stays with no end last only their first day, so records of {subject} in the days after it are "
        "lost. That could change {effect}."
    )
    remedy = "In the concept of those visits, set `open_ended` to a duration, `ongoing` or `day`."
    example = "A third of the admissions have no discharge, and `during` leaves out their later diagnoses."
    key = "open_ended"


class UnreadClock(RecordDoubt):
    """A time of day that cannot be read leaves a record with its date alone."""

    id = "unread_clock"
    title = "Times of day cannot be read"
    sentence = (
        "Records of {subject} have a time of day that cannot be read, so only their date is used. "
        "That could change {effect}."
    )
    remedy = "Write the times as 13:45 under {place}, or set `times` to dates."
    example = "The column of a specimen's time holds `1345h`."
    key = "times"


class UnknownSystem(DataFinding):
    """`system` leaves out many matching records whose label names no coding system that is known."""

    id = "unknown_system"
    title = "Codes have an unknown system"
    sentence = (
        "Over a twentieth of the records that the codes of {subject} match were left out by `system`, as "
        "they are labelled {labels}."
    )
    remedy = "If they belong, list those labels under `na_values` for the column `system`."
    example = "One site labels its ICD-10 codes `DX10`."
    key = "na_values"

    labels: Names
