from itertools import combinations

import numpy as np
import pytest

from ddi_lib.report.disclosure.ledger import (
    Ledger,
    _Span,
    all_strata,
    sets_behind_moments,
    weight_strata,
    within_strata,
)


def members(*ranges, size=100):
    flags = np.zeros(size, bool)
    for start, stop in ranges:
        flags[start:stop] = True
    return flags


def admitted(*sets):
    ledger = Ledger(5, {"a": len(sets[0])})
    return [ledger.admit({"a": [own]}) for own in sets]


def test_few_with_or_few_without_are_refused():
    refused = [count for count in range(101) if admitted(members((0, count))) == [False]]
    assert refused == [1, 2, 3, 4, 96, 97, 98, 99]


def test_a_set_is_refused_a_few_from_another_and_then_leaves_no_trace():
    assert admitted(*(members((0, n)) for n in (30, 30, 34, 35, 39, 26, 25))) == [1, 1, 0, 1, 0, 0, 1]


def test_a_set_is_refused_a_few_from_a_sum_of_others():
    assert admitted(members((0, 20)), members((20, 40)), members((0, 42))) == [True, True, False]


def test_two_sets_that_overlap_all_but_a_few_give_no_small_count():
    assert admitted(members((0, 30)), members((1, 32))) == [True, True]


def test_a_few_that_half_of_a_sum_would_give_are_found():
    # The first two less the third are twice the 3 entries that those share.
    assert admitted(members((0, 23)), members((20, 43)), members((0, 20), (23, 43))) == [True, True, False]


def test_sets_are_admitted_together_or_not_at_all_and_arms_are_apart():
    ledger = Ledger(5, {"a": 100, "b": 100, "empty": 0})
    assert not ledger.admit({"a": [members((0, 30))], "b": [members((0, 2))]})
    assert ledger.admit({"a": [members((0, 31))], "b": [members((0, 32))], "empty": [np.zeros(0, bool)]})


def holds_small_set(sets):
    """Try every set of one or two entries."""
    matrix = np.array(sets, float)
    projection = np.linalg.pinv(matrix) @ matrix
    few = [rows for count in (1, 2) for rows in combinations(range(matrix.shape[1]), count)]
    return any(abs(projection[np.ix_(rows, rows)].sum() - len(rows)) < 1e-8 for rows in few)


def test_the_ledger_admits_no_small_set_and_seldom_refuses_without_one():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(60):
        ledger = Ledger(3, {"a": 14})
        known = [np.ones(14, bool)]
        for _ in range(6):
            new = rng.random(14) < 0.3
            verdicts.append((ledger.admit({"a": [new]}), holds_small_set([*known, new])))
            if verdicts[-1][0]:
                known.append(new)
    assert verdicts.count((True, True)) == 0
    assert verdicts.count((False, True)) > 50
    assert verdicts.count((False, False)) < 0.1 * len(verdicts)


@pytest.mark.parametrize(
    ("counts", "sizes"),
    [([9], []), ([9, 7], [7]), ([9, 8, 7], [8, 7]), ([9, 8, 2, 2], [8, 2, 2]), ([9, 8, 3, 2], [])],
)
def test_moments_give_the_counts_of_three_values_or_of_two_and_a_few_others(counts, sizes):
    values = np.repeat(np.arange(len(counts)), counts)
    assert [own.sum() for own in sets_behind_moments(values, 5)] == sizes


def test_up_to_four_weights_make_strata():
    weights = np.array([2, 1, 2 + 1e-9, 4, 3]) * 1e-7
    assert [np.flatnonzero(own).tolist() for own in weight_strata(weights)] == [[1], [0, 2], [4], [3]]
    assert weight_strata(np.arange(1.0, 6)) == weight_strata(np.full(5, np.nan)) == []
    assert len(all_strata([np.ones(5), weights], np.arange(3))) == 2


@pytest.mark.parametrize(("apart", "strata"), [(0.9e-6, 1), (1.1e-6, 2)])
@pytest.mark.parametrize("weight", [1e-3, 300])
def test_weights_are_alike_within_a_millionth_of_their_size(weight, apart, strata):
    assert len(weight_strata(weight * np.array([1, 1 + apart, 1]))) == strata


def test_many_weights_make_no_strata_and_a_set_is_cut_by_each_stratum():
    assert weight_strata(np.arange(1.0, 9)) == []
    parts = within_strata([members((0, 30))], [members((0, 20)), members((20, 100))])
    assert [part.sum() for part in parts] == [30, 20, 10]


@pytest.mark.parametrize(
    ("counts", "sets"), [([9, 8, 7, 6], 0), ([1, 9, 1, 8, 2], 4), ([1, 9, 2, 8, 2], 0), ([30, 2, 2, 2], 3)]
)
def test_the_few_others_are_those_outside_the_two_commonest_values(counts, sets):
    assert len(sets_behind_moments(np.repeat(np.arange(len(counts)), counts), 5)) == sets


def test_a_span_keeps_the_smaller_side_of_each_new_set_and_the_diagonal_of_its_projection():
    sets = [members((0, 30)), members((20, 71)), members((10, 60)), members((30, 100))]
    span = _Span.of_arm(100)
    for own in sets:
        span = span.with_set(own)
    assert list(map(len, span.sets)) == [100, 30, 49, 50]
    matrix = np.array([np.ones(100), *sets])
    assert span.leverage == pytest.approx(np.diag(np.linalg.pinv(matrix) @ matrix))
    assert [_Span.of_arm(size).leverage.tolist() for size in (0, 1, 2)] == [[], [1], [0.5, 0.5]]


@pytest.mark.parametrize("min_cell", [2, 3, 6, 11])
def test_the_least_set_that_is_admitted_has_min_cell_entries(min_cell):
    verdicts = [Ledger(min_cell, {"a": 100}).admit({"a": [members((0, n))]}) for n in range(1, 13)]
    assert verdicts == [n >= min_cell for n in range(1, 13)]
