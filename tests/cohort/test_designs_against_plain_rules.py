"""Generated patients again, for each design, with births and deaths, censoring, composites and counts."""

from collections import Counter
from math import inf

import numpy as np
import pandas as pd
import pytest

from tests.support import plain_cohort as plain
from tests.support.cohorts import build_events, day, event_tables
from tests.support.plain_cohort import Rules

DESIGNS = [
    Rules(precipitant_washout=3, min_time_on_object=1),
    Rules(gap=1, min_overlap=1, precipitants="p", precipitant_washout=2),
    Rules(objects="a", gap=1, washout=2, precipitant_washout=2, min_time_on_object=2),
    Rules(objects="a", precipitants="p", min_overlap=2, precipitant_washout=4, stockpile=True),
    Rules(objects="a", precipitants="rpq", min_overlap=1, precipitant_washout=1),
    Rules(gap=1, precipitant_washout=2, started_by="precipitant"),
    Rules(objects="a", precipitants="p", started_by="precipitant"),
]
CONCEPTS = {
    "r": {"table": "drugs", "codes": ["r"]},
    "every_drug": {"table": "drugs", "pattern": "."},
    "every_dx": {"table": "diagnoses", "pattern": "."},
    "bleed": {"table": "diagnoses", "codes": ["K92"]},
    "hospice": {"table": "diagnoses", "codes": ["Z51"]},
    "cancer": {"table": "diagnoses", "codes": ["C78"]},
    "stay": {"table": "visits", "codes": ["ward"]},
}
BEFORE = ["-6d", "0d"]
AFTER = ["1d", "9d"]
COVARIATES = {
    "codes": {"count": "every_drug", "distinct": "codes", "window": BEFORE},
    "days": {"count": "every_dx", "distinct": "days", "window": BEFORE},
    "stays": {"count": "stay", "window": BEFORE},
    "either": {"any": ["dx", "stay"], "window": BEFORE},
    "dose": {"last": "a", "column": "dose", "window": ["-2d", "1d"]},
    "top_dose": {"max": "a", "column": "dose", "window": BEFORE},
    "score": {"comorbidity": "charlson", "window": BEFORE},
}
STOPS = {"until": "overlap_end", "grace": "2d", "censor_at": ["switch", "hospice", "2020-01-16"]}
OUTCOMES = {
    "composite": {"any": ["dx", "lab", "death"], "window": AFTER, "follow_up": STOPS},
    "fatal": {"any": "death", "death_after": "bleed", "death_within": "3d", "window": AFTER, "follow_up": {}},
    "new": {"any": "bleed", "window": AFTER, "exclude_prior": "2d"},
    "stayed": {"any": "stay", "window": AFTER},
    "admitted": {"any": "stay", "window": AFTER, "onset": "new", "follow_up": {}},
    "bleeds": {"count": "bleed", "window": AFTER, "follow_up": STOPS | {"measure": "rate"}},
    "cancer": {"any": "cancer", "window": AFTER, "exclude_prior": ["-1d", "1d"], "beyond_period": True},
}
FOLLOWED = [name for name, outcome in OUTCOMES.items() if "follow_up" in outcome]
PARTS = ["observed_days", "days_after_event", "days_after_death", "lost_days"]


def generate(rng):
    def spans(count, longest):
        return [(int(s), int(s + rng.integers(1, longest))) for s in rng.integers(0, 20, count)]

    codes = ["N18", "K92", "K92", "Z51", "C50", "C78"]
    return {
        "drugs": [
            (str(rng.choice(list("aaacppqr"))), *span, float(rng.integers(1, 5))) for span in spans(8, 8)
        ],
        "periods": spans(rng.integers(1, 3), 20),
        "visits": spans(rng.integers(0, 3), 4),
        "diagnoses": [(str(rng.choice(codes)), float(time) / 2) for time in rng.integers(-6, 56, 5)],
        "labs": rng.integers(0, 60, 1).tolist(),
        "born": int(rng.integers(-60, 10)),
        "died": int(rng.integers(5, 28)) if rng.random() < 0.5 else inf,
    }


