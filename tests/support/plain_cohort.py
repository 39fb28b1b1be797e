"""The cohort rules, patient by patient in plain Python. Times are whole days, and values exact fractions."""

from fractions import Fraction
from itertools import product
from math import inf
from statistics import mean
from typing import NamedTuple


def episodes(records, gap, stockpile):
    merged = []
    supplied_to = -inf
    for start, end in sorted((s, e) for s, e in records if s is not None and e is not None and e > s):
        if stockpile:
            delay = max(supplied_to - start, 0)
            start += delay
            end += delay
            supplied_to = end
        if merged and start <= merged[-1][1] + gap:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return merged


def active(spans, start, end):
    return any(s < end and e > start for s, e in spans)


class Rules(NamedTuple):
    gap: int = 0
    min_overlap: int = 0
    washout: int = 0
    stockpile: bool = False
    objects: str = "ca"  # Each letter is a drug, and the comparator comes first.
    precipitants: str = "qp"  # One drug alone is compared with non-use.
    precipitant_washout: int = 0
    min_time_on_object: int = 0
    started_by: str | None = None


class Entry(NamedTuple):
    index: int
    object: str
    precipitant: str | None
    trigger: str
    period_end: float
    object_start: int
    precipitant_start: int | None
    overlap_end: int
    switch: float
    use_start: float  # This is when a non-user starts the precipitant.


def entries(drugs, periods, rules, born=-inf, died=inf):
    """List one patient's entries, from (drug, start, end) records and (start, end) periods."""
    sides = rules.objects + rules.precipitants
    of = {d: episodes([(s, e) for c, s, e in drugs if c == d], rules.gap, rules.stockpile) for d in sides}

    def others(side, but=None):
        return [span for drug in side if drug != but for span in of[drug]]

    def is_recent(side, start, washout):
        return washout and active(others(side), start - washout, start)

    spans = [(s, inf if e is None else e) for s, e in periods if e is None or e > s]
    spans.sort(key=lambda span: (span[0], -span[1]))
    non_use = len(rules.precipitants) == 1
    partners = [(None, (-inf, inf))] if non_use else [(d, span) for d in rules.precipitants for span in of[d]]
    owns = [(drug, span) for drug in rules.objects for span in of[drug]]
    found = {}
    for period, (code, own), (other, partner) in product(spans, owns, partners):
        index = max(own[0], partner[0], period[0])
        end = min(own[1], partner[1], period[1])
        qualified = index + (rules.min_overlap or 0.001)
        if end < qualified or active(others(rules.objects, code), index, qualified):
            continue
        used = others(rules.precipitants)
        covering = [span for span in used if span[0] <= index and span[1] >= qualified]
        if non_use and covering:
            other = rules.precipitants
            partner = covering[0]
        if active(others(rules.precipitants, other), index, qualified):
            continue
        began = partner[0] if other else None
        if (
            is_recent(rules.objects, own[0], rules.washout)
            or is_recent(rules.precipitants, index if began is None else began, rules.precipitant_washout)
            or index - own[0] < rules.min_time_on_object
            or not born <= index < died
        ):
            continue
        trigger = "object" if own[0] > partner[0] else "precipitant"
        if own[0] == partner[0]:
            trigger = "combination"
        if other and rules.started_by and trigger not in (rules.started_by, "combination"):
            continue
        rivals = others(rules.objects, code) + others(rules.precipitants, other)
        switch = min((start for start, _ in rivals if start > index), default=inf)
        until = partner[1] if other else min((start for start, _ in used if start > index), default=inf)
        found.setdefault(
            index,
            Entry(
                index,
                code,
                other,
                trigger,
                period[1],
                own[0],
                began,
                min(own[1], until),
                switch,
                inf if other else until,
            ),
        )
    return [found[index] for index in sorted(found)]


def followed(opens, ends, events, died, death_is_an_event):
    """Return the event, the days and the reason. `ends` are the times that end follow-up, by reason."""
    closes = min(died, *ends.values())
    onsets = [time for time in events if opens <= time < closes]
    planned = min(time for reason, time in ends.items() if reason != "End of the period")
    if death_is_an_event and opens <= died == closes < planned:
        onsets.append(died)
    if onsets:
        return 1, min(onsets) - opens, "Event"
    reason = "Death" if died == closes else next(reason for reason, time in ends.items() if time == closes)
    return 0, max(closes - opens, 0), reason


def dated(records, born):
    """Drop the (code, time) records from before the year of birth. Day 0 is a New Year's Day."""
    return [(code, time) for code, time in records if time >= born // 365 * 365]


def treatment_end(entry, grace):
    """Grace never follows a non-user into use."""
    return min(entry.overlap_end + grace, entry.use_start)


def is_by_study_end(index, last_days):
    """Say whether an entry stays, given the last day of each main outcome that has one."""
    return not last_days or index < max(last_days) + 1


def onsets(spans, opens, only_new):
    """Return when each stay counts for a window. One that is under way counts at its opening, or never."""
    return [max(start, opens) for start, end in spans if end > opens and not (only_new and start < opens)]


def had(times, index, window):
    """Say whether there is an event in a window around the index, such as that of `exclude_prior`."""
    return any(index + window[0] <= time < index + window[1] for time in times)


def recurrent(opens, ends, events, died):
    """Return the number of events, the days and the reason. No event ends follow-up."""
    _, days, reason = followed(opens, ends, [], died, False)
    return sum(opens <= time < opens + days for time in events), days, reason


def window_days(opens, closes, days, reason, died):
    """Walk through a window by half days. Return the days observed, after the event, after death and lost."""
    parts = dict.fromkeys(("observed", "event", "death", "lost"), 0)
    for half in range(2 * opens, 2 * closes):
        if half / 2 < opens + days:
            parts["observed"] += 0.5
        elif reason == "Event":
            parts["event"] += 0.5
        else:
            parts["death" if half / 2 >= died else "lost"] += 0.5
    return tuple(parts.values())


def series(labs):
    """Average the (time, value) pairs at each time, in order of time."""
    return {
        time: mean(Fraction(str(v)) for t, v in labs if t == time) for time in sorted({t for t, _ in labs})
    }


def summaries(labs, start, end):
    """Summarise the (time, value) pairs in a window. The extremes are of the values as they were recorded."""
    recorded = [(time, value) for time, value in labs if start <= time < end]
    inside = list(series(recorded).values())
    forms = {
        "first": lambda v: v[0],
        "last": lambda v: v[-1],
        "min": lambda _: min(value for _, value in recorded),
        "max": lambda _: max(value for _, value in recorded),
        "mean": mean,
    }
    return {form: float(of(inside)) if inside else None for form, of in forms.items()} | {
        "count": len(inside)
    }


def stage(values, time, baseline_before=None):
    """Return the KDIGO stage at a time. The baseline is the last value before `baseline_before`, if given."""
    value = values[time]
    low_48h = min((v for t, v in values.items() if time - 2 <= t < time), default=inf)
    baseline = min((v for t, v in values.items() if time - 7 <= t < time), default=inf)
    if baseline_before is not None:
        baseline = [inf, *(v for t, v in values.items() if t < baseline_before)][-1]
    is_injured = value - low_48h >= Fraction(3, 10) or 2 * value >= 3 * baseline
    if value >= 3 * baseline or (is_injured and value >= 4):
        return 3
    return 2 if value >= 2 * baseline else int(is_injured)
