"""Codes and concepts."""

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.finding import Name, Names, Setting


class EmptyConcept(DataFinding):
    """A concept that selects nothing makes an empty arm, or a measurement that is the same for all."""

    id = "empty_concept"
    title = "A concept matches nothing"
    sentence = "The definition of {subject} matches no usable record."
    remedy = "Search the source with `ddi codes`."
    example = "A concept lists `warfarin`, and the source has NDCs."
    key = "concepts"


class UnmatchedCodes(DataFinding):
    """A concept lists codes that the source lacks, as most published lists do."""

    id = "unmatched_codes"
    title = "Listed codes match nothing"
    sentence = "These listed codes match nothing: {listed}"
    example = "A list of 200 NDCs has 60 that were never dispensed."
    severity = "note"

    listed: Setting


class UncodedRecords(DataFinding):
    """A row with no code belongs to no concept, though it may be of any."""

    id = "uncoded_records"
    title = "Many rows have no code"
    sentence = (
        "Over a twentieth of the rows of {subject} have no code in {column}, so a concept may miss records."
    )
    remedy = "If another column has it, map that under {place}."
    example = "A tenth of the orders name their drug only in free text."
    key = "tables"

    column: Name


class RoundedCodes(DataFinding):
    """Long codes have been saved as rounded numbers, and match no concept."""

    id = "rounded_codes"
    title = "Codes have been rounded"
    sentence = "A program has turned some codes of {subject} into numbers such as 1.2E+10."
    remedy = "Export them as text."
    example = "The prescriptions were opened and saved in a spreadsheet."


class NumericCodeList(DataFinding):
    """A code list's file holds numbers, which cannot begin with a zero."""

    id = "numeric_code_list"
    title = "A code list holds numbers"
    sentence = "The code list of {subject} stores codes as numbers, so any leading zeros are lost."
    remedy = "Store them as text."
    example = "In a workbook, the ICD-9 code 0389 has become 389."
    key = "file"


class LostZeros(DataFinding):
    """A listed code would match one of the source's but for its leading zeros."""

    id = "lost_zeros"
    title = "Codes have lost their zeros"
    sentence = "A code of {subject} ({listed}) matches nothing, but the source has {code}."
    remedy = "The leading zeros are lost in one of them. Export both as text."
    example = "A concept lists 0389, and the source has 389."

    listed: Name
    code: Name


class NdcForms(DataFinding):
    """A listed NDC is in the source in another of its forms."""

    id = "ndc_forms"
    title = "NDCs are written in two forms"
    sentence = "An NDC of {subject} ({listed}) matches nothing, but the source has the form {code}."
    remedy = "Set `system: ndc`, under which the hyphenated and the 11-digit forms match."
    example = "A concept lists 0044-5555-66, and the source has 00044555566."
    key = "system"

    listed: Name
    code: Name


class TenDigitNdc(DataFinding):
    """An NDC of ten digits with no hyphens does not say which of its parts lacks a zero."""

    id = "ten_digit_ndc"
    title = "An NDC has ten digits"
    sentence = "An NDC of {subject} ({listed}) matches nothing, but may be the source's {code}."
    remedy = (
        "Ten digits without hyphens fit three NDCs. Write both with 11, or with hyphens and `system: ndc`."
    )
    example = "A concept lists 0044555566, and the source has 00044555566."
    key = "codes"

    listed: Name
    code: Name


class NearMatches(DataFinding):
    """The source has codes that differ from listed ones only in punctuation or the width of letters."""

    id = "near_matches"
    title = "Codes nearly match"
    sentence = "The source has codes such as {code} that nearly match {subject}, and are left out."
    remedy = "List them if they are meant."
    example = "A concept lists `co-trimoxazole`, and the source also has `co trimoxazole`."
    key = "codes"

    code: Name


class NoDescendants(DataFinding):
    """A concept asks for descendants, but the vocabulary has none of its codes."""

    id = "no_descendants"
    title = "A concept has no descendants"
    sentence = "No code of {subject} is in concept_ancestor, so there are no descendants."
    remedy = "List standard concept ids."
    example = "A concept lists an RxNorm code in place of its OMOP concept id."
    key = "descendants"


class SeveralSystems(DataFinding):
    """A concept selects codes of several coding systems, as one that spans ICD-9 and ICD-10 should."""

    id = "several_systems"
    title = "A concept spans coding systems"
    sentence = "It matches codes of {systems}"
    example = "Kidney disease is 585 or N18."
    severity = "note"

    systems: Names


class AmbiguousCode(DataFinding):
    """One listed code or prefix selects codes of two systems, in which it may mean different things."""

    id = "ambiguous_code"
    title = "A code is in two systems"
    sentence = "A code of {subject} ({listed}) matches codes of {systems}, which may mean different things."
    remedy = "Set `system`. If you mean the codes under each label, give them one label in the table's `sql`."
    example = "E87 is a disorder of electrolytes in ICD-10, and a cause of injury in ICD-9."
    key = "system"

    listed: Name
    systems: Names


class MixedIcd(DataFinding):
    """The diagnoses have codes of both ICD-9 and ICD-10, and no column says which a code is of."""

    id = "mixed_icd"
    title = "ICD-9 and ICD-10 cannot be told apart"
    sentence = (
        "The table seems to mix ICD-9 and ICD-10, and both have codes such as {code}, "
        "which count for {subject}."
    )
    remedy = "Map a column to `system` under `tables`, and set a concept's `system`."
    example = "Claims from 2014 to 2017 have V58.61, which is either anticoagulant use or a road accident."
    key = "system"

    code: Name


class AbsentSystem(DataFinding):
    """A concept asks for a coding system that none of the table's codes is of."""

    id = "absent_system"
    title = "A coding system is not in the source"
    sentence = "No code of the table is of the `system` {system}, as set for {subject}. It has {present}."
    remedy = "Set `system` to one of those."
    example = "A concept has `system: read`, and the source has only ICD codes."
    key = "system"

    system: Setting
    present: Names


class NotIcd(DataFinding):
    """A comorbidity score reads only ICD codes, and some diagnoses have others."""

    id = "not_icd"
    title = "Diagnoses are not ICD codes"
    sentence = "Some diagnoses' codes are not ICD codes, and do not count for {subject}."
    remedy = "Map a `system` column."
    example = "Primary care records have Read codes, in the same column as the hospital's ICD-10."
    key = "tables"


class EmptyScore(DataFinding):
    """No diagnosis of the source has any condition of a comorbidity index."""

    id = "empty_score"
    title = "A comorbidity score is always 0"
    sentence = "No diagnosis has a code of {subject}, so every score is 0."
    remedy = "It needs ICD-9 or ICD-10 codes."
    example = "The diagnoses are coded in SNOMED."
    key = "comorbidity"
