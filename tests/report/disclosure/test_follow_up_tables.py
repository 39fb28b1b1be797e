from types import SimpleNamespace

import pandas as pd
import pytest

from ddi_lib.report.disclosure.follow_up_tables import follow_up_tables
from tests.report.disclosure.inputs import COUNTS, rows

CELL = ("y", "a")
CURVE = ["outcome", "method", "arm", "time", "incidence", "events", "at_risk"]


def tables_of(events=20, at_horizon=50, points=(), exits=None, text=None, hidden=None, recurrent=()):
    """Mask one arm of 100. `points` has the events so far and the number at risk at times 0, 1 and so on.

    `text` is what is shown for the events, if they are masked.
    """
    follow_up = pd.DataFrame(
        [(*CELL, 100, events, 900.0, at_horizon)],
        columns=["outcome", "arm", "entries", "events", "person_time", "at_risk"],
    )
    curve = [("y", "el", "a", time, so_far / 100, so_far, left) for time, (so_far, left) in enumerate(points)]
    observed = SimpleNamespace(
        follow_up=follow_up, curves=pd.DataFrame(curve, columns=CURVE), recurrent=recurrent
    )
    leaving = [(*CELL, *item) for item in (exits or {}).items()]
    few = {CELL} if text else set()
    return follow_up_tables(observed, leaving, {CELL: text or str(events)}, few, hidden or {}, COUNTS)


def test_a_study_with_no_follow_up_has_only_an_empty_table_of_curves():
    observed = SimpleNamespace(follow_up=pd.DataFrame(), curves=pd.DataFrame(columns=CURVE))
    tables = follow_up_tables(observed, [], {}, set(), {}, COUNTS)
    assert {name: list(table) for name, table in tables.items()} == {"curves": [*CURVE[:5], "at_risk"]}


def test_follow_up_with_no_small_count_is_shown_whole():
    tables = tables_of(points=[(0, 100), (20, 50)], exits={"Event": 20, "Death": 30, "End of the window": 50})
    assert {name: " ".join(table) for name, table in tables.items()} == {
        "follow_up": "outcome arm entries events person_time at_risk",
        "leaving": "outcome arm reason entries",
        "curves": "outcome method arm time incidence at_risk",
        "at_risk": "outcome arm time at_risk",
    }
    assert rows(tables["follow_up"]) == [(*CELL, "100", "20", 900, "50")]
    assert rows(tables["leaving"]) == [
        (*CELL, "Event", "20"),
        (*CELL, "Death", "30"),
        (*CELL, "End of the window", "50"),
    ]
    assert rows(tables["curves"]) == [("y", "el", "a", 0, 0, "100"), ("y", "el", "a", 1, 0.2, "50")]
    assert rows(tables["at_risk"]) == [(*CELL, 1, "50"), (*CELL, 0, "100")]


@pytest.mark.parametrize(
    ("at_horizon", "text"),
    [(0, "0"), (1, "<5"), (4, "<5"), (5, "5"), (75, "75"), (76, "masked"), (79, "masked"), (80, "80")],
)
def test_the_number_at_the_horizon_is_masked_if_few_remain_or_few_were_censored(at_horizon, text):
    assert tables_of(20, at_horizon)["follow_up"]["at_risk"].item() == text


def test_no_curve_prints_the_number_at_risk_that_the_table_masks():
    tables = tables_of(20, 78, [(0, 100), (10, 90), (20, 80), (20, 78), (20, 78), (20, 78)])
    assert tables["follow_up"]["at_risk"].item() == "masked"
    assert " ".join(tables["curves"]["at_risk"]) == "100 90 masked masked masked masked"
    assert "78" not in set(tables["at_risk"]["at_risk"])


@pytest.mark.parametrize(
    ("options", "row", "beside"),
    [
        ({"text": "<5"}, ("100", "<5", 900, "50"), ["50", "100"]),
        ({"hidden": {"a": "masked"}}, ("masked", "3", None, "masked"), ["masked", "masked"]),
    ],
)
def test_masked_events_or_a_hidden_arm_leave_no_curve(options, row, beside):
    tables = tables_of(3, points=[(0, 100), (3, 50)], **options)
    assert rows(tables["follow_up"]) == [(*CELL, *row)]
    assert tables["at_risk"]["at_risk"].tolist() == beside
    assert tables["curves"].empty


