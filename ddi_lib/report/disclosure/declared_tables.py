"""Every CSV file that a run or `ddi pool` writes, with its columns. A new column goes last."""

from dataclasses import replace

from ddi_lib.checks.wording import MASKED
from ddi_lib.report.disclosure.schema import (
    Column,
    Condition,
    Disclosure,
    Table,
    label,
    people,
    records,
    statistic,
    text,
)

STUDY = label("study", "The study, which has a folder of this name.")
_OUTCOME = label("outcome", "The outcome's name in the config.")
_METHOD = label("method", "`crude`, `iptw`, `el` or `melcb`, and with outcome models `el_om` or `melcb_om`.")
_MODEL = label("model", "The propensity model, for IPTW.")
_MEASURE = label("measure", "An arm's value or a contrast, such as `mean_11` or `additive`.")
_ARM = label("arm", "The arm. Four arms are written object first, as in `10`.")
_COVARIATE = label("covariate", "The covariate, or a level of one, as in `race=Asian`.")
_BINARY = Column("binary", "boolean", Disclosure.LABEL, "Whether the covariate is 0 or 1.")
_ENTRIES = people("entries", "The entries in the arm.")
_EVENTS = people("events", "The entries with the outcome, unweighted.")
_ESTIMATE = statistic("estimate", "A risk is a proportion, and a rate is per day or per unit of `time`.")
_SE = statistic("se", "The standard error. For a ratio or the synergy index it is that of the log.")
_CI_LOW = statistic("ci_low", "The lower limit of the 95% confidence interval.")
_CI_HIGH = statistic("ci_high", "The upper limit of the 95% confidence interval.")
_P_VALUE = statistic("p_value", "The two-sided p-value. An arm's own value has none.")

# The design

ATTRITION = Table(
    "attrition",
    "design_tables",
    "How the cohort came about, step by step.",
    [
        STUDY,
        label("step", "The rule that was applied."),
        people("excluded", "The entries that it removed."),
        people("remaining", "The entries that it left."),
    ],
)
ARMS = Table(
    "arms",
    "design_tables",
    "The size of each arm.",
    [
        STUDY,
        _ARM,
        label("label", "The arm's drugs, in words."),
        _ENTRIES,
        people("patients", "The distinct patients among them."),
    ],
)
BASELINE = Table(
    "baseline",
    "design_tables",
    "Each covariate by method and arm.",
    [
        STUDY,
        _METHOD,
        _MODEL,
        _COVARIATE,
        _ARM,
        statistic("mean", "The mean under the method's weights."),
        statistic("sd", "The standard deviation under the method's weights."),
        people("count", "The entries that have a binary covariate, in the rows of `crude`."),
        _BINARY,
    ],
)
BALANCE = Table(
    "balance",
    "design_tables",
    "How far each method leaves the arms from the population, in standard deviations.",
    [
        STUDY,
        _METHOD,
        _MODEL,
        _COVARIATE,
        statistic("psb_ARM", "One arm's population standardised bias (PSB).", pattern="psb_.+"),
        statistic("psb", "The largest PSB of any arm."),
        statistic("max_pairwise_smd", "The largest standardised difference between two arms."),
    ],
)
PAIRWISE_BALANCE = Table(
    "pairwise_balance",
    "design_tables",
    "The signed standardised difference between each two arms.",
    [
        STUDY,
        _METHOD,
        _MODEL,
        _COVARIATE,
        statistic("smd_B_vs_A", "The first-named arm's mean less the other's.", pattern="smd_.+_vs_.+"),
    ],
)
DATA_QUALITY = Table(
    "data_quality",
    "design_tables",
    "The records that were matched, used, repaired, dropped or doubted on the way to the cohort.",
    [
        STUDY,
        label("table", "The source's table."),
        label("concept", "The concept, unless the row is about the whole table."),
        label(
            "action",
            "`matched`, which a concept's lines `used`, `repaired` and `dropped` add up to; "
            "or else `converted`, `note` or `warning`.",
        ),
        text("reason", "What was found."),
        records("records", "The records of which that is true, or the entries or patients that it bears on."),
        label("check", "The id of the check."),
    ],
)
CODES = Table(
    "codes",
    "design_tables",
    "The codes that each concept of the design matched.",
    [
        STUDY,
        label("concept", "The concept."),
        label("code", "A code that it matched."),
        records("records", "The records with that code."),
    ],
)
DESIGN_DIAGNOSTICS = Table(
    "design_diagnostics",
    "design_tables",
    "The findings of the checks that see no outcome.",
    [
        STUDY,
        label("check", "The check, or the group of checks."),
        label("level", "`pass`, `note` or `warning`."),
        label("method", "The method that the finding is about, if it is about one."),
        label("model", "The model that the finding is about, if it is about one."),
        label("outcome", "The outcome that the finding is about, if it is about one."),
        label("arm", "The arm that the finding is about, if it is about one."),
        statistic("value", "The number that the check judged."),
        people("count", "The entries or records concerned."),
        text("message", "The finding, in words."),
        label("cause", "The check's own id, where `check` has an older one that covers several causes."),
    ],
)
POPULATION = Table(
    "population",
    "design_tables",
    "Each covariate in the cohort and in the overlap population.",
    [
        STUDY,
        _COVARIATE,
        statistic("cohort_mean", "The mean in the whole cohort."),
        statistic("cohort_sd", "The standard deviation in the whole cohort."),
        statistic("population_mean", "The mean in the overlap population."),
        statistic("population_sd", "The standard deviation in the overlap population."),
        _BINARY,
    ],
    Condition("`population: {overlap: ...}`", lambda study: study.overlap_model is not None),
)
HDPS = Table(
    "hdps",
    "design_tables",
    "The covariates that the high-dimensional propensity score chose.",
    [
        STUDY,
        label("model", "The propensity model that has the covariate."),
        Column("rank", "integer", Disclosure.LABEL, "Its place in that model, from 1."),
        label("column", "Its name in the other tables."),
        label("table", "The table of its code."),
        label("code", "Its code."),
        label("recurrence", "`once`, `sporadic` or `frequent`."),
        Column("at_least", "integer", Disclosure.LABEL, "How often an entry must have the code."),
        people("entries", "The entries that have the covariate."),
        statistic("score", "The score by which it was ranked."),
    ],
    Condition("`hdps`", lambda study: any(model.hdps for model in study.models.values())),
)

