"""The words for measures, durations and lists, and the labels for the names in a finding."""

from collections.abc import Iterable
from itertools import combinations, permutations, product

from ddi_lib.checks.wording import Naming, quoted
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.disclosure.units import Unit

SIDES = ("object", "precipitant")
_RISK_MEASURES = {
    "ratio_of_odds_ratios": "ratio of odds ratios",
    "reri": "relative excess risk due to interaction (RERI)",
    "attributable_proportion": "attributable proportion",
    "synergy_index": "synergy index",
}
_SELF_NAMED = ("additive", "multiplicative", *_RISK_MEASURES)


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    *rest, last = items
    return f"{', '.join(rest)} {conjunction} {last}" if rest else last


def joined(separator: str, *parts: str) -> str:
    """Join the parts that are not empty."""
    return separator.join(filter(None, parts))


def plural(noun: str, count: float) -> str:
    return noun if count == 1 else f"{noun}s"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def duration(text: str) -> str:
    """Put a duration's length in words, whatever its sign, in the largest unit that divides it."""
    length = abs(seconds(text))
    for unit, name in ((DAY, "day"), (3600, "hour")):
        if length % unit == 0:
            return f"{length / unit:,.10g} {plural(name, length / unit)}"
    return f"{length / 60:,.10g} {plural('minute', length / 60)}"


def window(start: str, end: str) -> str:
    """Put a span around the index time in words."""
    first = seconds(start)
    last = seconds(end)
    if first < 0 == last:
        return f"in the {duration(start).removeprefix('1 ')} before entry"
    if first == 0 < last:
        return f"in the {duration(end).removeprefix('1 ')} from entry"
    before = " before" if first < 0 < last else ""
    return f"from {duration(start)}{before} to {duration(end)} {'after' if last > 0 else 'before'} entry"


def ratio_name(unit: Unit, is_interaction: bool) -> str:
    name = "ratio of means" if unit.quantity == "mean" else f"{unit.quantity} ratio"
    if is_interaction:
        return "ratio of ratios" if unit.quantity == "mean" else f"ratio of {name}s"
    return name


def difference_name(unit: Unit, is_interaction: bool) -> str:
    if is_interaction:
        return "difference of differences"
    return {"mean": "difference in means", "risk": "risk difference"}.get(unit.quantity, "rate difference")


def contrast_name(unit: Unit, is_interaction: bool, is_ratio: bool) -> str:
    """Name a ratio, or a difference with its unit."""
    if is_ratio:
        return ratio_name(unit, is_interaction)
    return with_unit(difference_name(unit, is_interaction), unit.difference)


def value_name(unit: Unit) -> str:
    """Name an arm's own value. Beside hazard ratios it is the rate."""
    return "rate" if unit.is_hazard else unit.quantity


def with_unit(text: str, unit: str) -> str:
    runs_on = unit.startswith("per ") and text.lower().endswith(("rate", "difference", "differences"))
    return joined(" " if runs_on else ", ", text, unit)


def outcome_title(results: Published, outcome: str) -> str:
    return results.shown.name(outcome) + (" (negative control)" if results.is_control(outcome) else "")


def measure_names(shown: Shown) -> dict[str, tuple[str, str]]:
    """Map each built-in measure to what it is about, and its kind: value, difference, ratio or empty."""
    names = {f"mean_{arm}": (shown.arm(arm), "value") for arm in shown.arms}
    if not shown.is_factorial:
        for kind, (reference, arm) in product(("difference", "ratio"), combinations(shown.arms, 2)):
            names[f"{kind}_{arm}_vs_{reference}"] = (f"{shown.arm(arm)} against {shown.arm(reference)}", kind)
        return names
    for kind, (side, other), level in product(("difference", "ratio"), permutations(SIDES), (0, 1)):
        about = f"{shown.drug(side, 1)} against {shown.drug(side, 0)}, with {shown.drug(other, level)}"
        names[f"{side}_{kind}_at_{level}"] = (about, kind)
    names["additive"] = ("additive interaction", "difference")
    names["multiplicative"] = ("multiplicative interaction", "ratio")
    return names | {name: (about, "") for name, about in _RISK_MEASURES.items()}


def labelled(shown: Shown) -> Naming:
    """Return how a finding's names are written for a reader: by their labels, and arms with their drugs."""
    measures = {
        name: f"the {about}" if name in _SELF_NAMED else f"the {kind} ({about})"
        for name, (about, kind) in measure_names(shown).items()
    }

    def name(key: str) -> str:
        if key in shown.labels or key.partition("=")[0] in shown.labels:
            return f"\u201c{shown.covariate(key)}\u201d"
        return measures.get(key) or quoted(key)

    def arm(label: str) -> str:
        is_coded = label in shown.arms and shown.arm(label) != label
        return f"{label} ({shown.arm(label)})" if is_coded else label

    return Naming(name, arm, all_arms=frozenset(shown.arms))
