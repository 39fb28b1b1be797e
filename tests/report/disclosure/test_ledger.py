from itertools import product

import numpy as np
import pandas as pd
import pytest

from ddi_lib.estimation.data.sample import Sample
from ddi_lib.report.disclosure.ledger import Ledger
from tests.report.disclosure.inputs import ledger_of, sample_of


def opened(patients, times=0, earlier=None):
    sample = Sample(("a",), np.zeros(len(patients), np.intp), pd.factorize(np.array(patients))[0])
    return Ledger.open(5, sample, pd.DataFrame({"patient": patients, "time": times}), earlier)


def admit(ledger, members):
    return ledger.admit({"a": [np.array(members)]})


@pytest.mark.parametrize("seed", range(20))
def test_no_sum_or_difference_of_admitted_counts_is_the_size_of_a_small_set(seed):
    rng, ledger = np.random.default_rng(seed), opened(range(60))
    assert ledger.admit_arm("a")
    admitted = [np.ones(60, bool)]
    while len(admitted) < 7:
        # Near to a union, a difference or a complement of those before.
        first, second = (admitted[index] for index in rng.integers(len(admitted), size=2))
        base = [first | second, first & ~second, ~first, rng.random(60) < 0.3][rng.integers(4)]
        members = base ^ (rng.random(60) < rng.choice([0.03, 0.06, 0.15]))
        if admit(ledger, members):
            admitted.append(members)
    combinations = np.array(list(product((-1, 0, 1), repeat=7))) @ np.array(admitted, int)
    sizes = combinations[np.isin(combinations, (0, 1)).all(axis=1)].sum(axis=1)
    assert not ((sizes > 0) & (sizes < 5)).any()


def test_what_tells_nothing_small_is_admitted():
    ledger, entry = opened(range(200)), np.arange(200)
    assert ledger.admit_arm("a")
    sets = [entry < 0, entry < 5, entry >= 5, entry < 30, (entry >= 100) & (entry < 131), entry < 200]
    assert all(admit(ledger, members) for members in sets)
    assert not any(admit(ledger, members) for members in (entry < 4, entry < 196, entry < 32))


def test_a_refusal_records_nothing():
    ledger, entry = opened(range(200)), np.arange(200)
    assert not ledger.admit({"a": [entry < 50, entry < 2]})
    assert admit(ledger, entry < 52)


def test_a_subgroup_is_judged_with_its_study_and_the_subgroups_before_it():
    main = opened(range(100))
    assert main.admit_arm("a")
    assert not opened(range(97), earlier=main).admit_arm("a")
    first = opened(range(50), earlier=main)
    assert first.admit_arm("a")
    assert not opened(range(52, 100), earlier=first).admit_arm("a")
    assert opened(range(50, 100), earlier=first).admit_arm("a")


def test_an_entry_whose_time_has_moved_is_the_same_entry():
    main = opened(range(100))
    assert main.admit_arm("a")
    assert not opened(range(102), times=1, earlier=main).admit_arm("a")
    assert opened(range(100), times=1, earlier=main).admit_arm("a")


@pytest.mark.parametrize(
    ("counts", "is_admitted"),
    [
        ((70, 30), True),
        ((70, 28, 2), False),
        ((70, 27, 2, 1), False),
        ((97, 1, 1, 1), False),
        ((60, 30, 9, 1), True),
    ],
)
def test_a_mean_is_admitted_unless_it_tells_how_many_have_a_rare_value(counts, is_admitted):
    ledger, values = opened(range(100)), np.repeat(np.arange(len(counts), dtype=float), counts)
    assert ledger.admit_arm("a")
    assert ledger.admit({"a": ledger.sets_behind_moments(values)}) == is_admitted


@pytest.mark.parametrize(("size", "is_admitted"), [(0, True), (1, False), (4, False), (5, True)])
def test_an_arm_is_admitted_unless_it_is_small(size, is_admitted):
    ledger = ledger_of(sample_of(20, size))
    assert ledger.admit_arm("b") is is_admitted
    assert ledger.admit_arm("a")


