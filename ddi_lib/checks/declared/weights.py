"""Weights and balance."""

from ddi_lib.checks.finding import Finding, Name, Names, Setting, Statistic, Trust


class EmptyArm(Finding):
    """Every estimate compares the arms, so each arm needs entries."""

    id = "empty_arm"
    title = "An arm is empty"
    topic = "Overlap"
    sentence = "There are no entries in {arm}, so nothing can be estimated."
    remedy = "See the attrition for where entries left, and check {suspects}."
    in_general = "the drugs' definitions, the required overlap and any `caliper`"
    example = "Nobody takes the two drugs together for the `min_overlap`."
    key = "exposure"
    stops_method = True

    suspects: Setting = "the arms' definitions and any required overlap"


class Infeasible(Finding):
    """No positive weights give an arm the cohort's mean of every score and balanced covariate."""

    id = "infeasible"
    title = "No weights meet the constraints"
    topic = "Convergence"
    sentence = "There is no estimate by {method}: no weights let {arm} match the cohort in {constraints}."
    remedy = "Restrict the cohort to where the arms overlap, ask for less, or set `on_infeasible: relax`."
    example = "`balance` has age, and everyone on both drugs is older than the cohort's mean."
    key = "on_infeasible"
    stops_method = True

    constraints: Names  # These are models, for their mean prediction, and covariates.


class Relaxed(Finding):
    """No weights meet the constraints, so penalised ones come as near as they can."""

    id = "relaxed"
    title = "The weights only approach the constraints"
    topic = "Convergence"
    sentence = (
        "No weights let {arm} match the cohort in {constraints}. "
        "Penalised weights leave an imbalance, in standard deviations, of {value}."
    )
    remedy = "Restrict the cohort to where the arms overlap."
    example = "With `on_infeasible: relax`, `balance` has a disease that nobody on both drugs has."
    key = "eligibility"
    trust = Trust.LOST_FOR_ITS_METHOD

    constraints: Names


class Constraints(Finding):
    """The search for an arm's weights must end with its constraints met. `value` is the largest gap left."""

    id = "constraints"
    title = "The weights did not converge"
    topic = "Convergence"
    sentence = "There is no estimate by {method}: the weights of {arm} did not converge."
    remedy = "Leave out near-identical models."
    on_passing = "The constraints are met."
    example = "Two models give scores that differ only in the tenth digit."
    key = "models"
    stops_method = True

    @property
    def check(self) -> str:
        return self.id if self.passed else "not_converged"


class Overlap(Finding):
    """Entries with a score near zero for an arm have few like them in it.

    It is a note where the scores are low only because the arm is rare, where `separation` warns of the same
    entries, or under an overlap population.
    """

    id = "overlap"
    title = "The arms overlap poorly"
    topic = "Overlap"
    sentence = "Over {share:.0%} of entries have a score under {score} for some arm."
    remedy = (
        "Try an overlap `population`, `trim: {score}` or higher, or exclude those who would never get one "
        "of the drugs."
    )
    on_passing = "At most {share:.0%} of entries have a score under {score} for some arm."
    in_general = "0.005"
    example = "The precipitant is hardly ever given to the fifth of the cohort with kidney failure."
    key = "thresholds.overlap_share"

    share: Setting
    score: Setting


class GrossImbalance(Finding):
    """Two arms still differ widely, and beyond chance, in a covariate that the study adjusts for."""

    id = "gross_imbalance"
    released_as = "balance"
    title = "A confounder is far from balanced"
    topic = "Balance"
    sentence = "After weighting, two arms still differ by over {limit} standard deviations in {covariates}."
    remedy = "Try to {advice}."
    in_general = "add the covariates to a model or to `balance`, or else to merge their rare levels"
    example = "A model has age alone, but the oldest and the youngest both avoid one drug."
    key = "balance"
    trust = Trust.LOST_FOR_EVERY_METHOD

    limit: Setting
    covariates: Names
    advice: Setting


class Imbalance(Finding):
    """After weighting, an arm's mean is far from the population's. `value` is the largest PSB.

    Only the last method with weights can warn, since a single model is expected to leave some imbalance.
    """

    id = "balance"
    title = "A covariate is not balanced"
    topic = "Balance"
    sentence = "PSB is above {limit} for {covariates}."
    remedy = "Try to {advice}."
    on_passing = "No PSB is above {limit}."
    in_general = "add the covariates to a model or to `balance`, or else to merge their rare levels"
    example = "Diabetes is twice as common on both drugs, and is in no model."
    measured = "Largest: {value:.2f}."
    key = "thresholds.psb"

    limit: Setting
    covariates: Names = ()
    advice: Setting = ""


