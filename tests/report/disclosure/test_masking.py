from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddi_lib.report.disclosure.masking import Mask
from tests.report.disclosure.inputs import COUNTS, STRICT

counts = st.sampled_from([0, 1, 2, 4, 5, 6, 9, 40])


def fits(shown, count):
    return count >= 0 and (
        0 < count < 5 if shown == "<5" else count >= 5 if shown == "masked" else count == int(shown)
    )


def test_a_small_step_is_pooled_with_the_next_large_one():
    assert COUNTS.attrition([100, 80, 78, 78, 50], hide_last=False) == (
        ["0", "20", "<5", "0", "masked"],
        ["100", "80", "masked", "masked", "50"],
    )
    assert Mask(0).attrition([3, 2], hide_last=False) == (["0", "1"], ["3", "2"])


@settings(max_examples=300)
@given(st.lists(st.sampled_from([0, 1, 2, 4, 9, 40]), min_size=2, max_size=6))
def test_no_small_count_follows_from_the_rest_of_the_attrition(steps):
    """Some other cohort, with another value for that count, gives the same table."""
    remaining = np.cumsum(steps[::-1])[::-1]
    if remaining[0] < 9 or len({1, 2, 3, 4} & set(remaining)) > 2:  # The next test has the second case.
        return
    excluded, shown = COUNTS.attrition(remaining.tolist(), hide_last=False)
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


@pytest.mark.parametrize(
    ("mask", "remaining", "excluded"),
    [
        (COUNTS, [13, 4, 3, 2, 1], "0 masked masked masked masked"),
        (COUNTS, [13, 4, 4, 3, 1], "0 masked masked masked masked"),
        (COUNTS, [30, 13, 4, 4, 1], "0 17 masked 0 <5"),
        (Mask(3), [30, 13, 2, 1], "0 17 masked masked"),
        (Mask(3), [30, 13, 2, 2], "0 17 masked 0"),
    ],
)
def test_a_run_of_small_totals_does_not_give_itself_away(mask, remaining, excluded):
    """Four small totals, each under the last, can only be 4, 3, 2 and 1."""
    assert mask.attrition(remaining, hide_last=False)[0] == excluded.split()


@given(st.lists(counts, min_size=2, max_size=5))
def test_a_small_part_of_a_total_is_never_hidden_alone(parts):
    hidden = COUNTS.hidden_parts(parts)
    assert hidden >= {index for index, count in enumerate(parts) if 0 < count < 5}
    assert not hidden or max(parts) < 5 or any(parts[index] >= 5 for index in hidden)


@given(st.integers(0, 1000))
def test_no_bin_holds_a_few_values(seed):
    values = np.random.default_rng(seed).lognormal(size=60)
    bins = COUNTS.histogram(values, np.linspace(0, 8, 41))
    assert [
        np.sum((left <= values.clip(0, 7.9)) & (values.clip(0, 7.9) < right)) for left, right, _ in bins
    ] == [round(60 * share) for *_, share in bins]
    assert min(share for *_, share in bins) >= 5 / 60
    assert sum(round(60 * share) for *_, share in bins) == 60


def test_a_count_is_small_from_one_to_under_min_cell():
    assert [count for count in range(-2, 9) if COUNTS.is_small(count)] == [1, 2, 3, 4]
    assert [count for count in range(9) if Mask(3).is_small(count)] == [1, 2]
    assert not any(Mask(least).is_small(count) for least in (0, 1) for count in range(3))


def test_a_split_is_small_if_few_have_the_trait_or_few_lack_it():
    assert [count for count in range(21) if COUNTS.splits_small(count, 20)] == [1, 2, 3, 4, 16, 17, 18, 19]


@pytest.mark.parametrize(
    ("count", "exact", "hidden", "rough"),
    [
        (None, "", "", ""),
        (np.nan, "", "", ""),
        (0, "0", "masked", "0"),
        (1, "<5", "<5", "<5"),
        (4, "<5", "<5", "<5"),
        (5, "5", "masked", "~10"),
        (14.0, "14", "masked", "~10"),
        (15, "15", "masked", "~20"),
        (1234, "1234", "masked", "~1230"),
    ],
)
def test_how_a_count_is_written(count, exact, hidden, rough):
    assert COUNTS.show(count) == STRICT.show(count) == COUNTS.roughly(count) == exact
    assert COUNTS.show(count, hide=True) == STRICT.roughly(count, hide=True) == hidden
    assert STRICT.roughly(count) == rough


def test_rounding_is_to_twice_min_cell_or_ten_and_never_down_to_zero():
    assert [Mask(6).rounded(count) for count in (0, 1, 17, 18, 29, 30)] == [0, 12, 12, 24, 24, 36]
    assert Mask(3).grain == 10
    assert Mask(3).show(2) == "<3"


@pytest.mark.parametrize(
    ("parts", "hidden"),
    [([5, 9, 0], set()), ([9, 4, 5, 0], {1, 2}), ([30, 1, 2, 8], {1, 2, 3}), ([1, 0, 4], {0, 2})],
)
def test_the_least_large_part_is_hidden_with_the_small_ones(parts, hidden):
    assert COUNTS.hidden_parts(parts) == hidden


