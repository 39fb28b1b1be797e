"""The words for measures, durations and lists, and labels in place of the names in a message."""

import re
from collections.abc import Iterable

from ddi_lib.config.durations import DAY, seconds
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.disclosure.units import Unit

RISK_MEASURES = {
    "ratio_of_odds_ratios": "ratio of odds ratios",
    "reri": "relative excess risk due to interaction (RERI)",
    "attributable_proportion": "attributable proportion",
    "synergy_index": "synergy index",
}
_SELF_NAMED = ("additive", "multiplicative", *RISK_MEASURES)
_NAME = re.compile(
    r"""(?<!\w)'(?P<quoted>[^']+)' | \b[Aa]rm\ (?P<arm>\w+) | ^(?P<subject>\w+)(?=:)
      | (?:(?<=,\ )|(?<=for\ )|(?<=:\ ))(?P<listed>[\w=]+)(?=[,.]|\ and\ others)""",
    re.VERBOSE,
)


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    *rest, last = items
    return f"{', '.join(rest)} {conjunction} {last}" if rest else last


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def duration(text: str) -> str:
    """Its length, whatever its sign."""
    length = abs(seconds(text))
    unit, name = next(
        (u, n) for u, n in ((DAY, "day"), (3600, "hour"), (60, "minute")) if not length % u or u == 60
    )
    return f"{length / unit:,.10g} {name}{'' if length == unit else 's'}"


def window(start: str, end: str) -> str:
    """A span around the index time."""
    first, last = seconds(start), seconds(end)
    if first < 0 == last:
        return f"in the {duration(start).removeprefix('1 ')} before entry"
    if first == 0 < last:
        return f"in the {duration(end).removeprefix('1 ')} from entry"
    before = " before" * (first < 0 < last)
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


def value_name(unit: Unit) -> str:
    """What an arm's own value is. Beside hazard ratios it is the rate."""
    return "rate" if unit.is_hazard else unit.quantity


def with_unit(text: str, unit: str) -> str:
    runs_on = unit.startswith("per ") and text.lower().endswith(("rate", "difference", "differences"))
    return f"{text}{' ' if runs_on else ', '}{unit}" if unit else text


def outcome_title(results: Published, outcome: str) -> str:
    return results.shown.name(outcome) + (" (negative control)" if results.is_control(outcome) else "")


def measure_names(shown: Shown) -> dict[str, tuple[str, str]]:
    """Each built-in measure: what it is about, and whether it is a value, a difference, a ratio or none."""
    names = {f"mean_{arm}": (shown.arm(arm), "value") for arm in shown.arms}
    for scale in ("difference", "ratio"):
        if not shown.is_factorial:
            for position, reference in enumerate(shown.arms):
                for arm in shown.arms[position + 1 :]:
                    about = f"{shown.arm(arm)} against {shown.arm(reference)}"
                    names[f"{scale}_{arm}_vs_{reference}"] = (about, scale)
            continue
        for side, other in (("object", "precipitant"), ("precipitant", "object")):
            for level in (0, 1):
                about = (
                    f"{shown.drug(side, 1)} against {shown.drug(side, 0)}, with {shown.drug(other, level)}"
                )
                names[f"{side}_{scale}_at_{level}"] = (about, scale)
    if shown.is_factorial:
        names["additive"] = ("additive interaction", "difference")
        names["multiplicative"] = ("multiplicative interaction", "ratio")
        names |= {name: (about, "") for name, about in RISK_MEASURES.items()}
    return names


def with_labels(message: str, shown: Shown) -> str:
    """A finding's message, which has arms by their codes, and the config's names in quotes or in a list."""
    measures = {
        name: f"the {about}" if name in _SELF_NAMED else f"the {kind} ({about})"
        for name, (about, kind) in measure_names(shown).items()
    }

    def replace(found: re.Match[str]) -> str:
        if (arm := found["arm"]) is not None:
            is_coded = arm in shown.arms and shown.arm(arm) != arm
            return f"{found[0]} ({shown.arm(arm)})" if is_coded else found[0]
        name = found["quoted"] or found["listed"] or found["subject"]
        if found["listed"]:
            return shown.covariate(name)
        if name in shown.labels or name.partition("=")[0] in shown.labels:
            return f"\u201c{shown.covariate(name)}\u201d"
        if found["quoted"] and name in measures:
            opens_sentence = f". {message[: found.start()]}".endswith(". ")
            return capitalised(measures[name]) if opens_sentence else measures[name]
        return found[0]

    return _NAME.sub(replace, message)
