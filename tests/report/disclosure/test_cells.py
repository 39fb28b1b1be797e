import numpy as np
import pytest

from ddi_lib.estimation.effects.followed import Incidence
from ddi_lib.report.disclosure.decisions import Decisions
from tests.report.disclosure.inputs import cells_of, first, sample_of

SAMPLE = sample_of(103, 100)


def texts(counts, **options):
    outcomes = {name: first(SAMPLE, *own) for name, own in counts.items()}
    cells = cells_of(SAMPLE, outcomes, **options)
    return " ".join(cells[name, arm].text for name in counts for arm in "ab")


@pytest.mark.parametrize(
    ("events", "exact", "rounded"),
    [
        (0, "0", "<6"),
        (4, "<6", "<6"),
        (5, "5", "<6"),
        (6, "6", "~10"),
        (97, "97", "~100"),
        (98, "98", "masked"),
        (99, "masked", "masked"),
        (103, "103", "masked"),
    ],
)
def test_a_cell_is_masked_if_it_is_not_exact_and_few_have_the_event_or_lack_it(events, exact, rounded):
    for is_exact, text in ((True, exact), (False, rounded)):
        cell = cells_of(SAMPLE, {"y": first(SAMPLE, events, 50)}, is_exact)["y", "a"]
        assert (cell.text, cell.is_masked) == (text, text in ("<6", "masked"))
        assert cell.shown_entries == ((103, 103, 103) if is_exact else (100, 95, 104))
        assert cell.shown_events.is_exact == text.isdigit()


def test_a_tiny_arm_has_no_count_of_events():
    sample = sample_of(5, 6)
    cells = cells_of(sample, {"y": first(sample, 1, 1)}, is_exact=False)
    assert [cell.text for cell in cells.values()] == ["masked", "<6"]


@pytest.mark.parametrize(
    ("later", "text"),
    [((31, 31), "31 31"), ((31, 61), "~30 61"), ((36, 26), "~40 ~30"), ((37, 25), "37 25")],
)
def test_a_nested_outcome_is_rounded_from_none_to_five_apart_unless_it_is_the_same(later, text):
    assert texts({"y": (31, 31), "z": later}) == f"31 31 {text}"


def test_outcomes_that_are_not_nested_or_have_no_events_stay_exact():
    assert texts({"y": (0, 31), "z": (0, 61), "w": (5, 0)}) == "0 31 0 61 5 0"
    cells = cells_of(SAMPLE, {"y": first(SAMPLE, 31, 31), "z": first(SAMPLE, 31, 31, start=1)})
    assert all(cell.is_exact for cell in cells.values())


def test_a_negative_control_gives_way_and_so_does_what_the_main_study_rounded():
    assert texts({"control": (31, 31), "y": (33, 61)}, controls=["control"]) == "~30 31 33 61"
    assert texts({"y": (31, 31)}, main=Decisions(events={("y", "b"): 31})) == "~30 31"


def test_under_two_weights_the_events_are_judged_in_each_stratum():
    assert texts({"y": (31, 31)}, weights={("el", ""): 1 + first(SAMPLE, 29, 20)}) == "~30 31"


@pytest.mark.parametrize(("others", "is_masked"), [(0, True), (1, True), (10, True), (11, False)])
def test_a_measurement_that_is_nearly_always_one_of_two_values_is_not_rounded(others, is_masked):
    values = np.full(203, 0.5)
    values[:others] = 1 + np.arange(others)
    values[-1] = 2.5
    assert cells_of(SAMPLE, {"y": values}, is_exact=False)["y", "a"].is_masked == is_masked


def test_with_follow_up_the_methods_whose_weights_disguise_nothing_are_named():
    wave = np.sin(np.arange(203))
    weights = {("near", ""): 7 + 0.175 * wave, ("far", ""): 7 + 0.21 * wave, ("two", ""): 1.0 + (wave > 0)}
    values = first(SAMPLE, 30, 30)
    followed = Incidence("timed", SAMPLE, values, np.ones(203), np.zeros(203, bool), 1)
    cells = cells_of(SAMPLE, {"timed": followed, "y": values}, weights=weights)
    assert {method for method, _ in cells["timed", "a"].plain_methods} == {"crude", "near", "two"}
    assert not cells["y", "a"].plain_methods


def test_a_cell_knows_the_counts_that_the_main_study_shows_exactly():
    def known(**options):
        cells = cells_of(SAMPLE, {"y": first(SAMPLE, 34, 3)}, **options)
        return [(cell.known_entries, cell.known_events) for cell in cells.values()]

    main = Decisions(sizes={"a": 106, "b": 120}, events={("y", "a"): 36})
    assert known() == [(103, 34), (100, None)]
    assert known(is_exact=False) == [(None, None)] * 2
    assert known(is_exact=False, main=main) == [(106, 36), (120, None)]
    cell = cells_of(SAMPLE, {"y": first(SAMPLE, 34, 3)}, is_exact=False, main=main)["y", "a"]
    assert (cell.text, cell.shown_events, cell.shown_entries) == ("~40", (40, 31, 44), (110, 101, 114))


def test_a_count_is_not_masked_because_few_have_none():
    values = first(SAMPLE, 101, 50) * (1 + np.arange(203) % 2)
    assert not cells_of(SAMPLE, {"y": values}, is_exact=False)["y", "a"].is_masked


@pytest.mark.parametrize(("start", "events", "is_exact"), [(0, 26, False), (1, 31, True), (2, 30, True)])
def test_outcomes_are_near_only_if_one_holds_the_other(start, events, is_exact):
    cells = cells_of(SAMPLE, {"y": first(SAMPLE, 31, 31), "z": first(SAMPLE, events, 61, start=start)})
    assert cells["z", "a"].is_exact == is_exact


def test_an_amount_is_not_near_an_outcome_that_the_same_entries_have():
    values = first(SAMPLE, 31, 31)
    for name in ("cost", "z"):
        cells = cells_of(SAMPLE, {"y": values, name: values * (1.5 + np.arange(203))})
        assert all(cell.is_exact for cell in cells.values())


def test_a_cell_has_its_arms_mean_and_spread_and_an_empty_arm_has_neither():
    sample = sample_of(40, 0)
    full, empty = cells_of(sample, {"y": first(sample, 8, 0)}).values()
    assert (full.events, full.entries, full.mean, full.spread) == pytest.approx((8, 40, 0.2, 0.4))
    assert np.isnan([empty.mean, empty.spread]).all()
