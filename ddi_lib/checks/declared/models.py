"""Covariates and models."""

from ddi_lib.checks.finding import Finding, Name, Names, Setting, Trust


class Separation(Finding):
    """Some entries have covariates that nobody in an arm has, so no weights let that arm stand for them.

    The balance columns and the scores are searched too, so a penalty or a dropped term does not hide it.
    It is a note where they are too few to move the estimate, or an overlap population gives them no weight.
    """

    id = "separation"
    title = "An arm has nobody like some entries"
    topic = "Overlap"
    sentence = "Separation: nobody in {arm} stands in for some entries, given their {trait} {covariates}."
    remedy = (
        "Exclude these entries with `eligibility`, merge a rare level with one like it, or use an overlap "
        "`population`. A `penalty`, or a model without the term, would only hide the gap."
    )
    example = "Nobody on both drugs takes a loop diuretic, though a third of the cohort does."
    key = "eligibility"
    trust = Trust.LOST_FOR_EVERY_METHOD

    trait: Setting = "level or value of"
    covariates: Names


class CompleteSeparation(Separation):
    """A model rules an arm out for most of the cohort, so it gives no estimate."""

    id = "complete_separation"
    released_as = "separation"
    title = "An arm has nobody like most entries"
    sentence = (
        "Separation: nobody in {arm} stands in for most entries, given their {trait} {covariates}. "
        "So there is no estimate from {model}."
    )
    remedy = (
        "Remove a covariate that only records the treatment. Otherwise narrow `eligibility` to those who "
        "could be in any arm."
    )
    example = "A model has the dose of the precipitant, which is zero for all who do not take it."
    stops_method = True


class Convergence(Finding):
    """The search for a model's coefficients must end at their best values. `value` is the gradient left."""

    id = "convergence"
    title = "A model did not converge"
    topic = "Convergence"
    sentence = "The fit of {model} did not converge."
    remedy = "Rescale extreme covariates, or use fewer terms."
    on_passing = "The fit converged."
    example = "A model has the tenth power of a laboratory value."
    key = "models"
    stops_method = True


class UnfittedModel(Finding):
    """EL and mELCB use every model, so one without a fit leaves them without an estimate."""

    id = "unfitted_model"
    released_as = "not_converged"
    title = "A method lacks one of its models"
    topic = "Convergence"
    sentence = "There is no estimate by {method}, for want of a fit of {unfitted}."
    remedy = "Mend or remove {unfitted}."
    in_general = "the model that has no fit"
    example = "Of two models, the second did not converge."
    key = "models"
    stops_method = True

    unfitted: Name


class Outlier(Finding):
    """One value of a model's column lies so far from the rest that it decides the column's coefficient.

    It also swells the standard deviation, so the checks of balance cannot see the confounding that is left.
    """

    id = "outlier"
    title = "A covariate has a wild value"
    topic = "Covariates"
    sentence = "A value of {column} is very far from the others."
    remedy = "If it is a code for a missing value, make it missing. Otherwise cap it, or take logs."
    example = "An unknown body mass index is recorded as 999999."
    key = "covariates"
    trust = Trust.LOST_FOR_ITS_METHOD

    column: Name


class OverwhelmingOutlier(Outlier):
    """Beside one value of a column, the computer's arithmetic cannot tell the others apart."""

    id = "overwhelming_outlier"
    released_as = "outlier"
    title = "A wild value stops a model"
    sentence = "A value of {column} is so far from the others that there is no estimate from {model}."
    example = "An unknown body mass index is recorded as 999999999."
    stops_method = True


class Boosted(Finding):
    """Boosted scores are experimental. The intervals treat them as known."""

    id = "boosted"
    title = "Boosted scores are experimental"
    topic = "Propensity models"
    sentence = (
        "`kind: boosted` is experimental: in simulation its scores left confounding, above all in EL, and "
        "the intervals, which treat them as known, covered too seldom."
    )
    remedy = (
        "Rest a claim on a run that has formulas alone among its `models`, and put the main confounders in "
        "`balance`."
    )
    example = "A model has `kind: boosted`."
    key = "models"
    trust = Trust.LOST_FOR_ITS_METHOD


