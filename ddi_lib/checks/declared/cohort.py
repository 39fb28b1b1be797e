"""The cohort and the design."""

from ddi_lib.checks.data_findings import DataFinding
from ddi_lib.checks.finding import Finding, Name, Setting, Trust


class TouchingPeriods(DataFinding):
    """Each period is a spell of its own, so where two touch, observation seems to stop and start again."""

    id = "touching_periods"
    title = "Periods touch or overlap"
    sentence = "Where one period touches or overlaps another, {effect}."
    remedy = "If they are one spell of observation, set the source's `join_periods`, as in 1d."
    example = "Enrolment has a row for each year, so every window ends on 31 December."
    key = "join_periods"
    counted = "Entries"

    effect: Setting


class SameDayOrder(DataFinding):
    """A record with only a date may be before or after an entry that has a time on that day."""

    id = "same_day_order"
    title = "The order within a day is unknown"
    sentence = (
        "Some entries have a time, and a record of {subject} on that day has only a date, "
        "so their order is unknown."
    )
    remedy = "Set `times` to dates for the drugs, or keep the window clear of that day."
    example = "A patient enters at 14:00, and has a bleed dated that day."
    key = "times"
    counted = "Entries"


class CodedForOwnStay(DataFinding):
    """A diagnosis that is coded for a whole stay has no time within it."""

    id = "coded_for_own_stay"
    title = "An outcome was coded for the entry's stay"
    sentence = (
        "For these entries it was coded for the entry's own stay, so its time in the stay is unknown. "
        "It counts as an outcome, though it may have come before index_time."
    )
    example = "A patient enters on the third day of a stay whose discharge codes include a bleed."
    severity = "note"
    counted = "Entries"


class EntryBeforeBirth(DataFinding):
    """Entries before birth are removed. More than a few suggest that dates or ids are wrong."""

    id = "entry_before_birth"
    title = "Entries come before birth"
    sentence = "Some entries come before the patient's birth, and leave."
    remedy = "Check the birth dates under `tables.patients`."
    example = "A program has read the birth year 45 as 2045."
    key = "tables"
    counted = "Entries"


class ImpossibleAge(DataFinding):
    """An age that nobody reaches pulls on every model that has age."""

    id = "impossible_age"
    title = "Some ages are impossible"
    sentence = "Some entries have an age over {oldest}, from a wrong or a disguised birth date."
    remedy = (
        'Exclude them by `eligibility`, or cap it under `covariates`, as in age: {{value: "least(age, 90)"}}.'
    )
    example = "To disguise those over 89, a source moves their births back 300 years."
    key = "eligibility"
    counted = "Entries"

    oldest: Setting


class NoDeaths(DataFinding):
    """The study uses deaths, but the source records none."""

    id = "no_deaths"
    title = "The source has no deaths"
    sentence = "Death {use}, but no patient has a death_date."
    remedy = "See `tables.patients`."
    example = "The outcome is death, and the column `dod` is not mapped."
    key = "tables"

    use: Setting


class EmptyHdps(DataFinding):
    """No code is common enough to become a covariate of a high-dimensional score."""

    id = "empty_hdps"
    title = "`hdps` adds no covariate"
    sentence = "No code is recorded for {least} patients, so `hdps` adds nothing to {model}."
    remedy = "Check its `tables`, `window` and `min_patients`."
    example = "A cohort of 80 patients asks for codes that 100 have."
    key = "hdps"

    least: Setting


class KnownAfterEntry(Finding):
    """Adjusting for, or selecting on, something that the drugs may affect can bias the estimates."""

    id = "known_after_entry"
    title = "The design looks past entry"
    topic = "Data and design"
    sentence = "What is {use} ({column}) is not known until after index_time, so the drugs may affect it."
    remedy = "Use only what is known at entry."
    example = "The cohort is limited to those who leave hospital alive."
    released_as = "design"

    column: Name
    use: Setting


class SelectedByOutcome(Finding):
    """A condition of eligibility or of a subgroup reads an outcome, which the drugs may affect."""

    id = "selected_by_outcome"
    title = "Entries are selected by an outcome"
    topic = "Data and design"
    sentence = "Entries are selected by the outcome {column}, which can bias the estimates."
    remedy = "To leave out those who had it before entry, use `exclude_prior`."
    example = "A study of bleeding excludes those who die within 30 days."
    key = "eligibility"
    released_as = "design"

    column: Name


class TimeOnObject(Finding):
    """Against non-use nobody has time on the object at entry, unless it began before their period."""

    id = "time_on_object"
    title = "`min_time_on_object` does not suit non-use"
    topic = "Data and design"
    sentence = (
        "Against non-use, an entry begins with the object's episode, so `min_time_on_object` keeps only "
        "those who were on it before their period began."
    )
    remedy = "Give the precipitant a `comparator`."
    example = "A study of warfarin with and without an antibiotic asks for 30 days on warfarin."
    key = "min_time_on_object"
    released_as = "design"


class ImmortalTime(Finding):
    """An entry must last for `min_overlap`, so an event that ends treatment before then is never seen."""

    id = "immortal_time"
    title = "A window opens in immortal time"
    topic = "Data and design"
    sentence = (
        "The window of {outcome} opens before min_overlap has passed, in time that an entry had to "
        "survive on both drugs (immortal time)."
    )
    remedy = "Open it at {min_overlap}."
    in_general = "`min_overlap`"
    example = "Entry needs 48 hours on both drugs, and deaths count from the first hour."
    key = "window"
    released_as = "design"

    min_overlap: Setting


class AdjustedOutcome(Finding):
    """An outcome that the covariates determine differs between arms only by what imbalance is left."""

    id = "adjusted_outcome"
    title = "An outcome is made of covariates"
    topic = "Data and design"
    sentence = "The outcome {outcome} is computed only from columns that are adjusted for."
    remedy = "Define it by what follows entry, or take those columns out of the models."
    example = "The outcome is `creatinine > 2`, and a model has `creatinine`."
    key = "outcomes"
    trust = Trust.LOST_FOR_EVERY_METHOD
    released_as = "design"