# The outcomes

ESTIMATES = Table(
    "estimates",
    "tables",
    "Every measure of every outcome, by every method.",
    [
        STUDY,
        _OUTCOME,
        _METHOD,
        _MODEL,
        _MEASURE,
        _ESTIMATE,
        _SE,
        _CI_LOW,
        _CI_HIGH,
        _P_VALUE,
        Column("replicates", "integer", Disclosure.STATISTIC, "The resamples that gave a value.", 0),
        Column("status", "string", Disclosure.VERDICT, "`ok`, or what is wrong with the estimate.", MASKED),
        Column("interval", "string", Disclosure.VERDICT, "How the interval was formed.", "none"),
        statistic("e_value", "The E-value of a ratio."),
        statistic("e_value_limit", "The E-value of its limit that is nearer the null."),
        statistic("calibrated_p", "The p-value, calibrated by the negative controls."),
        statistic("calibrated_low", "The lower limit of the calibrated interval."),
        statistic("calibrated_high", "The upper limit of the calibrated interval."),
        Column("trusted", "boolean", Disclosure.VERDICT, "Whether the interval can support a claim.", False),
        Column(
            "rounded",
            "boolean",
            Disclosure.VERDICT,
            "Whether strict masking has rounded the estimate and widened its interval.",
            False,
        ),
    ],
)
DIAGNOSTICS = Table("diagnostics", "tables", "The findings of all the checks.", DESIGN_DIAGNOSTICS.columns)
EVENTS = Table(
    "events", "tables", "Each binary outcome's events by arm.", [STUDY, _OUTCOME, _ARM, _ENTRIES, _EVENTS]
)
CURVES = Table(
    "curves",
    "tables",
    "The cumulative incidence of each outcome with `follow_up`, but for rates.",
    [
        STUDY,
        _OUTCOME,
        _METHOD,
        _MODEL,
        _ARM,
        Column("time", "number", Disclosure.LABEL, "A point of a regular grid, in days or units of `time`."),
        statistic("incidence", "The weighted cumulative incidence."),
        people("at_risk", "The entries still followed, unweighted."),
    ],
)
OUTCOME_QUALITY = Table(
    "outcome_quality",
    "tables",
    "The records of the outcomes' concepts that were matched, used, repaired, dropped or doubted.",
    DATA_QUALITY.columns,
)
OUTCOME_CODES = Table(
    "outcome_codes", "tables", "The codes that each concept of the outcomes matched.", CODES.columns
)
FOLLOW_UP = Table(
    "follow_up",
    "tables",
    "Each arm's follow-up, unweighted.",
    [
        STUDY,
        _OUTCOME,
        _ARM,
        _ENTRIES,
        people("events", "The entries with the outcome, unweighted. For a `count`, all their events."),
        statistic("person_time", "The time followed, in days or units of `time`. Strict masking rounds it."),
        people("at_risk", "The entries still followed at the horizon."),
    ],
    Condition("`follow_up`", lambda study: any(outcome.follow_up for outcome in study.outcomes.values())),
)
LEAVING = Table(
    "leaving",
    "tables",
    "Why follow-up ended.",
    [
        STUDY,
        _OUTCOME,
        _ARM,
        label("reason", "What ended follow-up."),
        people("entries", "The entries whose follow-up it ended."),
    ],
    Condition(
        "`follow_up` over events",
        lambda study: any(outcome.follow_up and outcome.window for outcome in study.outcomes.values()),
    ),
)
OBSERVED_TIME = Table(
    "observed_time",
    "tables",
    "How much of each arm's windows was observed, and why the rest was not.",
    [
        STUDY,
        _OUTCOME,
        _ARM,
        label("part", "`Observed`, the time after the event or death, or what ended observation early."),
        statistic("share", "Its share of all the time in the arm's windows, unweighted."),
        statistic("rounded_to", "The step of `share`, which is wider where a few entries could show."),
        Column("is_loss", "boolean", Disclosure.LABEL, "Whether the outcome could have gone unseen in it."),
    ],
    Condition("a `window`", lambda study: any(outcome.window for outcome in study.outcomes.values())),
)