def covariates_of(patient, index):
    def overlapping(spans, opens=index - 6, closes=index):
        return [span for span in spans if span[1] < closes and span[2] > opens]

    diagnosed = [(code, time) for code, time in patient["diagnoses"] if index - 6 <= time < index]
    codes = {code for code, _ in diagnosed}
    own = [row for row in patient["drugs"] if row[0] == "a"]
    stays = overlapping([("ward", *span) for span in patient["visits"]])
    fills = plain.series([(start, dose) for _, start, _, dose in overlapping(own, index - 2, index + 1)])
    return (
        len({row[0] for row in overlapping(patient["drugs"])}),
        len({time // 1 for _, time in diagnosed}),
        len(stays),
        int(bool(stays) or "N18" in codes),
        float(fills[max(fills)]) if fills else None,
        max((dose for *_, dose in overlapping(own)), default=None),
        2 * ("N18" in codes) + (6 if "C78" in codes else 2 * ("C50" in codes)),
    )


def outcomes_of(patient, entry):
    def times(code):
        return [time for own, time in patient["diagnoses"] if own == code]

    index = entry.index
    died = patient["died"]
    window = {"End of the window": index + 9}
    period = {"End of the period": entry.period_end}
    stops = {
        "Switch": entry.switch,
        "Concept: hospice": min((time for time in times("Z51") if time >= index), default=inf),
        "Date: 2020-01-16": 16,
        "End of treatment": plain.treatment_end(entry, 2),
    }
    is_fatal = any(died - 3 <= time <= died for time in times("K92"))
    stays = {only_new: plain.onsets(patient["visits"], index + 1, only_new) for only_new in (False, True)}
    is_excluded = plain.had(times("K92"), index, (-2, 0)) or plain.had(times("C78"), index, (-1, 1))

    def without_follow_up(ends, events):
        """A record counts even after death, but the days end there."""
        had_event, days, _ = plain.followed(index + 1, ends, events, inf, False)
        return (1, days, "Event") if had_event else plain.followed(index + 1, ends, [], died, False)

    return {
        "composite": plain.followed(
            index + 1, window | stops | period, times("N18") + patient["labs"], died, True
        ),
        "fatal": plain.followed(index + 1, window | period, [], died, is_fatal),
        "admitted": plain.followed(index + 1, window | period, stays[True], died, False),
        "bleeds": plain.recurrent(index + 1, window | stops | period, times("K92"), died),
        "new": without_follow_up(window | period, times("K92")),
        "stayed": without_follow_up(window | period, stays[False]),
        "cancer": without_follow_up(window, times("C78")),
    }, is_excluded


def tables_of(patients):
    def rows(name):
        return [(number, *row) for number, patient in patients.items() for row in patient[name]]

    people = {
        "birth_date": [day(patient["born"]).date() for patient in patients.values()],
        "death_date": [None if p["died"] == inf else day(p["died"]) for p in patients.values()],
    }
    labs = [(number, "cr", time, 1.0) for number, patient in patients.items() for time in patient["labs"]]
    tables = event_tables(
        [row[:4] for row in rows("drugs")], rows("periods"), rows("diagnoses"), labs, people
    )
    tables["drugs"]["dose"] = [row[4] for row in rows("drugs")]
    visits = [(number, "ward", day(start), day(end)) for number, start, end in rows("visits")]
    return tables | {"visits": pd.DataFrame(visits, columns=["patient_id", "code", "start_time", "end_time"])}


def exposure_of(rules):
    keys = ("gap", "min_overlap", "washout", "precipitant_washout", "min_time_on_object")
    exposure = {key: f"{getattr(rules, key)}d" for key in keys} | {"stockpile": rules.stockpile}
    exposure["started_by"] = rules.started_by
    if rules.objects == "a":
        exposure |= {"design": "within_object", "object": {"comparator": None}}
    if len(rules.precipitants) == 3:
        return exposure | {
            "precipitant": {"exposed": None, "comparator": None, "arms": list(rules.precipitants)}
        }
    return exposure | {"precipitant": {"comparator": "q" if "q" in rules.precipitants else None}}


def assert_every_day_is_accounted_for(built, expected):
    """`expected` has the value, the reason and the parts, by the entry's place from 1 and the outcome."""
    days = built.window_days
    assert (days[PARTS] >= 0).all(axis=None)
    assert days[PARTS].sum(axis=1).tolist() == days["window_days"].tolist() == [8] * len(expected)
    keys = zip(days["entry"].rank(method="dense"), days["outcome"], strict=True)
    rows = days[["value", "reason", *PARTS]].itertuples(index=False, name=None)
    assert dict(zip(keys, rows, strict=True)) == expected

    shares = pd.DataFrame(built.window_parts)
    assert np.allclose(shares.groupby(["outcome", "arm"])["share"].sum(), 1)
    whole = days.groupby(["outcome", "arm"])["window_days"].sum()
    lost = days.groupby(["outcome", "arm", "reason"])["lost_days"].sum()
    for part in shares[shares["is_loss"]].itertuples():
        cell = part.outcome, part.arm
        assert part.share == pytest.approx(lost.get((*cell, part.name), 0) / whole[cell])


@pytest.mark.parametrize("rules", DESIGNS, ids=lambda rules: f"{rules.objects} by {rules.precipitants}")
def test_sql_and_plain_rules_agree(tmp_path, rules):
    rng = np.random.default_rng(DESIGNS.index(rules))
    patients = {number: generate(rng) for number in range(1500)}
    is_named = len(rules.precipitants) == 3
    expected = []
    exits = Counter()
    days = {}
    doubts = Counter()
    for number, written in patients.items():
        patient = written | {"diagnoses": plain.dated(written["diagnoses"], written["born"])}
        drugs = [row[:3] for row in patient["drugs"]]
        for entry in plain.entries(drugs, patient["periods"], rules, patient["born"], patient["died"]):
            outcomes, had_it_before = outcomes_of(patient, entry)
            if had_it_before or not plain.is_by_study_end(entry.index, [15]):
                continue
            on = int(entry.object == "a"), entry.precipitant if is_named else int(entry.precipitant == "p")
            timing = entry.object_start, entry.precipitant_start, entry.index - entry.object_start
            measured = [
                *covariates_of(patient, entry.index),
                *(v for name in FOLLOWED for v in outcomes[name][:2]),
            ]
            expected.append((number, entry.index, *on, entry.trigger, entry.overlap_end, *timing, *measured))
            arm = str(on[1]) if rules.objects == "a" else f"{on[0]}{on[1]}"
            exits.update((name, arm, outcomes[name][2]) for name in FOLLOWED)
            opens = entry.index + 1
            for name, (value, time, reason) in outcomes.items():
                parts = plain.window_days(opens, opens + 8, time, reason, patient["died"])
                days[len(expected), name] = (value, reason, *parts)
            bleeds = [time for code, time in patient["diagnoses"] if code == "K92"]
            doubts["uncovered_events", "new"] += plain.had(bleeds, entry.index, (0, 1))
            is_under_way = any(start < opens < end for start, end in patient["visits"])
            doubts["events_under_way", "stayed"] += is_under_way and opens < entry.period_end
    study = {"exposure": exposure_of(rules), "covariates": COVARIATES, "outcomes": OUTCOMES}
    built = build_events(tmp_path, tables_of(patients), study, concepts=CONCEPTS)
    found = built.rows(
        *("patient_id", "index_time", "object", "arm" if is_named else "precipitant", "trigger"),
        *("overlap_end", "object_start", "precipitant_start", "days_on_object"),
        *COVARIATES,
        *(column for name in FOLLOWED for column in (name, f"{name}.time")),
    )
    assert [row[:6] for row in found] == [row[:6] for row in expected]
    assert found == [pytest.approx(row, abs=1e-9) for row in expected]
    assert {tuple(row[:3]): row[3] for row in built.exits if row[3]} == exits
    assert len({reason for _, _, reason in exits}) == 8
    assert {(f.id, f.outcome): f.count for f in built.window_findings if not f.arm} == doubts
    assert_every_day_is_accounted_for(built, days)
    assert {"Born by the index time", "Alive at the index time", "No new in the 2d before"} < set(
        built.attrition
    )
