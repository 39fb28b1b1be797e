"""A story as a page, with a timeline of the whole and one around each candidate."""

from collections import defaultdict
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

from ddi_lib.report.documents.rendering import render
from ddi_lib.tools.explain.story import LONGEST_SPAN, SPANS, Mark, Story, widened

_TICKS = 5


class Bar(NamedTuple):
    kind: str
    left: float  # This and the width are percentages of the timeline.
    width: float
    words: str


class Timeline(NamedTuple):
    lanes: dict[str, list[Bar]]
    ticks: list[tuple[float, str]]


def page(story: Story) -> str:
    marks = [*story.history.marks, *(mark for candidate in story.candidates for mark in candidate.marks)]
    close_ups = [
        timeline([*story.history.marks, *candidate.marks], *candidate.close_up)
        if candidate.close_up
        else None
        for candidate in story.candidates
    ]
    whole = timeline(marks, *_extent(marks)) if marks else None
    templates = Path(__file__).parent / "templates"
    return render("patient.html.j2", templates, story=story, whole=whole, close_ups=close_ups, spans=SPANS)


def _extent(marks: list[Mark]) -> tuple[datetime, datetime]:
    """Return the time in which things happen. A period may be a whole life, so it does not count."""
    happenings = [mark for mark in marks if mark.kind not in ("period", "unused")] or marks
    times = [mark.start for mark in happenings]
    times += [mark.end for mark in happenings if mark.end and mark.end - mark.start < LONGEST_SPAN]
    margin = max((max(times) - min(times)) / 30, timedelta(days=1))
    return widened(min(times), max(times), margin)


def timeline(marks: list[Mark], first: datetime, last: datetime) -> Timeline:
    """Lay out the marks that lie between two times."""

    def place(moment: datetime) -> float:
        return round(100 * min(max((moment - first) / (last - first), 0), 1), 3)

    lanes = defaultdict(list)
    for mark in marks:
        end = mark.end or last
        if mark.start <= last and end >= first:
            left = place(mark.start)
            lanes[mark.lane].append(Bar(mark.kind, left, round(place(end) - left, 3), mark.words))
    days = {(first + (last - first) * (tick + 0.5) / _TICKS).date() for tick in range(_TICKS)}
    midnights = [datetime.combine(day, time()) for day in sorted(days)]
    return Timeline(lanes, [(place(tick), tick.date().isoformat()) for tick in midnights if tick >= first])