# The paper

TABLE1 = Table(
    "table1",
    "publication",
    "The paper's Table 1, as text to print: the main contrasts by every method.",
    [
        STUDY,
        label("Outcome", "The outcome, with its unit."),
        label("Method", "The method."),
        label("Model", "The propensity model, or `all`."),
        text("DDI", "The difference of differences, or without four arms `Difference`.", "DDI|Difference"),
        text("Standard error", "The difference's standard error."),
        text("95% CI", "The difference's confidence interval."),
        text("p", "The main contrast's p-value, in brackets if it is not to be trusted."),
        text("Status", "What is wrong with the estimate, if anything is."),
        text(
            "Ratio of ratios (95% CI)",
            "The ratio of ratios, or without four arms `Ratio (95% CI)`.",
            r"Ratio( of ratios)? \(95% CI\)",
        ),
        replace(label("Comparison", "The two arms, if there are several comparisons."), is_optional=True),
    ],
)
TABLE2 = Table(
    "table2",
    "publication",
    "The paper's Table 2, as text to print: the balance of the main covariates.",
    [
        STUDY,
        label("Covariate", "The covariate."),
        label("Method", "The method."),
        text("ARM", "One arm's PSB, under the arm's name.", pattern=".*"),
        text("Overall", "The largest PSB of any arm."),
    ],
)
SENSITIVITY = Table(
    "sensitivity",
    "publication",
    "The main contrast under each analysis, as text to print. The numbers are in each one's own folder.",
    [
        STUDY,
        label("Outcome", "The outcome, with its unit."),
        label("Analysis", "The main analysis, or a sensitivity analysis."),
        label("Changes", "The settings that it changes."),
        text("Entries", "The size of its cohort."),
        label("Method", "Its main method."),
        text(
            "Difference (95% CI)",
            "The difference, or with four arms `Difference of differences (95% CI)`.",
            r"Difference( of differences)? \(95% CI\)",
        ),
        text("Ratio (95% CI)", "The ratio, which is named after what it is a ratio of.", r".+ \(95% CI\)"),
        text("Warnings", "The checks that it failed."),
    ],
    Condition("`sensitivity`", lambda study: bool(study.sensitivity)),
)

# The whole run

# Those of the estimates' columns that are newer than `sensitivity` come after it.
SUMMARY = Table(
    "summary",
    "summary",
    "Every study's estimates. A study that an error has stopped has a row for each outcome. "
    "If all have been stopped, the estimates' columns after `status` may be absent.",
    [
        *ESTIMATES.columns[:12],
        statistic("q_value", "Benjamini and Hochberg's q-value, over the pairs of a grid."),
        label("grid", "The grid that the study is a pair of."),
        label("subgroup", "The study's subgroup."),
        label("object", "The object drug."),
        label("precipitant", "The precipitant drug."),
        Column("negative_control", "boolean", Disclosure.LABEL, "Whether the outcome is a negative control."),
        Column("failed_checks", "integer", Disclosure.LABEL, "The number of checks that the study failed."),
        *(replace(column, is_optional=True) for column in ESTIMATES.columns[12:18]),
        label("sensitivity", "The sensitivity analysis that the study is."),
        *(replace(column, is_optional=True) for column in ESTIMATES.columns[18:]),
    ],
)


