"""The report's sentences: the question, the main result and the methods."""

import math
from collections.abc import Iterable

from ddi_lib.config.measurements import Outcome
from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.text import numbers


def listed(items: Iterable[str]) -> str:
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def question(shown: Shown, study: Study) -> str:
    outcomes = [name for name, outcome in study.outcomes.items() if not outcome.negative_control] or list(
        study.outcomes
    )
    on = listed(map(shown.name, outcomes))
    if not shown.sides:
        return f"What are the effects of {listed(map(shown.arm, shown.arms))} on {on}?"
    return (
        f"Does the effect of {shown.drug('object', 1)}, against {shown.drug('object', 0)}, on {on} differ "
        f"between patients on {shown.drug('precipitant', 1)} and patients on {shown.drug('precipitant', 0)}?"
    )


def main_result(results: Published, outcome: str) -> str:
    shown, row, percent = (
        results.shown,
        results.estimate(outcome, results.shown.contrasts[0]),
        results.is_risk[outcome],
    )
    method = method_name(results.main_method)
    if math.isnan(row.estimate):
        return (
            f"There is no estimate by {method} for {shown.name(outcome)} "
            f"({numbers.status_words(row.status)}). The diagnostics give the cause."
        )
    quantity = "risk" if percent else "rate" if "follow_up" in results.settings_of(outcome) else "mean"
    size = numbers.in_unit(abs(row.estimate), percent) + (" percentage points" if percent else "")
    direction = "higher" if row.estimate >= 0 else "lower"
    if shown.is_factorial:
        claim = (
            f"the difference in the {quantity} of {shown.name(outcome)} between {shown.drug('object', 1)} "
            f"and {shown.drug('object', 0)} is "
            f"{size} {direction} with {shown.drug('precipitant', 1)} than with {shown.drug('precipitant', 0)}"
        )
        effect = "an interaction on the additive scale"
    else:
        claim = (
            f"the {quantity} of {shown.name(outcome)} is {size} {direction} with {shown.arm(shown.arms[1])} "
            f"than with {shown.arm(shown.arms[0])}"
        )
        effect = "a difference"
    limits = numbers.interval(row, percent)
    sentences = [
        f"By {method}, {claim} (estimate "
        f"{numbers.in_unit(row.estimate, percent)}{f', 95% CI {limits}' if limits else ''})."
    ]
    if not limits:
        sentences.append("There is no interval, so this cannot be told from chance.")
    elif row.ci_low <= 0 <= row.ci_high:
        sentences.append(
            f"The interval includes zero: the data neither show {effect} nor rule out one within its limits."
        )
    elif results.is_control(outcome):
        sentences.append(
            "The interval excludes zero where no effect is possible, which suggests residual confounding."
        )
    else:
        sentences.append(
            f"The interval excludes zero, which is evidence of {effect} if no confounding remains."
        )
    if row.status == "relaxed":
        sentences.append(
            "The weights are relaxed: they do not meet the constraints, so the estimate may be biased."
        )
    if row.status == "unstable":
        sentences.append("Over a tenth of the replicates failed, so the interval is not to be trusted.")
    if results.main_method == "el" and (results.tables["estimates"]["method"] == "melcb").any():
        sentences.append("EL stands in for mELCB, which has no estimate.")
    return " ".join(sentences)


