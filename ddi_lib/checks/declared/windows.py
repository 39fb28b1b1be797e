"""Windows and observed time."""

from ddi_lib.checks.finding import Setting, Trust
from ddi_lib.checks.window_findings import WindowFinding


class UnobservedTime(WindowFinding):
    """Without `follow_up`, time that was not observed counts as time in which nothing happened.

    It warns where what the lost days would have held could move an arm's value by 0.4 standard errors.
    """

    id = "unobserved_time"
    title = "Windows are cut short"
    sentence = (
        "In {arm}, observation ends before the window of {outcome} does for {count} entries. "
        "They are analysed as if nothing happened to them afterwards, which biases the estimates."
    )
    remedy = "{advice}. If it is meant to end with the period, as at discharge, set `ends_with_period: true`."
    in_general = "Give the outcome `follow_up`"
    example = "The window is a year, and one arm's enrolment ends after three months."
    key = "follow_up"
    trust = Trust.LOST_FOR_EVERY_METHOD

    advice: Setting


class EventsUnderWay(WindowFinding):
    """A stay or a drug that overlaps the window is an event, even if it began before.

    It warns where such events are 0.4 standard errors of an arm's value.
    """

    id = "events_under_way"
    title = "Events began before the window"
    sentence = (
        "For {count} entries, a record of {outcome} was under way when the window opened, "
        "and counts as an event at its start."
    )
    remedy = "Set `onset: new` to count only what begins in the window, or `onset: any` to keep these."
    example = "A drug is started in hospital, and the outcome is an admission."
    key = "onset"


class UncoveredEvents(WindowFinding):
    """An event after `exclude_prior` ends and before the window opens neither excludes nor counts.

    It warns where to exclude those entries, or to count their events beyond the usual number, would move an
    arm's value by 0.4 standard errors.
    """

    id = "uncovered_events"
    title = "Events fall between `exclude_prior` and the window"
    sentence = (
        "For {count} entries, {outcome} was recorded between {start} and {end} from entry, which neither "
        "`exclude_prior` nor the window covers. They stay, and a later record of it counts as a new event."
    )
    remedy = "Set `exclude_prior: [{since}, {end}]`, or open the `window` earlier."
    in_general = "DURATION"
    example = "The window opens at 1d, and a bleed on the day of entry is coded again three days later."
    key = "exclude_prior"

    since: Setting
    start: Setting
    end: Setting


class EntriesAfterDate(WindowFinding):
    """Entries after an outcome's last date shape the weights, but can have no follow-up.

    Those after the latest date of the main outcomes leave the study. For an earlier date, it warns at 1% of
    an arm.
    """

    id = "entries_after_date"
    title = "Entries come after follow-up has ended"
    sentence = (
        "Follow-up of {outcome} ends on {date}, and {count} entries come later. "
        "The weights balance the arms with them, and so not among those who are followed."
    )
    remedy = "Exclude them by `eligibility`, as in `index_time::DATE <= '{date}'`, in a study of its own."
    in_general = "DATE"
    example = "A study ends in 2023, but a second outcome has only ICD-9 codes and is censored in 2015."
    key = "eligibility"
    trust = Trust.LOST_FOR_EVERY_METHOD

    date: Setting