class PairwiseImbalance(Finding):
    """Two arms can lie on either side of the population, and so differ by twice their PSB.

    `value` is the largest standardised difference. It is a note where chance could explain it.
    """

    id = "pairwise_balance"
    title = "Two arms differ in a covariate"
    topic = "Balance"
    sentence = "The standardised difference between two arms is above {limit} for {covariates}."
    remedy = "That is more than chance explains. Try to {advice}."
    on_passing = "No standardised difference between two arms is above {limit}."
    in_general = "add the covariates to a model or to `balance`, or else to merge their rare levels"
    example = "Each of two arms has a PSB of 0.08 for age, so they differ by 0.16."
    measured = "Largest: {value:.2f}."
    key = "thresholds.smd"

    limit: Setting
    covariates: Names = ()
    advice: Setting = ""


class EffectiveSampleSize(Finding):
    """Unequal weights make an arm worth fewer entries than it has. `value` is that number."""

    id = "effective_sample_size"
    title = "The effective sample size is low"
    topic = "Effective sample size"
    sentence = "The weights leave an effective size of under {share:.0%} of the entries in {arm}."
    remedy = "Few entries carry the estimate: try {advice}."
    on_passing = "The weights leave an effective size of at least {share:.0%} of the entries in {arm}."
    in_general = "an overlap `population`, narrower `eligibility`, or fewer terms and constraints"
    example = "An arm of 400 entries is worth 60 after weighting."
    measured = "Effective sizes: {value:,.0f}."
    key = "thresholds.effective_share"

    share: Setting
    advice: Setting = ""


class LargestWeight(Finding):
    """One entry has much of its arm's weight, and far more than an equal share. `value` is its share."""

    id = "largest_weight"
    title = "One entry has much of the weight"
    topic = "Largest weights"
    sentence = "An entry has over {share:.0%} of the weight of {arm}, and over {times} times an equal share."
    remedy = "Its outcome sways the estimate: check its covariates, or try {advice}."
    on_passing = "No entry of {arm} has both over {share:.0%} of the weight and {times} times an equal share."
    in_general = "an overlap `population`, narrower `eligibility`, or fewer terms and constraints"
    example = "The only young patient among 200 on both drugs gets a tenth of their weight."
    measured = "Largest shares: {value:.1%}."
    key = "thresholds.weight_share"

    share: Setting
    times: Setting
    advice: Setting = ""


class AutoBalance(Finding):
    """`balance: auto` chooses the covariates that mELCB balances exactly."""

    id = "auto_balance"
    title = "Covariates were chosen for exact balance"
    topic = "Balance"
    sentence = "Chosen for exact balance, worst first: {covariates}. Inference treats this choice as fixed."
    on_passing = "No covariate was chosen for exact balance."
    example = "With `balance: auto`, EL leaves age with a PSB of 0.15."
    key = "balance_threshold"
    severity = "note"

    covariates: Names


class LeftUnbalanced(Finding):
    """`balance: auto` passed over a covariate. The checks of balance say whether that matters."""

    id = "left_unbalanced"
    released_as = "auto_balance"
    title = "A covariate could not be balanced exactly"
    topic = "Balance"
    sentence = "No weights can balance {covariate} too."
    remedy = "Consider merging or excluding rare levels."
    example = "With `balance: auto`, nobody in one arm comes from the smallest hospital."
    key = "balance"
    severity = "note"

    covariate: Name


_SMALLEST = (
    "If the risk is otherwise {percent}% (`expected_risk`), the smallest {effect} that the study would "
    "detect with 80% power at the 5% level"
)


class Detectable(Finding):
    """The arms' effective sizes give the study's power before any outcome is seen."""

    id = "detectable"
    title = "The smallest detectable effect"
    topic = "Power"
    sentence = (
        _SMALLEST + " is {points:g} percentage points, a {scale} of {ratio:g}. "
        "Censoring would make it larger."
    )
    example = "A study has `expected_risk: 0.1`."
    notes_in_verdict = True
    key = "expected_risk"
    severity = "note"

    percent: Setting
    effect: Setting
    scale: Setting
    points: Statistic
    ratio: Statistic


class NoDetectable(Finding):
    """The smallest detectable effect is impossibly large, or would give away the size of a masked arm."""

    id = "no_detectable"
    released_as = "detectable"
    title = "No detectable effect can be stated"
    topic = "Power"
    sentence = _SMALLEST + " {obstacle}. Censoring would make it larger."
    example = "A study has `expected_risk: 0.5`, and ten entries in each arm."
    notes_in_verdict = True
    key = "expected_risk"
    severity = "note"

    percent: Setting
    effect: Setting
    obstacle: Setting
