"""Estimates and intervals."""

from ddi_lib.checks.finding import Finding, Name, Names, Setting, Statistic, Trust


class Undefined(Finding):
    """A measure has no value. It is a note if another warning has the cause, or the measure is a side one."""

    id = "undefined"
    title = "A measure has no value"
    topic = "Events per arm"
    sentence = "There is no value for {measures}, as {reason}."
    remedy = "Read a measure that has a value, such as the difference."
    example = "Nobody in the reference arm has the event, so no ratio to it exists."

    measures: Names
    reason: Setting


class NoInterval(Finding):
    """A measure has a value, but nothing shows how far it could be from the truth."""

    id = "no_interval"
    title = "A measure has no interval"
    topic = "Intervals"
    sentence = "There is no interval or p-value for {measures}, as {reason}."
    remedy = "Claim nothing from the estimate alone."
    example = "Every entry of an arm has the same length of stay."

    measures: Names
    reason: Setting


class Unstable(Finding):
    """An interval from the replicates that happened to succeed has the status `unstable`, and no trust."""

    id = "unstable"
    title = "Many replicates have no value"
    topic = "Resampling"
    sentence = "Over 10% of the replicates failed or had no value, so distrust the interval of {measures}."
    remedy = "Compare with `variance: sandwich`."
    example = "A resample often draws none of the two patients who let an arm be balanced."
    key = "variance"

    measures: Names


class FailedReplicates(Finding):
    """A resample in which a method finds no weights is left out. `value` is the share of such resamples."""

    id = "failed_replicates"
    title = "Some replicates failed"
    topic = "Resampling"
    sentence = (
        "Some of the {total} replicates failed as {causes}, and are left out (number: {failed:.0f}). The "
        "standard errors can then be too small, or too large, as those that nearly fail have extreme weights."
    )
    remedy = "Compare with `variance: sandwich`, or {advice}."
    on_passing = "No replicate failed."
    in_general = "ask for fewer models or less `balance`, or set `on_infeasible: relax`"
    example = "`balance` has a disease that three patients of one arm have."
    key = "thresholds.failed_share"

    total: Setting
    failed: Statistic = 0
    causes: Setting = ""
    advice: Setting = ""


class RelaxedReplicates(Finding):
    """With `on_infeasible: relax`, a resample that has no exact weights gets penalised ones."""

    id = "relaxed_replicates"
    released_as = "failed_replicates"
    title = "Some replicates use relaxed weights"
    topic = "Resampling"
    sentence = "Some of the {total} replicates use relaxed weights (number: {relaxed:.0f})."
    example = "With `on_infeasible: relax`, `balance` has a disease that three patients of one arm have."
    key = "on_infeasible"
    severity = "note"

    total: Setting
    relaxed: Statistic


class InfluentialReplicates(Finding):
    """The farthest 2% of the replicates should hold a seventh of the variance. `value` is their share."""

    id = "influential_replicates"
    title = "A few replicates decide the standard error"
    topic = "Resampling"
    sentence = (
        "The farthest {farthest} of the {total} replicates had over a third of the variance, so the standard "
        "errors may be too large. That can happen when a resample gives one entry most of an arm's weight."
    )
    remedy = "Use {setting}. If a model has extreme terms, such as squares, tame them or give it a `penalty`."
    in_general = "`variance: sandwich`"
    example = "A resample that misses three patients on a high dose puts an arm's weight on a fourth."
    key = "variance"
    trust = Trust.LOST_FOR_ITS_METHOD

    farthest: Setting
    total: Setting
    setting: Setting


class IrregularSandwich(Finding):
    """Estimating the scores should lower the variance. If it adds much, the sandwich is a poor guide."""

    id = "sandwich"
    title = "The sandwich standard errors look too wide"
    topic = "Intervals"
    sentence = "The sandwich standard errors look too wide, as happens when constraints are nearly collinear."
    remedy = "Use `variance: bootstrap`."
    example = "Two models give almost the same scores."
    key = "variance"
    trust = Trust.LOST_FOR_ITS_METHOD


class SpecificationTest(Finding):
    """EL and mELCB agree if any model is right. `value` is the p-value, so one sound study in 20 fails."""

    id = "specification_test"
    title = "EL and mELCB disagree"
    topic = "Specification test"
    sentence = "EL and mELCB differ by {difference} (SE {se}) on {measure}."
    remedy = "This suggests that no propensity model is right: add terms, or other models."
    on_passing = f"{sentence} Passing proves nothing: both can be wrong in the same way."
    example = "Age confounds, and is in `balance` but in no model."
    key = "models"

    measure: Name
    difference: Statistic
    se: Statistic


class NegativeControl(Finding):
    """An outcome that the drugs cannot cause should show no effect. `value` is its p-value."""

    id = "negative_control"
    title = "A negative control shows an effect"
    topic = "Negative controls"
    sentence = "The negative control {outcome} differs from the null{allowance}."
    remedy = "This suggests residual confounding: look for a missing covariate."
    on_passing = "The negative control {outcome} does not differ from the null{allowance}."
    example = "The drugs seem to interact on ingrown nails."
    key = "models"

    allowance: Setting = ""


class Calibrated(Finding):
    """The negative controls show how far a null estimate strays. `value` is their mean error."""

    id = "calibration"
    title = "The systematic error"
    topic = "Negative controls"
    sentence = (
        "The negative controls put the systematic error of {measure} at {value} (SD {sd}){scale}. "
        "Calibration takes these as known, so with few controls its intervals are a little narrow."
    )
    example = "A study has 20 negative controls."
    severity = "note"

    measure: Name
    sd: Statistic
    scale: Setting = ""


class NotCalibrated(Finding):
    """Calibration needs enough negative controls whose intervals are trusted."""

    id = "not_calibrated"
    released_as = "calibration"
    title = "A measure is not calibrated"
    topic = "Negative controls"
    sentence = (
        "Not calibrated: {measures}. That takes a trusted p-value for {outcome} and for {least} negative "
        "controls, which for a difference must be in the same unit."
    )
    example = "The outcome is a rate, and the negative controls are risks."
    severity = "note"

    measures: Names
    least: Setting


class Protective(Finding):
    """RERI and its like assume that each drug alone raises the risk."""

    id = "protective"
    title = "A drug appears protective"
    topic = "Measures"
    sentence = (
        "The risk in {arm} is below that in arm 00: a drug appears protective. RERI, the attributable "
        "proportion and the synergy index then do not read as usual."
    )
    remedy = "Use the additive interaction, or recode the drugs so that the least risk is the reference."
    example = "The precipitant is an acid suppressant, and the outcome is a stomach bleed."
    severity = "note"


class Masked(Finding):
    """An estimate is withheld where it would give away a small count."""

    id = "masked"
    title = "Some estimates are masked"
    topic = "Masking"
    sentence = "Some estimates are masked, as they would reveal a count under `min_cell` ({min_cell})."
    example = "An arm has three events, which its crude risk and its size would give."
    key = "min_cell"
    severity = "note"

    min_cell: Setting


class MaskedEvents(Finding):
    """What the checks found of an outcome in an arm is withheld where it would tell of a few patients."""

    id = "masked_events"
    released_as = "events"
    title = "An arm's events are masked"
    topic = "Events per arm"
    sentence = "The events of {outcome} in {arm} are masked, and so is what the checks found of them."
    remedy = "Take them to be too few to support a claim."
    example = "An arm has three entries."
    key = "min_cell"
