from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from ddi_lib import InputError
from tests.support.cohorts import build_events, day, event_tables


def model(**hdps):
    return {"models": {"m": {"formula": "1", "hdps": {"tables": ["diagnoses"], **hdps}}}}


def test_the_published_ranking(shared, tmp_path):
    people = pd.read_csv(shared / "data/hdps_nhanes/patients.csv").astype(int).sort_values("id")
    codes = pd.read_csv(shared / "data/hdps_nhanes/codes.csv")
    drugs = [
        (n, drug, 0, 9) for n, obese in people[["id", "obese"]].to_numpy() for drug in ("a", "qp"[obese])
    ]
    diagnoses = [(n, code, -1) for n, code in codes.to_numpy()]
    tables = event_tables(drugs, diagnoses=diagnoses, patients={"diabetes": people["diabetes"].to_numpy()})
    study = model(rank="bias", top=500) | {
        "exposure": {"design": "within_object", "object": {"comparator": None}},
        "outcomes": {"y": {"value": "diabetes"}},
    }
    chosen = pd.DataFrame(build_events(tmp_path, tables, study).hdps)
    assert (chosen["code"].nunique(), len(chosen)) == (126, 142)
    scores = chosen.set_index(["code", "recurrence"])["score"]
    published = {("i10", "once"): 0.115, ("r73", "once"): 0.088, ("i10", "frequent"): 0.068}
    assert scores[:3].to_dict() == pytest.approx(published, abs=5e-4)