def test_a_refusal_in_one_arm_records_nothing_in_another():
    ledger = ledger_of(sample_of(100, 100))
    entry = np.arange(100)
    assert not ledger.admit({"a": [entry < 50], "b": [entry < 4]})
    assert ledger.admit({"a": [entry < 52], "b": [entry < 20, entry >= 70]})
    assert not ledger.admit({"a": [entry < 50]})
    assert not ledger.admit({"b": [entry < 21]})
    assert not ledger.admit({"b": [entry >= 71]})


@pytest.mark.parametrize(("more", "is_admitted"), [(0, True), (1, False), (4, False), (5, True)])
def test_a_set_must_differ_from_a_sum_of_known_ones_by_min_cell_or_by_nothing(more, is_admitted):
    ledger = opened(range(100))
    entry = np.arange(100)
    assert all(admit(ledger, members) for members in (entry < 30, entry < 10, (entry >= 20) & (entry < 50)))
    assert admit(ledger, (entry >= 10) & (entry < 30) | (entry >= 100 - more)) == is_admitted


def test_only_a_study_after_another_has_a_main_study():
    main = opened(range(10))
    related = opened(range(5), earlier=main)
    assert (main.has_main, main.for_outcomes("a", main).has_main) == (False, False)
    assert (related.has_main, related.for_outcomes("a", None).has_main) == (True, True)


def test_a_related_study_leaves_the_earlier_ledger_as_it_was():
    main = opened(range(100))
    assert opened(range(50), earlier=main).admit_arm("a")
    assert opened(range(51), earlier=main).admit_arm("a")


def test_entries_are_matched_whatever_their_order():
    main = opened(range(100))
    assert admit(main, np.arange(100) < 30)
    backwards = opened(range(99, -1, -1), earlier=main)
    assert not admit(backwards, np.arange(100) >= 69)
    assert admit(backwards, np.arange(100) < 31)


def test_a_patients_entries_are_told_apart_by_time_and_then_by_order():
    patients = [*range(20)] * 2
    main = opened(patients, times=np.repeat([0, 1], 20))
    assert admit(main, np.arange(40) >= 20)
    assert not opened(range(19), times=1, earlier=main).admit_arm("a")
    assert opened(range(19), times=0, earlier=main).admit_arm("a")
    # The entries at time 0 keep their places, so those that moved to time 2 take the other places.
    moved = opened(patients, times=np.repeat([0, 2], 20), earlier=main)
    assert not admit(moved, np.arange(40) >= 21)
    repeated = opened(patients, times=5, earlier=main)
    assert not admit(repeated, np.arange(40) >= 21)
    assert admit(repeated, np.arange(40) < 19)


@pytest.mark.parametrize("times", [0, 1])
@pytest.mark.parametrize(("size", "is_admitted"), [(20, True), (21, False), (24, False), (25, True)])
def test_a_related_study_may_not_add_a_few_entries(size, is_admitted, times):
    main = opened(range(20))
    assert main.admit_arm("a")
    assert opened(range(size), times, earlier=main).admit_arm("a") == is_admitted


def test_entries_that_a_later_study_adds_are_known_to_the_next():
    second = opened(range(50, 80), earlier=opened(range(60)))
    assert second.admit_arm("a")
    assert not opened(range(50, 79), earlier=second).admit_arm("a")
    assert not opened(range(50, 79), times=1, earlier=second).admit_arm("a")


def test_the_outcomes_have_their_own_ledger_which_related_studies_share():
    design = opened(range(100))
    assert admit(design, np.arange(100) < 30)
    outcomes = design.for_outcomes("a", None)
    assert admit(outcomes, np.arange(100) < 31)
    subgroup = opened(range(99, -1, -1), earlier=design).for_outcomes("a", outcomes)
    assert not admit(subgroup, np.arange(100) >= 70)
    assert admit(subgroup, np.arange(100) >= 69)


@pytest.mark.parametrize(
    ("counts", "sizes"),
    [
        ((), []),
        ((9,), []),
        ((9, 8), [8]),
        ((9, 8, 7), [8, 7]),
        ((2, 9, 2, 8), [9, 2, 8]),
        ((2, 9, 3, 8), []),
    ],
)
def test_moments_give_the_counts_of_up_to_three_values_or_of_two_and_a_few_others(counts, sizes):
    values = np.repeat(np.arange(len(counts), dtype=float), np.array(counts, int))
    assert [members.sum() for members in opened(range(5)).sets_behind_moments(values)] == sizes
