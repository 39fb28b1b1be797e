"""Formulations that must agree."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.support.frames import MEANS, MODELS, analyse, estimator_of, study_frame, values

seeds = st.integers(0, 10_000)


@given(seeds)
def test_row_order_does_not_matter(seed):
    frame = study_frame(500, seed)
    result = analyse(frame)
    shuffled = analyse(frame.sample(frac=1, random_state=seed))
    np.testing.assert_allclose(values(shuffled), values(result), atol=1e-9)
    np.testing.assert_allclose(shuffled.weights.sort_index()["melcb"], result.weights["melcb"], atol=1e-10)


@given(seeds, st.integers(-9, 9), st.floats(-1e3, 1e3))
def test_rescaling_a_covariate_changes_nothing(seed, power, shift):
    frame = study_frame(500, seed)
    result = analyse(frame)
    rescaled = analyse(frame.assign(age=(frame.age + shift) * 10.0**power))
    np.testing.assert_allclose(values(rescaled), values(result), atol=1e-8)
    np.testing.assert_allclose(rescaled.balance["psb"], result.balance["psb"], atol=1e-8)


@given(seeds)
def test_swapping_the_drugs_swaps_two_arms_and_keeps_the_interaction(seed):
    frame = study_frame(500, seed)
    result = analyse(frame)
    swapped = analyse(frame, treatment=("b", "a"))
    np.testing.assert_allclose(
        values(swapped).reshape(-1, 6)[:, [0, 2, 1, 3, 4, 5]].ravel(), values(result), atol=1e-9
    )


@given(seeds)
def test_case_weights_equal_repeated_rows(seed):
    frame = study_frame(500, seed)
    counts = np.random.default_rng(seed).integers(0, 4, len(frame))
    settings = {
        "models": MODELS | {"two steps": {"formula": "age + site", "kind": "sequential"}},
        "outcome_models": {"OM": "age + bmi"},
        "outcomes": ["aki", "days"],
    }
    weighted = estimator_of(frame, **settings).refit(counts[None] * 1.0)
    repeated = estimator_of(frame.loc[frame.index.repeat(counts)], **settings).point()
    np.testing.assert_allclose(weighted.means, repeated.means, atol=1e-6)


@given(seeds)
def test_four_arms_in_one_column_equal_two_drugs(seed):
    frame = study_frame(500, seed)
    as_column = analyse(frame.assign(arm=frame.a.astype(str) + frame.b.astype(str)), treatment="arm")
    np.testing.assert_allclose(values(as_column), values(analyse(frame)), atol=1e-12)
    assert len(values(as_column, "el", measures=MEANS)) == 4
