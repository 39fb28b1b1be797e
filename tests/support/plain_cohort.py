"""The cohort rules, patient by patient in plain Python. Times are whole days, and values exact fractions."""

from fractions import Fraction
from math import inf
from statistics import mean


def episodes(records, gap, stockpile):
    merged, supplied_to = [], -inf
    for start, end in sorted((s, e) for s, e in records if s is not None and e is not None and e > s):
        if stockpile:
            start, end = max(start, supplied_to), max(start, supplied_to) + end - start
            supplied_to = end
        if merged and start <= merged[-1][1] + gap:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return merged


def active(spans, start, end):
    return any(s < end and e > start for s, e in spans)


def entries(drugs, periods, gap, min_overlap, washout, stockpile, non_use):
    """One patient's entries: index time, object, precipitant, trigger and the period's end."""
    of = {code: episodes([(s, e) for c, s, e in drugs if c == code], gap, stockpile) for code in "acpq"}
    spans = sorted(
        ((s, inf if e is None else e) for s, e in periods if e is None or e > s), key=lambda p: (p[0], -p[1])
    )
    others = [(None, (-inf, inf))] if non_use else [(code, span) for code in "pq" for span in of[code]]
    found = {}
    for period in spans:
        for code, own in ((drug, span) for drug in "ac" for span in of[drug]):
            for other, partner in others:
                index, end = max(own[0], partner[0], period[0]), min(own[1], partner[1], period[1])
                qualified = index + (min_overlap or 0.001)
                if (
                    end <= index
                    or end - index < min_overlap
                    or active(of["c" if code == "a" else "a"], index, qualified)
                ):
                    continue
                if non_use:
                    covering = [span for span in of["p"] if span[0] <= index and span[1] >= qualified]
                    if not covering and active(of["p"], index, qualified):
                        continue
                    precipitant, began = len(covering), covering[0][0] if covering else -inf
                elif active(of["q" if other == "p" else "p"], index, qualified):
                    continue
                else:
                    precipitant, began = int(other == "p"), partner[0]
                earlier = [span for span in of["a"] + of["c"] if span is not own]
                if washout and active(earlier, own[0] - washout, own[0]):
                    continue
                trigger = "object" if own[0] > began else "precipitant" if began > own[0] else "combination"
                found.setdefault(index, (index, int(code == "a"), precipitant, trigger, period[1]))
    return sorted(found.values())


def series(labs):
    return {
        time: mean(Fraction(str(v)) for t, v in labs if t == time) for time in sorted({t for t, _ in labs})
    }


def summaries(values, start, end):
    inside = [value for time, value in values.items() if start <= time < end]
    forms = {"first": lambda v: v[0], "last": lambda v: v[-1], "min": min, "max": max, "mean": mean}
    return {form: float(of(inside)) if inside else None for form, of in forms.items()} | {
        "count": len(inside)
    }


def stage(values, time, baseline_before=None):
    value = values[time]
    low_48h = min((v for t, v in values.items() if time - 2 <= t < time), default=inf)
    baseline = min((v for t, v in values.items() if time - 7 <= t < time), default=inf)
    if baseline_before is not None:
        baseline = [inf, *(v for t, v in values.items() if t < baseline_before)][-1]
    first = value - low_48h >= Fraction(3, 10) or 2 * value >= 3 * baseline
    return (
        3 if value >= 3 * baseline or (first and value >= 4) else 2 if value >= 2 * baseline else int(first)
    )
