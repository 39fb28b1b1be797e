"""The overlap population, and matching."""

import numpy as np
import pandas as pd
import pytest

from ddi_lib import InputError
from ddi_lib.estimation.data.sample import Sample
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.weights import dual_solver
from ddi_lib.estimation.weights.matching import matched_sets
from tests.support import plain
from tests.support.frames import analyse, cell, estimator_of, messages, study_frame, values

OVERLAP = {"population": {"overlap": "m"}, "models": {"m": "age + bmi"}}
MATCHED = {"population": {"matched": "m", "caliper": 0.3}, "models": {"m": "age + bmi"}}


def test_overlap_weights_follow_their_definition():
    frame = study_frame()
    arm = (2 * frame.a + frame.b).to_numpy()
    scores = plain.multinomial_scores(frame[["age", "bmi"]].to_numpy(), arm)
    h = 1 / (1 / scores).sum(axis=1)
    result = analyse(frame, **OVERLAP)
    for level in range(4):
        inside = arm == level
        weights = result.weights[inside]
        expected = (h / scores[:, level])[inside]
        np.testing.assert_allclose(weights["iptw_m"], expected / expected.sum(), rtol=1e-7)
        assert weights["crude"].nunique() == 1
        assert weights["el"] @ scores[inside, level] == pytest.approx(np.average(scores[:, level], weights=h))
        assert weights["melcb"] @ frame.ckd[inside] == pytest.approx(np.average(frame.ckd, weights=h))
    assert result.balance.query("method == 'melcb' and covariate != 'bmi'")["psb"].max() < 1e-8


def test_each_replicate_finds_its_own_overlap_population():
    frame = study_frame()
    drawn = analyse(frame.iloc[plain.resample(len(frame), 1, 2)], **OVERLAP)
    replicate = estimator_of(frame, **OVERLAP).bootstrap(1, 3).means[2, :, 0]
    np.testing.assert_allclose(replicate, values(drawn).reshape(-1, 6)[:, :4], atol=1e-6)


def test_an_overlap_model_with_no_fit_leaves_only_the_crude_estimate():
    frame = study_frame()
    result = analyse(
        frame.assign(marker=frame.a), models={"m": "marker", "other": "age"}, population={"overlap": "m"}
    )
    assert set(result.estimates.query("method != 'crude'")["status"]) == {"not_converged"}


def test_sets_have_one_entry_per_arm_within_the_caliper():
    frame = study_frame(3000)
    arm = (2 * frame.a + frame.b).to_numpy()
    result = analyse(frame.assign(patient=frame.index // 2), id="patient", **MATCHED)
    matched = result.weights
    assert set(matched.groupby("matched_set")["arm"].agg(lambda arms: "".join(sorted(arms)))) == {"00011011"}
    assert (matched.index // 2).is_unique
    assert result.attrition["remaining"].tolist() == [3000, len(matched)]
    scores = plain.multinomial_scores(frame[["age", "bmi"]].to_numpy(), arm)
    logits = np.log(scores / (1 - scores))
    points = pd.DataFrame(logits / logits.std(axis=0)).loc[matched.index].set_index(matched["matched_set"])
    anchors = points[arm[matched.index] == np.bincount(arm).argmin()]
    assert 0.2 < (points - anchors.loc[points.index].to_numpy()).abs().max(axis=None) <= 0.3
    assert result.balance.query("method == 'crude' and covariate == 'age'")["psb"].item() < 0.03


def test_equal_scores_match_all_of_the_smallest_arm():
    arm = np.repeat([0, 1, 2], [5000, 3000, 4000])
    sets = matched_sets(Sample(("a", "b", "c"), arm, np.arange(len(arm))), np.full((3, len(arm)), 1 / 3), 0.2)
    assert np.bincount(arm[sets >= 0]).tolist() == [3000] * 3


def test_the_search_goes_past_neighbours_that_are_taken():
    arm = np.repeat([0, 1], [100, 101])
    score = np.r_[np.full(100, 0.5), np.linspace(0.5, 0.501, 100), 0.99]
    sets = matched_sets(Sample(("a", "b"), arm, np.arange(201)), np.array([score, 1 - score]), 0.2)
    assert np.flatnonzero(sets < 0).tolist() == [200]


def test_intervals_respect_the_sets():
    frame = study_frame(3000)
    # An outcome that the score all but fixes varies little within a set.
    settings = {"outcomes": ["y"], "balance": [], **MATCHED}
    frame["y"] = frame.age + np.random.default_rng(0).normal(size=len(frame))
    sandwich = analyse(frame, variance="sandwich", **settings)
    bootstrap = analyse(frame, replicates=200, **settings)
    outcomes = sandwich.weights.join(frame.y).pivot(index="matched_set", columns="arm", values="y")
    by_set = outcomes @ [1, -1, -1, 1]
    assert cell(sandwich, "crude").se == pytest.approx(by_set.std(ddof=0) / len(by_set) ** 0.5)
    assert cell(bootstrap, "crude").se == pytest.approx(cell(sandwich, "crude").se, rel=0.15)


def test_a_caliper_that_matches_nobody_is_named():
    result = analyse(
        study_frame(200), models={"m": "age + bmi"}, population={"matched": "m", "caliper": 1e-9}
    )
    assert set(result.estimates["status"]) == {"empty_arm"}
    assert "`caliper`" in messages(result, "empty_arm")


@pytest.mark.parametrize(
    ("population", "message"),
    [
        ({"overlap": "PS-3"}, "`population.overlap` 'PS-3' is no model"),
        ({"matched": "PS-3"}, "`population.matched` 'PS-3' is no model"),
        ({"overlap": "PS-1", "matched": "PS-1"}, "either"),
        ({"overlap": "PS-1", "caliper": 0.1}, "goes with `matched`"),
        ("overlap", "name a model"),
    ],
)
def test_a_wrong_population_is_refused(population, message):
    with pytest.raises(InputError, match=message):
        analyse(study_frame(100), population=population)


def test_the_solver_converges_where_a_case_weight_is_near_zero():
    rng = np.random.default_rng(1)
    scores = np.exp(-rng.uniform(0, 14, (200, 1, 300)))
    # An entry's case weight is as small as its score, and its z nearly zero at the solution.
    solution = dual_solver.solve((scores - 0.05) / 0.1, scores[:, 0])
    assert set(solution.status) == {Status.OK}
