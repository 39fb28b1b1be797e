"""Outcomes and follow-up."""

from ddi_lib.checks.finding import Finding, Names, Setting, Trust


class Events(Finding):
    """An arm with few events says little of its risk. `intervals: auto` allows for that."""

    id = "events"
    title = "An arm has few events"
    topic = "Events per arm"
    sentence = "There are under {least} {what} of {outcome} in {arm}."
    remedy = "Try a longer window, a broader outcome or more data."
    on_passing = "There are at least {least} {what} of {outcome} in {arm}."
    example = "Four of the patients on both drugs bleed."
    key = "thresholds.events"

    least: Setting
    what: Setting = "events"


class FewNonEvents(Events):
    """A risk near one is as hard to estimate as a risk near zero."""

    id = "few_non_events"
    released_as = "events"
    title = "Nearly all of an arm have the event"
    sentence = "There are under {least} entries free of {outcome} in {arm}."
    remedy = "Try a shorter window, a narrower outcome or more data."
    on_passing = ""
    example = "All but three of an arm are admitted within the year."


class FewAtRisk(Events):
    """The risk at the window's end rests on those who are followed that long."""

    id = "few_at_risk"
    released_as = "events"
    title = "Few are followed to the window's end"
    sentence = "There are under {least} entries still at risk of {outcome} at the window's end in {arm}."
    remedy = "Try a shorter `window` or `horizon`, or `measure: hazard`."
    on_passing = ""
    example = "The window is a year, and nearly everyone stops the drugs within a month."


class FewEventsNormal(Finding):
    """Normal and percentile intervals are too narrow where an arm has few effective events."""

    id = "few_events_normal"
    title = "Too few events for these intervals"
    topic = "Intervals"
    sentence = (
        "There are under {least} effective {what} for {outcome} in {arm}. "
        "The {style} intervals and the p-values that use them do not hold their level."
    )
    remedy = "Use {setting}."
    in_general = "`intervals: auto`, with a `thresholds.events` above 0"
    example = "A study has `intervals: normal`, and an arm with three events."
    key = "intervals"
    trust = Trust.LOST_FOR_ITS_METHOD

    least: Setting
    what: Setting
    style: Setting
    setting: Setting


class FewEvents(Finding):
    """Where the weights leave an arm few effective events, its measures get intervals made for that."""

    id = "few_events"
    title = "Small-sample intervals are used"
    topic = "Events per arm"
    sentence = (
        "There are under {least} effective {what} for {outcome} in {arm}. "
        "Any interval that uses them allows for that."
    )
    example = "An arm has 14 events, which are worth 8 after weighting."
    notes_in_verdict = True  # The verdict must never call few events enough.
    key = "thresholds.events"
    severity = "note"

    least: Setting
    what: Setting


class OutcomeCoding(Finding):
    """Only an outcome of 0 and 1, or of true and false, is analysed as a risk."""

    id = "outcome_coding"
    title = "A yes or no is analysed as an amount"
    topic = "Outcomes"
    sentence = (
        "There are just two values of {outcome}, and they are not 0 and 1, so it is analysed as an amount "
        "and its ratios are not risk ratios."
    )
    remedy = (
        "If it is a yes or no, recode it to 0 and 1: in a study, make its `value` a condition that is true "
        "for an event."
    )
    example = "Death is coded as 1 for no and 2 for yes."
    key = "outcomes"


class DependentCensoring(Finding):
    """Without a `censoring_model`, those who leave are taken to be like those who stay."""

    id = "dependent_censoring"
    title = "Covariates predict leaving"
    topic = "Censoring"
    sentence = (
        "Leaving the follow-up of {outcome} is predicted by {covariates}. What predicts the outcome too "
        "biases the estimates, however well it is balanced at entry."
    )
    remedy = "Put it in the outcome's `censoring_model`, and treat any deaths as a competing event."
    example = "Older patients stop the drugs sooner."
    key = "censoring_model"

    covariates: Names


class CensoringWeights(Finding):
    """Those who stay are weighted to stand in for those who leave, and one of them stands in for many."""

    id = "censoring_weights"
    title = "One entry stands in for many who left"
    topic = "Censoring"
    sentence = "In {arm}, the `censoring_model` of {outcome} lets one entry stand in for over 5% of the arm."
    remedy = "Shorten the window, or simplify that model."
    example = "Of 100 frail patients in an arm, one is followed to the end."
    key = "censoring_model"


class NobodyStays(Finding):
    """Entries of some kind nearly all leave, so nothing shows what would have become of them."""

    id = "nobody_stays"
    released_as = "censoring_weights"
    title = "Nobody stands in for some who left"
    topic = "Censoring"
    sentence = (
        "In {arm}, the `censoring_model` of {outcome} finds entries who nearly all leave, and too few stay "
        "to stand in for them."
    )
    remedy = "Shorten the window, or exclude such entries with `eligibility`."
    example = "The window is a year, and one insurer's patients are all lost after six months."
    key = "censoring_model"
    trust = Trust.LOST_FOR_EVERY_METHOD


class CensoringUnfitted(Finding):
    """An arm whose censoring model has no fit has no estimate."""

    id = "censoring_unfitted"
    released_as = "censoring_weights"
    title = "A censoring model did not converge"
    topic = "Censoring"
    sentence = "In {arm}, the `censoring_model` of {outcome} did not converge, so there is no estimate."
    remedy = "Shorten the window, or simplify that model."
    example = "A `censoring_model` has the tenth power of a laboratory value."
    key = "censoring_model"
    stops_method = True


class ProportionalHazards(Finding):
    """One hazard ratio describes the whole window only if it is steady. `value` is the test's p-value."""

    id = "proportional_hazards"
    title = "Hazard ratios drift over time"
    topic = "Proportional hazards"
    sentence = "The hazard ratios of {outcome} show a drift over time."
    remedy = (
        "They are averages that depend on the length of follow-up: read the curves, and use `measure: risk`, "
        "or split the window."
    )
    on_passing = "The hazard ratios of {outcome} show no drift over time."
    example = "A drug triples the hazard in the first week, and leaves it alone afterwards."
    key = "follow_up"


class HazardsUntested(Finding):
    """The test of proportional hazards needs ten effective events in each arm, at several times."""

    id = "hazards_untested"
    released_as = "proportional_hazards"
    title = "Proportional hazards are not tested"
    topic = "Proportional hazards"
    sentence = "Events of {outcome} are too few, or too tied, to check proportional hazards."
    example = "An outcome has `measure: hazard`, and six events in one arm."
    severity = "note"