class TooFewToBoost(Finding):
    """Boosting is cross-fitted, so every fold needs some patients of every arm."""

    id = "too_few_to_boost"
    released_as = "convergence"
    title = "An arm is too small for boosting"
    topic = "Convergence"
    sentence = "Boosting needs {least} patients in every arm, so there is no estimate from {model}."
    remedy = "Use `kind: multinomial`."
    example = "A model has `kind: boosted`, and six patients take both drugs."
    key = "models"
    stops_method = True

    least: Setting


class ManyColumns(Finding):
    """A ridge penalty gives a fit with any number of columns, but not a good one."""

    id = "many_columns"
    title = "A model has too many columns"
    topic = "Propensity models"
    sentence = (
        "The smallest arm has under {least} entries for each column of {model}. The `penalty` gives a fit, "
        "but in simulation IPTW then kept some bias, and intervals were a little narrow."
    )
    remedy = "Prefer EL, and use fewer terms or a lower `hdps.top`."
    example = "A model has 200 `hdps` covariates, and 300 patients take both drugs."
    key = "models"

    least: Setting


class MisreadFormula(Finding):
    """In a formula, `^`, `*`, `/` and `-` combine terms. They do arithmetic only inside `I()`."""

    id = "formula"
    title = "A formula does not mean what it seems to"
    topic = "Propensity models"
    sentence = "In {owner}, {reading}."
    remedy = "For the arithmetic, write {rewritten}."
    in_general = "the term inside `I()`"
    example = "A model has `age + age^2`."
    key = "models"

    owner: Name
    reading: Setting
    rewritten: Setting


class RedundantColumns(Finding):
    """A column that the others determine is left out of a model, which changes no score."""

    id = "redundant_columns"
    title = "A model has redundant columns"
    topic = "Propensity models"
    sentence = "Left out as constant or collinear: {columns}."
    example = "A model has `sex` in a subgroup of women."
    severity = "note"

    columns: Names


class MissingValues(Finding):
    """Missing values are filled in. It warns if over a tenth of an adjusted covariate is missing."""

    id = "missing"
    title = "A covariate has missing values"
    topic = "Missing values"
    sentence = "Some values of {covariate} are missing: {filling}."
    remedy = (
        "That is over a tenth of the entries. The balance is that of the filled values, and the confounding "
        "stays among those entries. Compare with `missing: drop`, or widen any window."
    )
    example = "A third of the cohort has no creatinine in the week before entry."
    key = "missing"

    covariate: Name
    filling: Setting


class AllMissing(Finding):
    """A covariate has no value at all."""

    id = "all_missing"
    released_as = "missing"
    title = "A covariate is always missing"
    topic = "Missing values"
    sentence = "Every value of {covariate} is missing, so nothing is adjusted for {covariate}."
    remedy = "Check the definition and its window."
    example = "A laboratory value is sought under a code that the source does not use."
    key = "covariates"

    covariate: Name


class LevelSpelling(Finding):
    """Two levels of a category seem to be one, typed in two ways."""

    id = "level_spelling"
    released_as = "data"
    title = "A level is spelt in two ways"
    topic = "Covariates"
    sentence = (
        "Some values of {covariate} differ only in case, spaces or a full stop, and they count as different."
    )
    remedy = "If they are the same, correct them, or use lower() in SQL."
    example = "A column has both `Female` and `female`."
    key = "covariates"

    covariate: Name


class NotAssessed(Finding):
    """A covariate that is listed but not adjusted for has no mean to compare, so it is passed over."""

    id = "not_assessed"
    title = "A covariate's balance is not assessed"
    topic = "Balance"
    sentence = "Balance is not assessed for {covariate}: it needs finite numbers, or a few levels."
    remedy = "Derive a number from a date, cast a number that is stored as text, or group the levels."
    example = "`covariates` lists the date of admission."
    key = "covariates"
    severity = "note"

    covariate: Name


class NoOutcomeModels(Finding):
    """Outcome models are fitted only to outcomes without `follow_up`."""

    id = "outcome_models"
    title = "Outcome models do not apply"
    topic = "Censoring"
    sentence = "Outcome models do not apply to a censored outcome, so there are no el_om rows for {outcome}."
    example = "A study has `outcome_models`, and an outcome with `follow_up`."
    severity = "note"