def test_a_hidden_arm_does_not_hide_another():
    tables = tables_of(points=[(0, 100), (20, 50)], exits={"Death": 30}, hidden={"b": "<5"})
    assert tables["curves"]["at_risk"].tolist() == ["100", "50"]
    assert tables["leaving"]["entries"].tolist() == ["30"]


@pytest.mark.parametrize(
    ("events", "times"),
    [
        ([0, 0, 1, 4, 5, 5, 9, 10, 15, 16, 19, 20], [0, 1, 4, 5, 7, 8, 11]),
        ([0, 8, 16, 20, 20], [0, 1, 3, 4]),
        ([5, 20], [0, 1]),
    ],
)
def test_a_curve_keeps_a_point_only_if_it_is_not_a_few_events_from_the_last_or_the_end(events, times):
    assert tables_of(points=[(so_far, 50) for so_far in events])["curves"]["time"].tolist() == times


def test_five_numbers_at_risk_are_chosen_from_the_last_back_and_then_those_between():
    at_risk = [100, 96, 95, 82, 78, 70, 54, 55, 50]
    tables = tables_of(points=[(0, count) for count in at_risk])
    assert rows(tables["at_risk"], "time", "at_risk") == [
        (8, "50"),
        (6, "masked"),
        (4, "78"),
        (2, "95"),
        (0, "100"),
    ]
    assert " ".join(tables["curves"]["at_risk"]) == "100 masked 95 masked 78 70 masked 55 50"


def test_the_times_beside_a_curve_are_the_nearest_to_its_quarters():
    assert tables_of(points=[(0, 50)] * 8)["at_risk"]["time"].tolist() == [7, 5, 4, 2, 0]


@pytest.mark.parametrize(
    ("events", "at_horizon", "earlier"), [(20, 80, 82), (20, 50, 96), (0, 50, 98), (100, 50, 2)]
)
def test_a_number_at_risk_is_never_a_few_from_the_arms_size_the_horizons_or_zero(events, at_horizon, earlier):
    # The last point is not at the horizon, so that only the table of follow-up has shown that number.
    tables = tables_of(events, at_horizon, [(0, earlier), (0, 30)])
    assert tables["at_risk"]["at_risk"].tolist() == ["30", "<5" if earlier < 5 else "masked"]


@pytest.mark.parametrize(
    ("counts", "options", "texts"),
    [
        ((20, 5, 25, 50), {}, "20 5 25 50"),
        # The events and those who stay to the end are in other tables, so they hide nothing.
        ((6, 4, 83, 7), {}, "6 <5 masked 7"),
        ((3, 17, 30, 50), {"text": "<5"}, "<5 masked 30 50"),
        ((20, 30, 47, 3), {}, "20 masked 47 <5"),
        ((20, 2, 0, 78), {}, "20 <5 0 masked"),
        ((20, 12, 18, 50), {"text": "masked"}, "masked 12 18 50"),
        ((20, 12, 18, 50), {"hidden": {"a": "masked"}}, "20 masked masked masked"),
    ],
)
def test_a_small_reason_for_leaving_is_hidden_with_one_that_no_other_table_shows(counts, options, texts):
    exits = dict(zip(["Event", "Death", "Switch", "End of the window"], counts, strict=True))
    table = tables_of(counts[0], counts[-1], exits=exits, **options)["leaving"]
    assert table["entries"].tolist() == texts.split()


@pytest.mark.parametrize(("completed", "text"), [(44, "44"), (4, "<5")])
def test_those_who_stay_to_the_end_are_masked_on_their_own_if_more_are_at_risk_then(completed, text):
    assert tables_of(exits={"End of the window": completed})["leaving"]["entries"].item() == text


@pytest.mark.parametrize(("at_horizon", "text"), [(78, "78"), (95, "95"), (96, "masked"), (100, "100")])
def test_a_recurrent_event_takes_nobody_from_those_at_risk(at_horizon, text):
    assert tables_of(20, at_horizon, recurrent={"y"})["follow_up"]["at_risk"].item() == text
