"""The report's question, and the sentences that answer it. None claims more than its row of the estimates."""

import math
from typing import Any

from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Comparison, Shown, method_name
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.causes import causes
from ddi_lib.report.text.table import rows_of
from ddi_lib.report.text.words import listed

_CAUSES = {
    "infeasible": "no weights meet its constraints",
    "not_converged": "a fit did not converge",
    "empty_arm": "an arm has no entries",
    "undefined": "it has no value in these data",
}


def question(shown: Shown, study: Study) -> str:
    outcomes = [name for name, outcome in study.outcomes.items() if not outcome.negative_control]
    on = listed(map(shown.name, outcomes or study.outcomes))
    reference, *others = map(shown.arm, shown.arms)
    effect = f"the effect of {listed(others, 'or')}, against {reference}, on {on}"
    if not shown.sides:
        return f"What is {effect}?"
    if shown.is_within_object:
        return f"Among patients on {shown.drug('object', 1)}, what is {effect}?"
    return (
        f"Does the effect of {shown.drug('object', 1)}, against {shown.drug('object', 0)}, on {on} differ "
        f"between patients on {shown.drug('precipitant', 1)} and patients on {shown.drug('precipitant', 0)}?"
    )


def design_limit(shown: Shown) -> str:
    """Say what a within-object design cannot show. For other designs the text is empty."""
    if not shown.is_within_object:
        return ""
    drug = shown.drug("object", 1)
    return (
        f"Everyone in this study is on {drug}. So it cannot separate an interaction with {drug} from the "
        "precipitant's own effect, as a study with four arms can."
    )


def main_result(results: Published, outcome: str, comparison: Comparison) -> str:
    """Answer the study's question for one outcome and comparison, or say why there is no estimate."""
    shown = results.shown
    unit = results.unit(outcome)
    method = method_name(results.main_method)
    row = results.estimate(outcome, results.main_measure(outcome, comparison))
    eventless = _eventless_arms(results, outcome, comparison)
    if math.isnan(row.estimate):
        subject = shown.name(outcome)
        if len(shown.comparisons) > 1:
            subject += f", {shown.against(comparison)},"
        if row.status == MASKED:
            return f"The estimate for {subject} is masked, as it could reveal a count under {shown.min_cell}."
        cause = eventless if row.status == "undefined" and eventless else _CAUSES[row.status]
        return f"There is no estimate for {subject} by {method}: {cause}."
    ratio = results.estimate(outcome, comparison.ratio)
    sentences = [
        f"By {method}{_population(results)}, {_claim(results, row, comparison)}.",
        _reading(results, row, comparison),
    ]
    if row.rounded:
        sentences.append(
            f"The estimate is rounded and its interval widened, to hide counts under {shown.min_cell}."
        )
    if eventless:
        sentences.append(f"{words.capitalised(eventless)}, so the estimate itself says little.")
    if not unit.is_hazard and ratio.trusted:
        name = words.ratio_name(unit, shown.is_factorial)
        sentences.append(f"The {name} is {numbers.estimate(ratio)} ({numbers.interval(ratio)}).")
    if row.status == "relaxed":
        sentences.append("The weights are relaxed: they miss the constraints, so the estimate may be biased.")
    if results.main_method == "el" and _has_melcb(results, row):
        sentences.append("EL stands in for mELCB, which has no estimate.")
    return " ".join(sentences)


def _population(results: Published) -> str:
    study = results.provenance["config"]["study"]
    if population := study.get("population"):
        return " in the overlap population" if "overlap" in population else " in the matched sample"
    return " in the trimmed cohort" if "trim" in study else ""


def _has_melcb(results: Published, row: Any) -> bool:
    return any(other.method == "melcb" for other in results.by_method(row.outcome, row.measure))


def _eventless_arms(results: Published, outcome: str, comparison: Comparison) -> str:
    shown = results.shown
    counted = {row.arm: row.events for row in rows_of(results, "events") if row.outcome == outcome}
    compared = [shown.arms[0], comparison.arm] if comparison.arm else shown.arms
    arms = [
        shown.arm(arm)
        for arm in compared
        if counted.get(arm) == "0" or _is_zero(results.estimate(outcome, f"mean_{arm}"))
    ]
    return f"there are no events with {listed(arms, 'or with')}" if arms else ""


def _is_zero(row: Any) -> bool:
    return bool(row.estimate == 0 and not row.rounded)


