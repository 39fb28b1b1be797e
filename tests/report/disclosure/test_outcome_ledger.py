import numpy as np
import pytest

from tests.report.disclosure.inputs import first, outcome_ledger_of, sample_of

SAMPLE = sample_of(100, 100)
ARM = sample_of(100)


@pytest.mark.parametrize(
    ("events", "is_refused"),
    [(0, False), (1, True), (4, True), (5, False), (95, False), (96, True), (100, False)],
)
def test_few_with_an_event_or_few_without_are_refused(events, is_refused):
    ledger = outcome_ledger_of(SAMPLE, {"y": first(SAMPLE, 50, events)})
    assert ledger.refused_events(["y"]) == ({("y", "b")} if is_refused else set())


@pytest.mark.parametrize("order", ["yz", "zy"])
def test_of_two_outcomes_that_differ_by_a_few_the_later_is_refused(order):
    ledger = outcome_ledger_of(SAMPLE, {"y": first(SAMPLE, 20, 20), "z": first(SAMPLE, 22, 40)})
    assert ledger.refused_events(order) == {(order[1], "a")}


def test_nothing_is_admitted_of_a_hidden_arm_or_of_an_arm_of_four():
    sample = sample_of(50, 4, 5, 50)
    ledger = outcome_ledger_of(sample, {"y": np.zeros(109)}, np.ones(109), hidden=["a"])
    assert ledger.refused_events(["y"]) == {("y", "a"), ("y", "b")}
    assert [ledger.admit_at_risk("y", arm, 0) for arm in "abcd"] == [False, False, True, True]
    assert [ledger.admit_events_so_far("y", arm, 0) for arm in "abcd"] == [False, False, True, True]


def test_those_at_risk_are_the_last_to_leave():
    ledger = outcome_ledger_of(ARM, {"y": first(ARM, 20, start=80)}, np.arange(100.0))
    assert not ledger.refused_events(["y"])
    assert [ledger.admit_at_risk("y", "a", count) for count in (19, 20, 21, 79)] == [False, True, False, True]


def test_at_one_time_events_leave_before_the_censored():
    ledger = outcome_ledger_of(ARM, {"y": first(ARM, 20)}, np.ones(100))
    assert not ledger.refused_events(["y"])
    assert [ledger.admit_at_risk("y", "a", count) for count in (79, 80, 21)] == [False, True, True]


def test_the_events_so_far_are_the_earliest():
    # Entries 40 to 79 have the events, and the earliest 10 of those are also the events of `early`.
    outcomes = {"y": first(ARM, 40, start=40), "early": first(ARM, 10, start=70)}
    ledger = outcome_ledger_of(ARM, outcomes, np.arange(100.0)[::-1])
    assert not ledger.refused_events(outcomes)
    admitted = [count for count in (9, 10, 11, 25, 26, 39, 40) if ledger.admit_events_so_far("y", "a", count)]
    assert admitted == [10, 25, 40]
