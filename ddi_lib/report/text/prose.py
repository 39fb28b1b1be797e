"""The report's question, and the sentences that answer it. None claims more than its row of the estimates."""

import math
from typing import TYPE_CHECKING, Any

from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Comparison, Shown, method_name
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.words import listed

if TYPE_CHECKING:
    from ddi_lib.config.study import Study

_CAUSES = {
    "infeasible": "no weights meet its constraints",
    "not_converged": "a fit did not converge",
    "empty_arm": "an arm has no entries",
    "undefined": "it has no value in these data",
}
_DOUBTS = {
    "unstable": "Over a tenth of the replicates behind the interval failed",
    "relaxed": "The interval does not allow for the imbalance that is left",
    "few_events_normal": "Events are too few for this kind of interval",
    "influential_replicates": "The interval rests on a few extreme replicates",
    "sandwich": "The interval looks too wide",
}


def question(shown: Shown, study: "Study") -> str:
    outcomes = [name for name, outcome in study.outcomes.items() if not outcome.negative_control]
    on = listed(map(shown.name, outcomes or study.outcomes))
    reference, *others = map(shown.arm, shown.arms)
    if not shown.sides:
        return f"What is the effect of {listed(others, 'or')}, against {reference}, on {on}?"
    if shown.is_within_object:
        return (
            f"Among patients on {shown.drug('object', 1)}, what is the effect of {listed(others, 'or')}, "
            f"against {reference}, on {on}?"
        )
    return (
        f"Does the effect of {shown.drug('object', 1)}, against {shown.drug('object', 0)}, on {on} differ "
        f"between patients on {shown.drug('precipitant', 1)} and patients on {shown.drug('precipitant', 0)}?"
    )


def design_limit(shown: Shown) -> str:
    if not shown.is_within_object:
        return ""
    drug = shown.drug("object", 1)
    return (
        f"Everyone in this study is on {drug}. So it cannot separate an interaction with {drug} from the "
        "precipitant's own effect, as a study with four arms can."
    )


def is_trusted(results: Published, row: Any) -> bool:
    """Whether the row's interval and p-value may be read as a test."""
    if row.status != "ok" or math.isnan(row.p_value) or math.isnan(row.ci_low):
        return False
    return (row.outcome, row.method, row.model) not in results.doubts


def main_result(results: Published, outcome: str, comparison: Comparison) -> str:
    shown, unit, method = results.shown, results.unit(outcome), method_name(results.main_method)
    row = results.estimate(outcome, results.main_measure(outcome, comparison))
    eventless = _eventless_arms(results, outcome, comparison)
    if math.isnan(row.estimate):
        subject = (
            f"{shown.name(outcome)}{f', {shown.against(comparison)},' if len(shown.comparisons) > 1 else ''}"
        )
        if row.status == MASKED:
            return f"The estimate for {subject} is masked, as it could reveal a count under {shown.min_cell}."
        cause = eventless if row.status == "undefined" and eventless else _CAUSES[row.status]
        return f"There is no estimate for {subject} by {method}: {cause}."
    ratio = results.estimate(outcome, comparison.ratio)
    sentences = [
        f"By {method}{_population(results)}, {_claim(results, row, comparison)}.",
        _reading(results, row, comparison),
    ]
    if eventless:
        sentences.append(f"{words.capitalised(eventless)}, so the estimate itself says little.")
    if not unit.is_hazard and is_trusted(results, ratio):
        name = words.ratio_name(unit, shown.is_factorial)
        sentences.append(
            f"The {name} is {numbers.in_unit(ratio.estimate, False)} ({numbers.interval(ratio)})."
        )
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
    shown, events = results.shown, results.tables["events"]
    counted = {row.arm: row.events for row in events.itertuples() if row.outcome == outcome}
    arms = [
        shown.arm(arm)
        for arm in ((shown.arms[0], comparison.arm) if comparison.arm else shown.arms)
        if counted.get(arm) == "0" or results.estimate(outcome, f"mean_{arm}").estimate == 0
    ]
    return f"there are no events with {listed(arms, 'or with')}" if arms else ""