@pytest.mark.parametrize(
    ("mask", "remaining", "excluded", "totals"),
    [
        (COUNTS, [100, 80, 75, 5], "0 20 5 70", "100 80 75 5"),
        (COUNTS, [100, 96, 91, 50], "0 <5 masked 41", "100 masked 91 50"),
        (COUNTS, [100, 80, 60, 58], "0 20 masked <5", "100 80 masked 58"),
        (COUNTS, [100, 80, 79], "0 masked <5", "100 masked 79"),
        (COUNTS, [100, 98], "0 <5", "masked 98"),
        (COUNTS, [100, 50, 4], "0 50 masked", "100 50 <5"),
        (COUNTS, [100, 99, 80, 79, 50], "0 <5 masked <5 masked", "100 masked 80 masked 50"),
        (COUNTS, [], "", ""),
    ],
)
def test_the_attrition_hides_a_large_step_with_each_small_one(mask, remaining, excluded, totals):
    assert mask.attrition(remaining, hide_last=False) == (excluded.split(), totals.split())


def test_a_hidden_cohort_size_takes_the_last_large_step_with_it():
    excluded, totals = COUNTS.attrition([100, 50, 30, 30], hide_last=True)
    assert excluded == ["0", "50", "masked", "0"]
    assert totals == ["100", "50", "masked", "masked"]


@pytest.mark.parametrize(
    ("mask", "per_bin", "bins"),
    [
        (COUNTS, [5, 0, 15, 0, 0], [(0, 1, 0.25), (2, 3, 0.75)]),
        (COUNTS, [0, 4, 0, 1, 5], [(1, 4, 0.5), (4, 5, 0.5)]),
        (COUNTS, [5, 5, 6, 4, 0], [(0, 1, 0.25), (1, 2, 0.25), (2, 4, 0.5)]),
        (COUNTS, [2, 0, 2, 0, 0], []),
        (COUNTS, [0, 0, 0, 0, 0], []),
        (STRICT, [6, 0, 0, 0, 33], [(0, 1, 0.25), (4, 5, 0.75)]),
        (Mask(0), [1, 3, 0, 0, 0], [(0, 1, 0.25), (1, 2, 0.75)]),
    ],
)
def test_bins_widen_until_they_hold_enough(mask, per_bin, bins):
    assert mask.histogram(np.repeat(np.arange(5) + 0.5, per_bin), np.arange(6.0)) == bins


def test_values_beyond_the_edges_go_in_the_end_bins():
    assert COUNTS.histogram(np.repeat([-9.0, 9.0], 5), np.arange(5.0)) == [(0, 1, 0.5), (3, 4, 0.5)]


def test_the_steps_of_a_rounded_attrition_are_the_differences_of_its_totals():
    excluded, totals = STRICT.rounded_attrition([104, 95, 94, 51, 51, 5])
    assert totals == ["~100", "~100", "~90", "~50", "~50", "<6"]
    assert excluded == ["0", "<10", "~10", "~40", "<10", "~50"]
    assert STRICT.rounded_attrition([]) == ([], [])


@pytest.mark.parametrize("min_cell", [2, 5, 11])
def test_a_band_is_just_the_counts_that_read_alike_and_has_no_small_end(min_cell):
    mask = Mask(min_cell, strict=True)
    for count in range(60):
        alike = [other for other in range(100) if mask.banded(other) == mask.banded(count)]
        shown, low, high = mask.band(count)
        assert (low, high) == (alike[0], alike[-1])
        assert not mask.is_small(low) and not mask.is_small(high)
        assert mask.banded(count) == (f"~{shown}" if shown else f"<{min_cell + 1}")


@pytest.mark.parametrize(
    ("main", "band"),
    [(255, (260, 250, 264)), (264, (260, 255, 269)), (260, (260, 255, 265)), (7, (10, 6, 14))],
)
def test_counts_near_the_main_studys_exact_one_all_read_as_it_would(main, band):
    alike = [count for count in range(300) if STRICT.banded(count, main) == f"~{band[0]}"]
    assert alike == list(range(band[1], band[2] + 1))
    assert {STRICT.band(count, main) for count in alike} == {band}
    assert STRICT.band(9, 5) == STRICT.band(9)
    assert STRICT.rounded_attrition([264, 250], 255) == (["0", "<15"], ["~260", "~260"])


@pytest.mark.parametrize(
    ("min_cell", "count", "main", "band"),
    [
        (3, 163, 166, (170, 163, 174)),
        (3, 162, 166, (160, 155, 164)),
        (3, 176, 173, (170, 165, 176)),
        (3, 177, 173, (180, 175, 184)),
        (3, 4, 6, (10, 4, 14)),
        (6, 7, 8, (12, 7, 17)),
        (6, 12, 6, (12, 7, 17)),
        (11, 300, 290, (286, 275, 301)),
    ],
)
def test_a_band_reaches_min_cell_either_side_of_an_exact_count_and_no_further(min_cell, count, main, band):
    assert Mask(min_cell, strict=True).band(count, main) == band


def test_a_step_between_totals_that_read_alike_is_under_the_width_of_their_band():
    assert Mask(6, strict=True).rounded_attrition([100, 99], 99) == (["0", "<18"], ["~96", "~96"])
