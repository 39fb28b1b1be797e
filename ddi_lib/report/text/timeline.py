"""A study's windows as bars on a timeline. It keeps their order, not their lengths."""

from dataclasses import dataclass

from ddi_lib.config.durations import seconds
from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.shown import Shown


@dataclass(frozen=True)
class Bar:
    kind: str
    label: str
    left: float  # percent of the width, as is the next
    width: float


def timeline(study: Study, shown: Shown) -> tuple[list[Bar], float]:
    """The bars, and where the index time lies."""
    exposure, spans = study.exposure, []
    if exposure.washout and seconds(exposure.washout):
        spans.append(
            (
                "exposure",
                "Washout, counted back from the object-side episode's start",
                f"-{exposure.washout}",
                "0d",
            )
        )
    by_window: dict[tuple[str, str], list[str]] = {}
    for name, covariate in study.covariates.items():
        if covariate.window:
            by_window.setdefault(covariate.window, []).append(shown.name(name))
    for window, names in sorted(by_window.items(), key=lambda item: seconds(item[0][0])):
        others = f" and {len(names) - 3} more" if len(names) > 3 else ""
        spans.append(("covariate", f"Covariates ({', '.join(names[:3])}{others})", *window))
    if seconds(exposure.min_overlap):
        spans.append(("exposure", "Qualifying time, in one arm throughout", "0d", exposure.min_overlap))
    spans += [
        ("outcome", f"Outcome ({shown.name(name)})", *o.window)
        for name, o in study.outcomes.items()
        if o.window
    ]
    moments = sorted({0, *(seconds(bound) for span in spans for bound in span[2:])})
    position = {moment: 100 * (index + 0.5) / len(moments) for index, moment in enumerate(moments)}
    bars = [
        Bar(
            kind,
            f"{label}: {start} to {end}",
            position[seconds(start)],
            position[seconds(end)] - position[seconds(start)],
        )
        for kind, label, start, end in spans
    ]
    return bars, position[0]
