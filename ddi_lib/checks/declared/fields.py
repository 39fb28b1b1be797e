"""The fields of a data model."""

from ddi_lib.checks.data_findings import RecordDoubt


class ConflictingDeaths(RecordDoubt):
    """The table of deaths may have a row from each registry, and their dates may differ."""

    id = "conflicting_deaths"
    title = "Deaths have several dates"
    sentence = "Some patients on the study's drugs have conflicting dates of death, and the first counts."
    remedy = "Set `death_records` to `confident` or `all`, or choose among the rows in `tables.deaths.sql`."
    example = "A registry has a patient dead a year before the hospital does."
    key = "death_records"


class PoorlyMatchedDeaths(RecordDoubt):
    """A death that was linked to a patient with poor confidence may be someone else's."""

    id = "poorly_matched_deaths"
    title = "Deaths are poor matches"
    sentence = "For some patients on the study's drugs, the date of death rests on a poor match alone."
    remedy = "Set `death_records` to `confident`, which leaves those rows out, or to `all`."
    example = "In PCORnet, DEATH_MATCH_CONFIDENCE is P."
    key = "death_records"


class UnusedRefills(RecordDoubt):
    """An order's refills may or may not have been collected, so only its first supply counts."""

    id = "unused_refills"
    title = "Orders have refills"
    sentence = "Orders of {subject} have refills, which were left out. That could change {effect}."
    remedy = "Set `refills` to `include` or `ignore`."
    example = "An order for 30 days with five refills is read as 30 days, and not 180."
    key = "refills"


class AssumedOngoing(RecordDoubt):
    """In Sentinel, a stay with no discharge date should be one that goes on, but the date may be lost."""

    id = "assumed_ongoing"
    title = "Stays are taken to go on"
    sentence = (
        "Stays of {subject} with no discharge date and no discharge status are taken never to end, "
        "which could change {effect}."
    )
    remedy = "Set the concept's `open_ended`, or add the column Discharge_Disposition."
    example = "An extract keeps DDate, but neither of the flags that say who is still in hospital."
    key = "open_ended"
