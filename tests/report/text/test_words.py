from types import SimpleNamespace

import pytest

from ddi_lib.report.disclosure.units import unit_of
from ddi_lib.report.text import numbers, words


@pytest.mark.parametrize(
    ("follow_up", "values", "text"),
    [
        (None, (0.03, -0.015, 0.07), "about 3 (\u22121.5 to 7)"),
        (None, (-0.0, -0.1, 0.1), "about 0 (\u221210 to 10)"),
        ({"measure": "rate"}, (0.0003, 0.0001, 0.0005), "about 110 (36 to 190)"),
    ],
)
def test_a_rounded_estimate_has_no_false_digits_and_its_interval_never_narrows(follow_up, values, text):
    estimate, low, high = values
    row = SimpleNamespace(estimate=estimate, ci_low=low, ci_high=high, status="ok", rounded=True)
    assert numbers.with_interval(row, unit_of(follow_up, is_risk=not follow_up)) == text


def test_a_rounded_row_has_a_rough_standard_error_and_a_bound_for_p():
    row = SimpleNamespace(se=0.24, p_value=0.81, rounded=True)
    assert numbers.standard_error(row, unit_of(None, is_risk=True)) == "about 24"
    assert numbers.p_value(row) == "\u22640.81"


@pytest.mark.parametrize(
    ("time", "rate", "shown"),
    [
        (None, 0.0007, "256 per 1,000 person-years"),
        ("days_to_event", 1e-8, "0.00365 per 1,000 person-years"),
        ("years", 0.09996, "100 per 1,000 person-years"),
        ("months", 0.5, "6,000 per 1,000 person-years"),
        ("days / 365.25", 0.0007, "0.700 per 1,000 units of person-time"),
        ("t", -0.0123, "\u221212.3 per 1,000 units of person-time"),
    ],
)
def test_a_rate_is_in_person_years_only_where_the_unit_of_time_is_known(time, rate, shown):
    unit = unit_of({"measure": "rate"} | ({"time": time} if time else {}), is_risk=False)
    assert f"{numbers.in_unit(rate, unit)} {unit.value}" == shown


@pytest.mark.parametrize(
    ("window", "text"),
    [
        (("-365d", "0d"), "in the 365 days before entry"),
        (("0d", "1d"), "in the day from entry"),
        (("-30d", "1d"), "from 30 days before to 1 day after entry"),
        (("-2d", "-12h"), "from 2 days to 12 hours before entry"),
        (("90min", "14d"), "from 90 minutes to 14 days after entry"),
    ],
)
def test_windows_in_words(window, text):
    assert words.window(*window) == text
