from itertools import product

import numpy as np
import pandas as pd
import pytest

from ddi_lib.estimation.data.sample import Sample
from ddi_lib.report.disclosure.ledger import Ledger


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
    assert ledger.admit({"a": ledger.told_by_moments(values)}) == is_admitted
