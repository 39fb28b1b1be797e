"""Generated patients, dense in ties and boundaries, through the SQL and through plain Python."""

from itertools import product

import numpy as np
import pytest

from tests.support import plain_cohort as plain
from tests.support.cohorts import build_events, event_tables

FORMS = ("first", "last", "min", "max", "mean", "count")
SETTINGS = [
    (*timing, stockpile, non_use)
    for timing, stockpile, non_use in product([(0, 0, 0), (1, 2, 0), (2, 1, 3)], [False, True], [False, True])
]


def generate(rng):
    def spans(count, longest):
        starts = rng.integers(0, 20, count).tolist()
        return [
            (start, None if rng.random() < 0.08 else start + int(rng.integers(0, longest)))
            for start in starts
        ]

    return {
        "drugs": [(str(rng.choice(list("aacppq"))), *span) for span in spans(rng.integers(1, 9), 7)],
        "periods": spans(rng.integers(1, 4), 16),
        "diagnoses": rng.integers(-3, 26, 2).tolist(),
        "labs": [
            (int(t), float(rng.choice([0.7, 0.8, 1.0, 1.1, 1.2, 1.4, 2.1, 2.2, 3.7, 4.0])))
            for t in rng.integers(-3, 26, 9)
        ],
    }


@pytest.mark.parametrize(("gap", "min_overlap", "washout", "stockpile", "non_use"), SETTINGS)
def test_sql_and_plain_rules_agree(tmp_path, gap, min_overlap, washout, stockpile, non_use):
    rng = np.random.default_rng([gap, stockpile, non_use])
    patients = {number: generate(rng) for number in range(700)}
    rules = plain.Rules(gap, min_overlap, washout, stockpile, precipitants="p" if non_use else "qp")
    expected = []
    for number, patient in patients.items():
        values = plain.series(patient["labs"])
        for entry in plain.entries(patient["drugs"], patient["periods"], rules):
            index = entry.index
            arm = int(entry.object == "a"), int(entry.precipitant == "p"), entry.trigger
            followed = [time for time in values if index + 1 <= time < min(index + 6, entry.period_end)]
            fills = [(s, e) for code, s, e in patient["drugs"] if code == "q" and e is not None and s < e]
            stage = max((plain.stage(values, time) for time in followed), default=0)
            diagnosed = [time for time in patient["diagnoses"] if index <= time < index + 5]
            expected.append(
                (
                    number,
                    index,
                    *arm,
                    *plain.summaries(patient["labs"], index - 4, index).values(),
                    sum(start < index and end > index - 3 for start, end in fills),
                    int(any(time < entry.period_end for time in diagnosed)),
                    len(diagnosed),
                    *(int(stage >= least) for least in (1, 2, 3)),
                    int(any(plain.stage(values, time, index) >= 2 for time in followed)),
                )
            )
    tables = event_tables(
        [(n, *row) for n, p in patients.items() for row in p["drugs"]],
        [(n, *row) for n, p in patients.items() for row in p["periods"]],
        [(n, "N18.3", time) for n, p in patients.items() for time in p["diagnoses"]],
        [(n, "cr", *row) for n, p in patients.items() for row in p["labs"]],
    )
    timing = {
        "gap": f"{gap}d",
        "min_overlap": f"{min_overlap}d",
        "washout": f"{washout}d",
        "stockpile": stockpile,
    }
    covariates = {f"lab_{form}": {form: "lab", "window": ["-4d", "0d"]} for form in FORMS} | {
        "fills": {"count": "q", "window": ["-3d", "0d"]}
    }
    outcomes = {
        "dx": {"any": "dx", "window": ["0d", "5d"]},
        "dx_anywhere": {"count": "dx", "window": ["0d", "5d"], "beyond_period": True},
        **{f"stage{n}": {"kdigo": "lab", "window": ["1d", "6d"], "stage": n} for n in (1, 2, 3)},
        "from_index": {"kdigo": "lab", "window": ["1d", "6d"], "stage": 2, "baseline": "index"},
    }
    exposure = timing | {"precipitant": {"comparator": None if non_use else "q"}}
    built = build_events(
        tmp_path, tables, {"exposure": exposure, "covariates": covariates, "outcomes": outcomes}
    )
    found = built.rows("patient_id", "index_time", "object", "precipitant", "trigger", *covariates, *outcomes)
    assert len({row[2:5] for row in expected}) >= 8
    assert [row[:5] for row in found] == [row[:5] for row in expected]
    assert found == [pytest.approx(row) for row in expected]