@pytest.mark.parametrize("rank", ["exposure", "bias"])
def test_four_arms_against_the_plain_statement(tmp_path, rank):
    rng = np.random.default_rng(5)
    arm = rng.integers(0, 4, 400)
    outcome = rng.integers(0, 2, 400)
    counts = pd.DataFrame(
        {f"d{j}": rng.poisson((j / 9) ** 3 * (1 + arm * (j % 3) / 4)) for j in range(1, 13)}
    )
    drugs = [(n, drug, 0, 9) for n in range(400) for drug in ("ca"[arm[n] // 2], "qp"[arm[n] % 2])]
    diagnoses = [(n, code, -1) for (n, code), times in counts.stack().items() for _ in range(times)]
    outside = [(n, "d1", time) for n in range(50) for time in (0, -366)]
    tables = event_tables(drugs, diagnoses=diagnoses + outside, patients={"bled": outcome})
    study = model(rank=rank, top=15) | {"outcomes": {"y": {"value": "bled"}}}
    built = build_events(tmp_path, tables, study)

    columns = {}
    for code, own in counts.loc[:, (counts > 0).sum() >= 20].items():
        middle, upper = own[own > 0].quantile([0.5, 0.75]).astype(int)
        columns[f"hd_diagnoses_{code}_once"] = (own >= 1).to_numpy()
        if middle > 1:
            columns[f"hd_diagnoses_{code}_sporadic"] = (own >= middle).to_numpy()
        if upper > middle:
            columns[f"hd_diagnoses_{code}_frequent"] = (own >= upper).to_numpy()
    scores = {}
    for name, has in columns.items():
        ratio = outcome[has].mean() / outcome[~has].mean()
        scores[name] = max(
            abs(np.log((p * (ratio - 1) + 1) / (q * (ratio - 1) + 1)))
            if rank == "bias"
            else abs(p - q) / np.sqrt((p * (1 - p) + q * (1 - q)) / 2 or 1e-12)
            for p, q in combinations([has[arm == own].mean() for own in range(4)], 2)
        )
    best = sorted(scores, key=scores.get, reverse=True)[:15]
    assert len(scores) > 15
    assert [(row.column, row.score) for row in built.hdps] == [(n, pytest.approx(scores[n])) for n in best]
    assert (built.cohort[best] == pd.DataFrame(columns)[best]).all(axis=None)


@pytest.mark.parametrize("rank", ["exposure", "bias"])
def test_a_code_needs_enough_patients_however_many_entries_they_have(tmp_path, rank):
    # Patient 1 enters three times, in two arms. Patients 2 to 5 enter once.
    entries = [(1, "a", 0), (1, "c", 20), (1, "a", 40), (2, "a", 0), (3, "c", 0), (4, "a", 0), (5, "c", 0)]
    drugs = [(n, code, start, start + 9) for n, drug, start in entries for code in (drug, "p")]
    patients_with = {"one": [1], "two": [1, 2], "three": [1, 2, 3]}
    diagnoses = [(n, code, -1) for code, patients in patients_with.items() for n in patients]
    tables = event_tables(drugs, diagnoses=diagnoses, patients={"bled": [0, 1, 0, 1, 0]})
    study = model(rank=rank, min_patients=3) | {"outcomes": {"y": {"value": "bled"}}}
    built = build_events(tmp_path, tables, study)

    # Each code is in three entries or more, but only the last is in three patients.
    assert [(row.code, row.entries) for row in built.hdps] == [("three", 5)]
    assert built.cohort["hd_diagnoses_three_once"].tolist() == [1, 1, 1, 1, 1, 0, 0]
    # Once a code is a candidate, it is scored by entries: 3 of 4 in one arm, and 2 of 3 in the other.
    # The risk is 1 in 5 with it and 1 in 2 without, a ratio of 0.4.
    scores = {
        "exposure": (3 / 4 - 2 / 3) / np.sqrt((3 / 16 + 2 / 9) / 2),
        "bias": np.log((1 - 0.6 * 2 / 3) / (1 - 0.6 * 3 / 4)),
    }
    assert built.hdps[0].score == pytest.approx(scores[rank])


def test_the_studys_own_drugs_and_excluded_concepts_are_left_out(tmp_path):
    drugs = [(n, drug, -5, 9) for n in range(8) for drug in ("ac"[n % 2], "p")]
    drugs += [(n, drug, -30, -20) for n in range(3) for drug in ("a", "q", "other")]
    diagnoses = [(1, "N18.3", -9), (1, "E11.9", -9), (2, "E11.22", -9)]
    settings = {"min_patients": 1, "exclude": "dx", "code_length": {"diagnoses": 3}}
    study = model(tables=["drugs", "diagnoses"], **settings)
    built = build_events(tmp_path, event_tables(drugs, diagnoses=diagnoses), study)
    assert {(row.code, row.entries) for row in built.hdps} == {("other", 3), ("e11", 2)}


def test_too_few_codes_warn_and_an_outcome_must_be_binary(tmp_path):
    tables = event_tables([(1, "a", 0, 9), (1, "p", 0, 9)], diagnoses=[(1, "N18", -1)])
    assert build_events(tmp_path, tables, model()).warnings("empty_hdps")
    with pytest.raises(InputError, match=r"models\.m\.hdps: .*0 and 1"):
        build_events(tmp_path, tables, model(rank="bias") | {"outcomes": {"y": {"value": "age"}}})


def test_in_omop_drugs_that_are_named_by_their_original_codes_are_left_out_too(tmp_path):
    ids = {"a": 11, "c": 12, "p": 13, "q": 14, "x": 15}
    taken = [(n, drug) for n in range(4) for drug in ("ac"[n % 2], "pq"[n // 2])]
    taken.append((0, "x"))
    dates = {"start_date": day(-5).date(), "end_date": day(9).date()}
    tables = {
        "person": pd.DataFrame({"person_id": range(4), "gender_concept_id": 8532, "year_of_birth": 1950}),
        "observation_period": pd.DataFrame(
            {"person_id": range(4), "observation_period_start_date": day(0).date()}
            | {"observation_period_end_date": day(99).date()}
        ),
        "drug_exposure": pd.DataFrame(
            {"person_id": n, "drug_concept_id": ids[drug], "drug_source_value": drug}
            | {f"drug_exposure_{name}": date for name, date in dates.items()}
            for n, drug in taken
        ),
    }
    study = model(tables=["drugs"], min_patients=1)
    omop = {"db": {"kind": "omop", "times": None}}
    concepts = {drug: {"system": "local"} for drug in "acpq"}
    built = build_events(tmp_path, tables, study, sources=omop, concepts=concepts)
    assert [row.code for row in built.hdps] == ["x"]
    with pytest.raises(InputError, match="Define them all in one way"):
        build_events(tmp_path, tables, study, sources=omop, concepts={"a": concepts["a"]})
