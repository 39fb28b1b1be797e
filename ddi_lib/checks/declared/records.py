"""Files and records."""

from ddi_lib.checks.data_findings import DataFinding, RecordDoubt
from ddi_lib.checks.finding import Name, Names, Setting


class DroppedRecords(DataFinding):
    """Records that are not used are counted by reason. If they could matter, another check says so."""

    id = "dropped_records"
    title = "Records were dropped"
    sentence = "{reason}"
    example = "Twenty oral doses do not meet a concept's `where`."
    severity = "note"
    action = "dropped"

    reason: Setting


class RepairedRecords(DataFinding):
    """Records that were completed or changed by a rule are counted."""

    id = "repaired_records"
    title = "Records were repaired"
    sentence = "{reason}"
    example = "A fill has no end, so it lasts its days of supply."
    severity = "note"
    action = "repaired"

    reason: Setting


class Reading(DataFinding):
    """A table or a column could be read in several ways, and this says which was taken."""

    id = "reading"
    title = "How the source was read"
    sentence = "{reason}"
    example = "Every time in a column is midnight, so they are read as dates."
    severity = "note"

    reason: Setting


class ConvertedUnits(DataFinding):
    """A lab concept's values were brought to one unit."""

    id = "converted_units"
    title = "Values were converted"
    sentence = "Values in {unit} are multiplied by {factor:.6g}"
    example = "One laboratory reports creatinine in umol/L, and another in mg/dL."
    key = "units"
    severity = "note"
    action = "converted"

    unit: Name
    factor: Setting


class UnknownPatients(DataFinding):
    """Many records belong to nobody in the patients table, so what they would change cannot be known."""

    id = "unknown_patients"
    title = "Records belong to no known patient"
    sentence = (
        "Over a tenth of the records of {subject} were dropped. The patient is not in the patients table."
    )
    remedy = "Check the ids and the files under `tables`."
    example = "The patients table covers one year, and the prescriptions three."
    key = "tables"


class RespelledIds(DataFinding):
    """Records were dropped whose ids differ from a patient's only in how they are written."""

    id = "respelled_ids"
    title = "Ids are written in two ways"
    sentence = (
        "Some rows of {subject} were dropped whose {column} is a patient's id written another way: in its "
        "case, its leading zeros, or as a number such as 1,234 or 1.2E+15."
    )
    remedy = "Write the ids of {place} as the patients table does."
    example = "Patient 0077 is 77 in the diagnoses."
    key = "tables"

    column: Name


class UndatedRecords(RecordDoubt):
    """A record with no time, or a placeholder for one, may belong anywhere in its patient's history."""

    id = "undated_records"
    title = "Records have no time"
    sentence = (
        "Records of {subject} with no time or no start, or with a placeholder for it, were dropped, "
        "which could change {effect}."
    )
    remedy = "Fill in the times, or map another column under {place}."
    example = "A fifth of the bleeding diagnoses have no date."
    key = "tables"


class EndBeforeStart(RecordDoubt):
    """A drug record or a visit that ends before it starts covers no time, and is dropped."""

    id = "end_before_start"
    title = "Records end before they start"
    sentence = "Records of {subject} that end before they start were dropped, which could change {effect}."
    remedy = "Correct them with `sql` under {place}. If they are cancelled orders, leave them out there."
    example = "An order is stopped at noon, before its first dose was due."
    key = "tables"


class ZeroLength(RecordDoubt):
    """A drug record that ends as it starts is dropped, though it may be a single dose."""

    id = "zero_length"
    title = "Drug records have no length"
    sentence = (
        "Records of {subject} that end as they start, as single doses may, were dropped. "
        "That could change {effect}."
    )
    remedy = "Set `zero_length` to `day`, a duration or `drop`."
    example = "A single dose has 08:00 as both its start and its end."
    key = "zero_length"


class OpenEnded(RecordDoubt):
    """A drug record with neither an end nor a supply is dropped, since its length is unknown."""

    id = "open_ended"
    title = "Drug records have no end"
    sentence = (
        "Records of {subject} with neither an end nor days_supply were dropped, which could change {effect}."
    )
    remedy = "Set `open_ended` to `ongoing`, a duration or `drop`."
    example = "Prescriptions that are still running have no stop date."
    key = "open_ended"


class UnpairedReversals(RecordDoubt):
    """A negative supply cancels a fill. If there is no such fill, a cancelled one may still count."""

    id = "unpaired_reversals"
    title = "Reversals match no fill"
    sentence = "Reversals of {subject} that match no fill were dropped, which could change {effect}."
    remedy = "Pair them with their fills, or leave them out, in `tables.drugs.sql`."
    example = "A fill of 30 days is followed by a claim for minus 10."
    key = "tables"


class RepeatedFills(RecordDoubt):
    """Stockpiling adds up fills that start together, so a claim that is listed twice counts twice."""

    id = "repeated_fills"
    title = "Fills may be listed twice"
    sentence = (
        "Fills of {subject} start at the same time, as a repeated claim would, and their supplies are "
        "added up. That could change {effect}."
    )
    remedy = "Remove repeated claims with `sql`, or turn off `stockpile`."
    example = "Two yearly files both hold the fills of December."
    key = "stockpile"