def _cohort_sentences(shown: Shown, study: Study, subgroup: str, is_table: bool) -> list[str]:
    exposure, sentences = (
        study.exposure,
        [f"We compared {len(shown.arms)} arms: {listed(map(shown.arm, shown.arms))}."],
    )
    if not is_table:
        both = exposure.sides["precipitant"].comparator
        entry = (
            "episodes of both drugs overlapped" if both else "an object-side episode began or was under way"
        )
        sentences.append(
            f"Drug records were joined into episodes across gaps of up to {exposure.gap}"
            f"{', with early refills carried forward' if exposure.stockpile else ''}. Patients entered when "
            f"{entry} "
            "within a period of "
            f"observation{'' if exposure.min_overlap == '0d' else f', for at least {exposure.min_overlap}'}."
        )
    if exposure.washout:
        sentences.append(f"Neither object-side drug was used in the {exposure.washout} before the episode.")
    if study.eligibility:
        sentences.append(f"The eligibility criteria were: {'; '.join(study.eligibility)}.")
    sentences.append(
        "We kept each patient's first eligible entry."
        if study.entries == "first"
        else "We kept every eligible entry."
    )
    if subgroup:
        sentences.append(f"This analysis is of the subgroup {subgroup}, with every model fitted again.")
    if study.trim:
        sentences.append(
            f"Entries with a score under {study.trim.below:g} for any arm, "
            f"by {study.trim.model or 'any model'}, were excluded "
            "and the models fitted again, so the estimates apply to those who remained."
        )
    missing = {
        "indicator": (
            "A missing category formed a level, and a missing number took the median, with an indicator."
        ),
        "drop": "Entries with a missing covariate were excluded.",
        "error": "No covariate was missing.",
    }
    return [*sentences, missing[study.missing]]


def _outcome_sentence(shown: Shown, name: str, outcome: Outcome) -> str:
    if outcome.value:
        definition = f"the value of {outcome.value}"
    elif outcome.kdigo:
        definition = (
            f"KDIGO stage {outcome.stage} or higher by creatinine{' or dialysis' if outcome.dialysis else ''}"
        )
    else:
        form = {"any": "any record", "count": "the number of records"}.get(
            outcome.form, f"the {outcome.form} value"
        )
        definition = f"{form} of {shown.name(outcome.concepts[0])}"
    if outcome.window:
        definition += (
            f" from {outcome.window[0]} to {outcome.window[1]} after "
            f"entry{'' if outcome.beyond_period else ', within the period'}"
        )
    if follow_up := outcome.follow_up:
        competes = follow_up.death == "competing" or follow_up.competing
        estimator = (
            "incidence rates"
            if follow_up.measure == "rate"
            else f"{'Aalen-Johansen' if competes else 'Kaplan-Meier'} cumulative incidence"
        )
        as_treated = (
            f", as treated with a grace time of {follow_up.grace}" if follow_up.until == "overlap_end" else ""
        )
        definition += (
            f", analysed by weighted {estimator}{as_treated}, "
            "assuming that censoring is unrelated to the outcome within each arm"
        )
    return (
        f"The {'negative control ' if outcome.negative_control else ''}outcome {shown.name(name)} was "
        f"{definition}."
    )


def methods_paragraph(design: Published, study: Study, subgroup: str, is_table: bool) -> str:
    shown = design.shown
    sentences = _cohort_sentences(shown, study, subgroup, is_table)
    sentences += [_outcome_sentence(shown, name, outcome) for name, outcome in study.outcomes.items()]
    models = listed(f"{name} ({model.kind})" for name, model in study.models.items())
    sentences.append(
        f"We fitted the logistic propensity models {models}, "
        "and weighted by the inverse probability from each (IPTW) and by "
        "empirical likelihood over all of them (EL), which is consistent if any one is right (Shu, Han, "
        "Hennessy and Miano)."
    )
    if design.balanced:
        chosen = (
            f", chosen without outcomes for a PSB above {study.balance_threshold:g} and then held fixed"
            if study.balance == "auto"
            else ""
        )
        sentences.append(f"mELCB also balanced {listed(map(shown.name, design.balanced))} exactly{chosen}.")
    if study.outcome_models:
        sentences.append(
            "The methods marked OM also matched the mean predictions of the outcome models "
            f"{listed(study.outcome_models)}."
        )
    if study.on_infeasible == "relax":
        sentences.append("Where the constraints could not be met, penalised weights were used.")
    if study.variance == "sandwich":
        sentences.append(
            "Normal 95% intervals used sandwich standard errors from the stacked estimating equations, "
            "clustered by patient."
        )
    elif study.replicates:
        sentences.append(
            f"{study.intervals.capitalize()} 95% intervals came from {study.replicates} bootstrap resamples "
            "of patients "
            f"(seed {study.bootstrap.seed}), with every model and weight estimated again."
        )
    sentences.append(
        "A causal reading assumes consistency, positivity and no unmeasured confounding of the arms."
    )
    return " ".join(sentences)
