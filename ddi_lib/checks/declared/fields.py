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