class MidnightEnds(RecordDoubt):
    """An end that is a date covers its day, but one that is read as midnight does not."""

    id = "midnight_ends"
    title = "Ends at midnight may be dates"
    sentence = (
        "In {subject}, {column} has times of day, but over a quarter are midnight. "
        "That could change {effect}."
    )
    remedy = "If those are dates, which cover their day, set `times` to mixed, and if not, to instants."
    example = "Older stays have only a date of discharge, in a column of timestamps."
    key = "times"

    column: Name = "end_time"


class EmptyPeriods(RecordDoubt):
    """Nobody can enter in a period that does not end after it starts."""

    id = "empty_periods"
    title = "Periods hold no time"
    sentence = (
        "Over a tenth of the periods were dropped, as the end is not after the start. "
        "That could change {effect}."
    )
    remedy = "Check the columns under `tables.periods`."
    example = "The columns of admission and discharge are swapped for one site."
    key = "tables"


class UndatedDeaths(RecordDoubt):
    """A death with no date is not counted, so the patient is taken to be alive."""

    id = "undated_deaths"
    title = "Deaths have no date"
    sentence = (
        "Over a tenth of the deaths have no date and were dropped, some of patients on the study's drugs."
    )
    remedy = "Fill in the dates, or map another column under `tables.deaths`."
    example = "The registry gives only a year for deaths abroad, in another column."
    key = "tables"


class NoCollectionDate(DataFinding):
    """In CPRD Aurum, nothing is recorded after a practice's last collection, so a period must end there."""

    id = "no_collection_date"
    title = "Practices have no last collection date"
    sentence = (
        "The practice files have no last collection date for some patients, "
        "so they count as observed after it."
    )
    remedy = "Add the missing file, or correct its pracid and lcd."
    example = "One of two practice files was not copied."
    counted = "Patients"


class NonNumericValues(DataFinding):
    """A measurement reads values of which many are words, and some of those are in the entries' windows."""

    id = "non_numeric_values"
    title = "Values are not numbers"
    sentence = "Over a tenth of the values of {column} in {subject} are not numbers, and count as missing."
    remedy = "Derive numbers with `sql` under {place}."
    example = "Doses are written as `500 mg`."
    key = "tables"
    counted = "Entries"

    column: Name


class LabelledMissing(DataFinding):
    """A file's value labels say that some numbers stand for no value, but they are read as numbers."""

    id = "labelled_missing"
    title = "Numbers are labelled as missing"
    sentence = "The labels of {column} say that some values are missing, and they count as numbers."
    remedy = "List them under `na_values`: {codes}."
    in_general = "the numbers that have those labels"
    example = "In a Stata file, an age of 99 has the label Refused."
    key = "na_values"

    column: Name
    codes: Names


class UnknownZone(DataFinding):
    """Parquet's old INT96 type does not say whether its times are local or in UTC."""

    id = "unknown_zone"
    title = "Times have an unknown zone"
    sentence = (
        "The times of {column} are stored as INT96, which does not say its zone, and are read as local."
    )
    remedy = "Spark and Hive write UTC there, and Impala local time. Set `int96` to utc or local."
    example = "Spark wrote the prescriptions, so each starts five hours late."
    key = "int96"

    column: Name


class UnlikeFiles(DataFinding):
    """The files of one table are stacked, so a column that some lack is missing in their rows."""

    id = "unlike_files"
    title = "A table's files have different columns"
    sentence = "Some of the table's files lack {columns}, so all their rows are missing there."
    remedy = "To join files, use `files` and `sql`."
    example = "The file of 2019 has no column for smoking."
    key = "files"

    columns: Names


class ReadAsText(DataFinding):
    """A query reads a column that looks like numbers or dates, but could be given only as text."""

    id = "read_as_text"
    title = "A query reads a column as text"
    sentence = "{fault} {query} has read it as text."
    remedy = "If that is meant, list it under `text_columns`."
    example = "A length of stay is written 1,234, and the query compares it with another."
    key = "text_columns"

    fault: Setting
    query: Setting


class SortedTextDates(DataFinding):
    """A query puts dates in order that are stored as text, and do not begin with the year."""

    id = "sorted_text_dates"
    title = "A query sorts dates as text"
    sentence = (
        "{file}, column {column}: its dates are stored as text, which does not sort by time. "
        "{query} has read it as text."
    )
    remedy = "Parse them with strptime. If text is meant, list it under `text_columns`."
    example = "The query takes `min(day)` of 02/01/2021 and 12/31/2020."
    key = "text_columns"

    file: Setting
    column: Name
    query: Setting


class ShadowedColumn(DataFinding):
    """A query defines a column whose name it has already, so the new definition is not used."""

    id = "shadowed_column"
    title = "A query's column is not used"
    sentence = "{query} makes a second column {column}, but the first is the one that is used."
    remedy = "To use the second, write `* REPLACE (... AS name)` or `* EXCLUDE (name)`."
    example = "A subquery has `SELECT *, time - 1 AS time`."
    key = "sql"

    query: Setting
    column: Name
