from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ddi_lib.report.disclosure.masking import Mask

MASK = Mask(5)
counts = st.sampled_from([0, 1, 2, 4, 5, 6, 9, 40])


def fits(shown, count):
    return count >= 0 and (
        0 < count < 5 if shown == "<5" else count >= 5 if shown == "masked" else count == int(shown)
    )


def test_a_small_step_is_pooled_with_the_next_large_one():
    assert MASK.attrition([100, 80, 78, 78, 50], hide_last=False) == (
        ["0", "20", "<5", "0", "masked"],
        ["100", "80", "masked", "masked", "50"],
    )
    assert Mask(0).attrition([3, 2], hide_last=False) == (["0", "1"], ["3", "2"])


@settings(max_examples=300)
@given(st.lists(st.sampled_from([0, 1, 2, 4, 9, 40]), min_size=2, max_size=6))
def test_no_small_count_follows_from_the_rest_of_the_attrition(steps):
    """Some other cohort, with another value for that count, gives the same table."""
    remaining = np.cumsum(steps[::-1])[::-1]
    if remaining[0] < 9:
        return
    excluded, shown = MASK.attrition(remaining.tolist(), hide_last=False)
    for small in (index for index, count in enumerate(steps) if 0 < count < 5):
        rivals = []
        for change, partner in product((1, -1), range(len(steps) + 1)):
            rival = np.r_[steps, 0] + change * (
                np.eye(len(steps) + 1, dtype=int)[small] - np.eye(len(steps) + 1, dtype=int)[partner]
            )
            totals = np.cumsum(rival[:-1][::-1])[::-1]
            rivals.append(
                partner != small and all(map(fits, excluded[1:], rival)) and all(map(fits, shown, totals))
            )
        assert any(rivals)


@given(st.lists(counts, min_size=2, max_size=5))
def test_a_small_part_of_a_total_is_never_hidden_alone(parts):
    hidden = MASK.hidden_parts(parts)
    assert hidden >= {index for index, count in enumerate(parts) if 0 < count < 5}
    assert not hidden or max(parts) < 5 or any(parts[index] >= 5 for index in hidden)


@given(st.integers(0, 1000))
def test_no_bin_holds_a_few_values(seed):
    values = np.random.default_rng(seed).lognormal(size=60)
    bins = MASK.histogram(values, np.linspace(0, 8, 41))
    assert [
        np.sum((left <= values.clip(0, 7.9)) & (values.clip(0, 7.9) < right)) for left, right, _ in bins
    ] == [round(60 * share) for *_, share in bins]
    assert min(share for *_, share in bins) >= 5 / 60
    assert sum(round(60 * share) for *_, share in bins) == 60