def _with_error(name: str, meaning: str) -> list[Column]:
    return [statistic(name, meaning), statistic(f"{name}_mce", f"The Monte Carlo error of `{name}`.")]


PERFORMANCE = Table(
    "performance",
    "simulation_summary",
    "How each estimator did in the simulations. They have no real people, so nothing is masked.",
    [
        label("scenario", "The scenario."),
        Column("prevalence", "number", Disclosure.LABEL, "The share of the cohort that is in arm `00`."),
        label("outcome", "The kind of outcome."),
        Column("xi", "number", Disclosure.LABEL, "The interaction's coefficient in the outcome's model."),
        _MEASURE,
        _METHOD,
        _MODEL,
        label("subset", "`all` runs with an estimate, the `feasible` ones, or all once `calibrated`."),
        statistic("truth", "The measure's true value."),
        Column("runs", "integer", Disclosure.LABEL, "The runs that were made."),
        Column("runs_used", "integer", Disclosure.LABEL, "The runs in the subset."),
        statistic("failed_share", "The share of runs with no estimate."),
        statistic("relaxed_share", "The share of runs with the status `relaxed`."),
        statistic("unstable_share", "The share of runs with the status `unstable`."),
        statistic("mean_entries", "The mean size of a run's cohort."),
        *_with_error("bias", "The mean of the estimate less the truth."),
        *_with_error("relative_bias", "The bias as a percentage of the truth."),
        *_with_error("coverage", "The percentage of intervals that hold the truth."),
        *_with_error("empirical_se", "The standard deviation of the estimate less the truth."),
        *_with_error("mean_se", "The mean standard error."),
        *_with_error("specification_rejected", "The percentage of specification tests with p under 0.05."),
        *_with_error("rejected", "The percentage of runs with p under 0.05."),
        statistic("rejected_normal", "That percentage if every test were from the standard error."),
        statistic("mover_share", "The share of runs with the interval for few events."),
        statistic("dependent_censoring_warned", "The percentage of runs that warned of dependent censoring."),
        statistic("proportional_hazards_warned", "The percentage that warned of non-proportional hazards."),
        replace(
            statistic(
                "screens_with_discovery",
                "The percentage of runs with a q-value under 0.05, if a scenario has copies of an outcome.",
            ),
            is_optional=True,
        ),
    ],
    float_format="%.5g",
)

# Pooling

_POOLED_STUDY = label("study", "The study's name at the sites.")
_POOLED_KEYS = [_POOLED_STUDY, _OUTCOME, _METHOD, _MODEL, _MEASURE]
POOLED = Table(
    "pooled",
    "ddi pool",
    "Each estimate, pooled over the sites.",
    [
        *_POOLED_KEYS,
        label("pooling", "`fixed` or `random` effects."),
        _ESTIMATE,
        _SE,
        _CI_LOW,
        _CI_HIGH,
        statistic("p_value", "The two-sided p-value."),
        statistic("tau2", "The variance between sites, on the scale of `se`."),
        statistic("i2", "The percentage of the variation that is between sites."),
        Column("sites", "integer", Disclosure.LABEL, "The number of sites that were pooled."),
    ],
)
SITES = Table(
    "sites",
    "ddi pool",
    "Each site's own estimate.",
    [
        *_POOLED_KEYS,
        label("site", "The site."),
        _ESTIMATE,
        _CI_LOW,
        _CI_HIGH,
        _SE,
        label("left_out", "Why the estimate was not pooled, if it was not."),
    ],
)
POOL_DIAGNOSTICS = Table(
    "diagnostics",
    "ddi pool",
    "What differs between the sites, and what they lack.",
    [
        _POOLED_STUDY,
        label("level", "`note` or `warning`."),
        text("message", "The finding, in words."),
        label("check", "The check's id."),
    ],
)

_ALL = [table for table in list(globals().values()) if isinstance(table, Table)]
# Each study has these in its own folder.
STUDY_TABLES = {t.name: t for t in _ALL if t.stage in ("design_tables", "tables", "publication")}
# A run has these once, by their paths in the results folder.
RUN_TABLES = {SUMMARY.file: SUMMARY, f"simulation/{PERFORMANCE.file}": PERFORMANCE}
POOL_TABLES = {table.file: table for table in _ALL if table.stage == "ddi pool"}