def _claim(results: Published, row: Any, comparison: Comparison) -> str:
    shown, unit, name = results.shown, results.unit(row.outcome), results.shown.name(row.outcome)
    object_sides = f"{shown.drug('object', 1)} and {shown.drug('object', 0)}"
    with_, without = (
        (shown.drug("precipitant", 1), shown.drug("precipitant", 0))
        if shown.is_factorial
        else (shown.arm(comparison.arm), shown.arm(shown.arms[0]))
    )
    among = f" among patients on {shown.drug('object', 1)}" if shown.is_within_object else ""
    scale = numbers.RATIO if unit.is_hazard else unit
    estimate, limits = numbers.in_unit(row.estimate, scale), numbers.interval(row, scale)
    if unit.is_hazard:
        limits = f" (95% CI {limits})" if limits else ""
        if shown.is_factorial:
            return (
                f"the hazard ratio of {name} between {object_sides} is {estimate} times as large "
                f"with {with_} as with {without}{limits}"
            )
        return f"the hazard ratio of {name}{among} is {estimate} for {with_} against {without}{limits}"
    subject = f"the {unit.quantity} of {name}{among}"
    if shown.is_factorial:
        subject = f"the difference in {subject} between {object_sides}"
    size = f"{numbers.in_unit(abs(row.estimate), unit)} {unit.difference}".strip()
    change = f"{size} {'higher' if row.estimate > 0 else 'lower'} with {with_} than"
    change = change if row.estimate else f"the same with {with_} as"
    return (
        f"{subject} is {change} with {without} (estimate {estimate}{f', 95% CI {limits}' if limits else ''})"
    )


def _reading(results: Published, row: Any, comparison: Comparison) -> str:
    """What the interval says about chance."""
    is_ratio = row.measure == comparison.ratio
    null, effect = ("1" if is_ratio else "zero"), "a difference"
    if results.shown.is_factorial:
        effect = f"an interaction on the {'multiplicative' if is_ratio else 'additive'} scale"
    if math.isnan(row.ci_low):
        return "There is no interval, so this cannot be told from chance."
    if not is_trusted(results, row):
        doubt = (
            results.doubts.get((row.outcome, row.method, row.model), "") if row.status == "ok" else row.status
        )
        return f"{_DOUBTS.get(doubt, 'The interval has no p-value')}, so it is no test of {effect}."
    subject = "The interval, which allows for few events," if row.interval == "mover" else "The interval"
    if row.ci_low <= is_ratio <= row.ci_high:
        return (
            f"{subject} includes {null}: the data neither show {effect} nor rule out one within its limits."
        )
    if results.is_control(row.outcome):
        return f"{subject} excludes {null} where no effect is possible, which suggests residual confounding."
    if row.calibrated_low <= is_ratio <= row.calibrated_high:
        return f"{subject} excludes {null}, but by no more than the negative controls' bias could explain."
    if math.isnan(row.calibrated_low) and results.has_failed_control:
        return f"{subject} excludes {null}, but a negative control points to confounding."
    if results.provenance["grid"]:
        return (
            f"{subject} excludes {null}. This is one of many drug pairs, so judge it by its q-value in the "
            "summary, which allows for their number."
        )
    return f"{subject} excludes {null}, which is evidence of {effect} if no confounding remains."


def remaining_bias(results: Published, outcome: str, comparison: Comparison) -> str:
    """The calibrated interval and the E-value, where there are any."""
    shown, unit, sentences = results.shown, results.unit(outcome), []
    if results.is_control(outcome):
        return ""
    row = results.estimate(outcome, results.main_measure(outcome, comparison))
    if is_trusted(results, row) and not math.isnan(row.calibrated_low):
        scale = numbers.RATIO if unit.is_hazard else unit
        low, high = (numbers.in_unit(limit, scale) for limit in (row.calibrated_low, row.calibrated_high))
        p_value = numbers.thousandths(row.calibrated_p)
        sentences.append(
            f"Calibrated against the negative controls, the interval is {low} to {high} "
            f"(p {p_value.replace('<', '< ') if '<' in p_value else f'= {p_value}'})."
        )
    ratio = results.estimate(outcome, comparison.ratio)
    if is_trusted(results, ratio) and not math.isnan(ratio.e_value):
        drug, where = shown.drug("object", 1), ""
        if shown.is_factorial:
            where = f", among patients on {shown.drug('precipitant', 1)} or on {shown.drug('precipitant', 0)}"
        else:
            drug = shown.arm(comparison.arm)
        sentences.append(
            f"The E-value is {numbers.number(ratio.e_value, 2)}: to explain away the "
            f"{words.ratio_name(unit, shown.is_factorial)}, an unmeasured confounder would need at least "
            f"that risk ratio with {shown.name(outcome)} or with taking {drug}{where}."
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