def _claim(results: Published, row: Any, comparison: Comparison) -> str:
    shown = results.shown
    unit = results.unit(row.outcome)
    name = shown.name(row.outcome)
    object_sides = f"{shown.drug('object', 1)} and {shown.drug('object', 0)}"
    exposed = shown.drug("precipitant", 1) if shown.is_factorial else shown.arm(comparison.arm)
    reference = shown.drug("precipitant", 0) if shown.is_factorial else shown.arm(shown.arms[0])
    among = f" among patients on {shown.drug('object', 1)}" if shown.is_within_object else ""
    scale = numbers.RATIO if unit.is_hazard else unit
    estimate = numbers.estimate(row, scale)
    limits = numbers.interval(row, scale)
    if unit.is_hazard:
        limits = f" (95% CI {limits})" if limits else ""
        if shown.is_factorial:
            return (
                f"the hazard ratio of {name} between {object_sides} is {estimate} times as large "
                f"with {exposed} as with {reference}{limits}"
            )
        return f"the hazard ratio of {name}{among} is {estimate} for {exposed} against {reference}{limits}"
    subject = f"the {unit.quantity} of {name}{among}"
    if shown.is_factorial:
        subject = f"the difference in {subject} between {object_sides}"
    size = f"{numbers.estimate(row, unit, is_signed=False)} {unit.difference}".strip()
    direction = "higher" if row.estimate > 0 else "lower"
    same = "about the same" if row.rounded else "the same"
    change = f"{size} {direction} with {exposed} than" if row.estimate else f"{same} with {exposed} as"
    limits = f", 95% CI {limits}" if limits else ""
    return f"{subject} is {change} with {reference} (estimate {estimate}{limits})"


def _reading(results: Published, row: Any, comparison: Comparison) -> str:
    """Say what the interval shows about chance."""
    is_ratio = row.measure == comparison.ratio
    null = 1 if is_ratio else 0
    effect = "a difference"
    if results.shown.is_factorial:
        effect = f"an interaction on the {'multiplicative' if is_ratio else 'additive'} scale"
    if math.isnan(row.ci_low):
        return "There is no interval, so this cannot be told from chance."
    if not row.trusted:
        return words.joined(
            " ", f"The interval is not trusted, so it is no test of {effect}.", _why(results, row)
        )
    subject = "The interval, which allows for few events," if row.interval == "mover" else "The interval"
    null_name = "1" if is_ratio else "zero"
    if row.ci_low <= null <= row.ci_high:
        meaning = f"the data neither show {effect} nor rule out one within its limits"
        return f"{subject} includes {null_name}: {meaning}."
    excludes = f"{subject} excludes {null_name}"
    if results.is_control(row.outcome):
        return f"{excludes} where no effect is possible, which suggests residual confounding."
    if row.calibrated_low <= null <= row.calibrated_high:
        return f"{excludes}, but by no more than the negative controls' bias could explain."
    if math.isnan(row.calibrated_low) and results.has_failed_control:
        return f"{excludes}, but a negative control points to confounding."
    if results.provenance["grid"]:
        return (
            f"{excludes}. This is one of many drug pairs, so judge it by its q-value in the summary, which "
            "allows for their number."
        )
    return f"{excludes}, which is evidence of {effect} if no confounding remains."


def _why(results: Published, row: Any) -> str:
    """Say what took trust from a row of the estimates."""
    if doubts := causes(results.doubts_about(row), results.shown):
        return " ".join(cause.statement for cause in doubts)
    return "Over a tenth of the replicates behind it failed." if row.status == "unstable" else ""


def remaining_bias(results: Published, outcome: str, comparison: Comparison) -> str:
    """Put the calibrated interval and the E-value in words, where there are any."""
    if results.is_control(outcome):
        return ""
    shown = results.shown
    unit = results.unit(outcome)
    sentences = []
    row = results.estimate(outcome, results.main_measure(outcome, comparison))
    if row.trusted and not math.isnan(row.calibrated_low):
        scale = numbers.RATIO if unit.is_hazard else unit
        low = numbers.in_unit(row.calibrated_low, scale)
        high = numbers.in_unit(row.calibrated_high, scale)
        p_value = f"p = {numbers.thousandths(row.calibrated_p)}".replace("= <", "< ")
        sentences.append(
            f"Calibrated against the negative controls, the interval is {low} to {high} ({p_value})."
        )
    ratio = results.estimate(outcome, comparison.ratio)
    if ratio.trusted and not math.isnan(ratio.e_value):
        if shown.is_factorial:
            strata = f"{shown.drug('precipitant', 1)} or on {shown.drug('precipitant', 0)}"
            drug = f"{shown.drug('object', 1)}, among patients on {strata}"
        else:
            drug = shown.arm(comparison.arm)
        sentences.append(
            f"The E-value is {numbers.number(ratio.e_value, 2)}: to explain away the "
            f"{words.ratio_name(unit, shown.is_factorial)}, an unmeasured confounder would need at least "
            f"that risk ratio with {shown.name(outcome)} or with taking {drug}."
        )
        limit = numbers.number(ratio.e_value_limit, 2)
        sentences.append(
            f"To bring the interval to 1 it would need {limit}."
            if ratio.e_value_limit > 1
            else "The interval includes 1 even without one."
        )
    if sentences and len(shown.comparisons) > 1:
        sentences.insert(0, f"{words.capitalised(shown.against(comparison))}.")
    return " ".join(sentences)
