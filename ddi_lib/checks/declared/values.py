"""Skipped files, scores and new use."""

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.finding import Name, Names, Setting


class SkippedFiles(DataFinding):
    """A path passes over some data files that lie among those which it finds.

    Spark and Hive take a name that begins with an underscore as no part of a table. A pattern that ends in
    `.csv` does not find a part that was compressed.
    """

    id = "skipped_files"
    title = "Some data files are not read"
    sentence = "The file {file} lies among the parts of a table, and is not read."
    remedy = "List it under the table's `path`, or move it away."
    example = "The path is dx/*.csv, and last year's part is dx/2023.csv.gz."
    key = "path"
    counted = "Files"

    file: Name


class UnreadSystems(DataFinding):
    """A comorbidity score reads ICD-9 and ICD-10 alone. The source labels some diagnoses otherwise.

    It is a note if at most 1% of the entries have such a diagnosis in the score's window.
    """

    id = "unread_systems"
    title = "A score leaves out some coding systems"
    sentence = "Diagnoses whose system is {labels} do not count for {subject}, so scores may be too low."
    remedy = "If they are ICD codes, label them icd9 or icd10 by `sql` under `tables`. If not, use concepts."
    example = "Hospitals send ICD-10, and practices SNOMED."
    key = "tables"

    labels: Names


class PrevalentUsers(DataFinding):
    """A washout looks back from the start of an episode, which may be years before entry.

    Those who have long tolerated a drug are at less risk than those who start it. An entry is counted if its
    episode began over 30 days before it, or over the washout if that is shorter. Up to a tenth of each arm
    is a note.
    """

    id = "prevalent_users"
    title = "Some new users are not new"
    sentence = (
        "Some entries are not new users of the {side}'s side: its washout looks back from the start of an "
        "episode, and theirs began long before entry."
    )
    remedy = "Set `started_by` to that side, or limit the time from its start to index_time in `eligibility`."
    example = "A patient who has taken metoprolol for three years starts apixaban, and enters as a new user."
    key = "started_by"
    counted = "Entries"

    side: Setting
