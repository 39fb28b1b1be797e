"""A study's windows as bars on a timeline. It keeps their order, not their lengths."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ddi_lib.config.durations import seconds
from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.text.definitions import any_drug_of, washouts
from ddi_lib.report.text.words import duration, plural, window

_MOST_NAMES = 3


class _Span(NamedTuple):
    kind: str
    label: str
    start: str
    end: str = "0d"


@dataclass(frozen=True)
class Bar:
    kind: str
    label: str
    left: float  # This and `width` are in percent of the timeline's width.
    width: float


def timeline(study: Study, shown: Shown) -> tuple[list[Bar], float]:
    """Return the bars, and the position of the index time."""
    spans = _spans(study, shown)
    moments = sorted({0} | {seconds(bound) for span in spans for bound in (span.start, span.end)})
    position = {moment: 100 * (index + 0.5) / len(moments) for index, moment in enumerate(moments)}
    bars = []
    for span in spans:
        left = position[seconds(span.start)]
        bars.append(Bar(span.kind, span.label, left, position[seconds(span.end)] - left))
    return bars, position[0]


def _spans(study: Study, shown: Shown) -> list[_Span]:
    exposure = study.exposure
    spans = []
    for side, washout in washouts(exposure).items():
        drugs = any_drug_of(shown, exposure, side)
        label = f"No {drugs} in the {duration(washout)} before its episode, which may begin before entry"
        spans.append(_Span("exposure", label, f"-{washout}"))
    if seconds(exposure.min_time_on_object):
        label = f"Already on the object drug for at least {duration(exposure.min_time_on_object)}"
        spans.append(_Span("exposure", label, f"-{exposure.min_time_on_object}"))
    for name, outcome in study.outcomes.items():
        if prior := outcome.prior_window:
            spans.append(_Span("exposure", f"No {shown.name(name)} {window(*prior)}", *prior))
    spans += _by_window("covariate", {shown.covariate(n): c.window for n, c in study.covariates.items()})
    if seconds(exposure.min_overlap):
        label = f"In one arm throughout the first {duration(exposure.min_overlap).removeprefix('1 ')}"
        spans.append(_Span("exposure", label, "0d", exposure.min_overlap))
    return spans + _by_window("outcome", {shown.name(n): o.window for n, o in study.outcomes.items()})


def _by_window(kind: str, windows: Mapping[str, tuple[str, str] | None]) -> list[_Span]:
    names: dict[tuple[str, str], list[str]] = {}
    for name, bounds in windows.items():
        if bounds:
            names.setdefault(bounds, []).append(name)
    spans = []
    for bounds, named in sorted(names.items(), key=lambda item: seconds(item[0][0])):
        others = f" and {len(named) - _MOST_NAMES} more" if len(named) > _MOST_NAMES else ""
        title = f"{plural(kind.capitalize(), len(named))} {window(*bounds)}"
        spans.append(_Span(kind, f"{title}: {', '.join(named[:_MOST_NAMES])}{others}", *bounds))
    return spans
