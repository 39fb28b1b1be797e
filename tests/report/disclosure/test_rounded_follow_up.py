from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ddi_lib.report.disclosure.rounded_follow_up import rounded_follow_up
from tests.report.disclosure.inputs import STRICT, counted, rows

KEY = {"outcome": "y", "method": "el", "model": "", "arm": "a"}
CELL = counted(43, 296)
POINTS = [(0, 0, 296), (0.15, 43, 200)]


def tables_of(cell=CELL, points=POINTS, risk=None, time=900.0, exits=()):
    """Round one arm. `points` has the incidence, the events so far and the number at risk, day by day."""
    curves = pd.DataFrame(points, columns=["incidence", "events", "at_risk"]).rename_axis("time")
    observed = SimpleNamespace(
        follow_up=pd.DataFrame([KEY | {"person_time": time, "at_risk": points[-1][2]}]),
        curves=curves.reset_index().assign(**KEY),
        means=SimpleNamespace(is_risk={"y": risk is not None}),
    )
    estimates = pd.DataFrame([KEY | {"measure": "mean_a", "estimate": risk}])
    leaving = [("y", "a", *own) for own in exits]
    return rounded_follow_up(observed, leaving, {("y", "a"): cell}, {"a": "size"}, estimates, STRICT)


@pytest.mark.parametrize(
    ("entries", "events", "text", "least", "most"),
    [
        (None, None, "~170", 165, 174),
        (199, None, "~200", 194, 204),
        (199, 33, "~170", 161, 174),  # Seeing ~170 must not show that at most one of the 166 left.
        (199, 36, "~160", 155, 168),
        (196, 33, "~200", 191, 204),
        (196, 0, "~200", 191, 204),
        (169, 5, "~160", 155, 164),
        (169, 6, "~170", 164, 174),
        (469, 306, "~470", 464, 474),
    ],
)
def test_numbers_at_risk_near_an_exact_size_or_an_exact_number_with_no_event_read_alike(
    entries, events, text, least, most
):
    counts = range(least - 2, most + 3)
    cell = counted(30, 190, known_entries=entries, known_events=events)
    tables = tables_of(cell, [(0, 0, 190), (0.2, 30, least)], exits=[("Other", count) for count in counts])
    assert (tables["leaving"]["entries"] == text).tolist() == [least <= count <= most for count in counts]
    for name in ("follow_up", "curves", "at_risk"):
        assert text in set(tables[name]["at_risk"])


def test_only_the_events_among_the_reasons_for_leaving_are_written_as_their_cell_is():
    exits = [(reason, 43) for reason in ("Death", "Event", "Switch")]
    assert tables_of(exits=exits)["leaving"]["entries"].tolist() == ["~40", "text", "~40"]


@pytest.mark.parametrize(("log", "total"), [(2.99, 6030), (3.016, 6030), (3.017, 6230), (0.1, 332)])
def test_person_time_is_the_rounded_size_times_a_mean_in_steps_of_ten_entries(log, total):
    assert tables_of(time=296 * np.exp(log))["follow_up"]["person_time"].item() == total


def test_an_empty_arm_has_no_person_time():
    tables = tables_of(counted(0, 0, is_masked=True))
    assert tables["follow_up"]["person_time"].isna().all()


@pytest.mark.parametrize(
    ("cell", "incidence", "shown"),
    [
        (CELL, 0.2, 0.182),  # The factor's log is 0.32, or 5 steps of 0.0625, and the counts are 40 and 300.
        (counted(0, 296, is_exact=True), 0.0, 0),
        (counted(286, 294), 0.999, 1),
    ],
)
def test_a_curve_with_no_risk_to_end_in_ends_in_its_rounded_counts(cell, incidence, shown):
    curve = tables_of(cell, [(0, 0, 296), (incidence, cell.events, 200)])["curves"]
    assert rows(curve, "time", "incidence", "at_risk") == [(0, 0, "size"), (1, shown, "~200")]


def test_a_curve_has_the_middle_point_of_each_band_of_events_but_the_lowest_and_the_last():
    events = [0, 5, 6, 7, 8, 9, 14, 15, 24, 25, 35, 43, 43]
    points = [(count / 296, count, 290 - 10 * day) for day, count in enumerate(events)]
    assert rows(tables_of(points=points, risk=0.14)["curves"], "time", "incidence", "at_risk") == [
        (0, 0, "size"),
        (4, 0.0333, "~250"),
        (8, 0.0667, "~210"),
        (9, 0.1, "~200"),
        (12, 0.14, "~170"),
    ]


@pytest.mark.parametrize(
    ("factors", "risk", "shown"),
    [
        ((np.e, 1, 1), 0.095, [0, 0.0906, 0.0906, 0.095, 0.095]),
        ((1, np.nan, 1), 0.14, [0, 0.0333, 0.1, 0.14]),
    ],
)
def test_a_curve_never_falls_or_passes_its_risk_and_skips_a_point_with_no_value(factors, risk, shown):
    inner = [(factor * count / 296, count, 250) for factor, count in zip(factors, (10, 20, 30), strict=True)]
    assert (
        tables_of(points=[POINTS[0], *inner, POINTS[1]], risk=risk)["curves"]["incidence"].tolist() == shown
    )
