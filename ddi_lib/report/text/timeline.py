"""A study's windows as bars on a timeline. It keeps their order, not their lengths."""

from collections.abc import Mapping
from dataclasses import dataclass

from ddi_lib.config.durations import seconds
from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.text.words import duration, listed, window

_MOST_NAMES = 3


@dataclass(frozen=True)
class Bar:
    kind: str
    label: str
    left: float  # percent of the width, as is the next
    width: float


def timeline(study: Study, shown: Shown) -> tuple[list[Bar], float]:
    """The bars, and where the index time lies."""
    exposure, spans = study.exposure, []
    for side, washout in (("object", exposure.washout), ("precipitant", exposure.precipitant_washout)):
        if washout and seconds(washout):
            drugs = listed((shown.name(drug) for drug in exposure.drugs[side] if drug), "or")
            label = f"No {drugs} in the {duration(washout)} before its episode, which may begin before entry"
            spans.append(("exposure", label, f"-{washout}", "0d"))
    if seconds(least := exposure.min_time_on_object):
        label = f"Already on the object drug for at least {duration(least)}"
        spans.append(("exposure", label, f"-{least}", "0d"))
    for name, outcome in study.outcomes.items():
        if prior := outcome.exclude_prior:
            spans.append(
                ("exposure", f"No {shown.name(name)} {window(f'-{prior}', '0d')}", f"-{prior}", "0d")
            )
    spans += _by_window("covariate", {shown.covariate(n): c.window for n, c in study.covariates.items()})
    if seconds(exposure.min_overlap):
        label = f"In one arm throughout the first {duration(exposure.min_overlap).removeprefix('1 ')}"
        spans.append(("exposure", label, "0d", exposure.min_overlap))
    spans += _by_window("outcome", {shown.name(name): o.window for name, o in study.outcomes.items()})
    moments = sorted({0, *(seconds(bound) for span in spans for bound in span[2:])})
    position = {moment: 100 * (index + 0.5) / len(moments) for index, moment in enumerate(moments)}
    bars = [
        Bar(
            kind,
            label,
            position[seconds(start)],
            position[seconds(end)] - position[seconds(start)],
        )
        for kind, label, start, end in spans
    ]
    return bars, position[0]


def _by_window(kind: str, windows: Mapping[str, tuple[str, str] | None]) -> list[tuple[str, str, str, str]]:
    names: dict[tuple[str, str], list[str]] = {}
    for name, own in windows.items():
        if own:
            names.setdefault(own, []).append(name)
    spans = []
    for own, named in sorted(names.items(), key=lambda item: seconds(item[0][0])):
        others = f" and {len(named) - _MOST_NAMES} more" if len(named) > _MOST_NAMES else ""
        title = f"{kind.capitalize()}{'s' * (len(named) > 1)} {window(*own)}"
        spans.append((kind, f"{title}: {', '.join(named[:_MOST_NAMES])}{others}", *own))
    return spans
