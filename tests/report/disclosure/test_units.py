import pytest

from ddi_lib.report.disclosure.units import Unit, unit_of

PER_1000 = "per 1,000 person-years"


def test_a_risk_is_in_percent_and_a_mean_is_as_it_is():
    assert unit_of(None, True) == Unit("risk", 100, "%", "percentage points", "")
    assert (
        unit_of({}, True)
        == unit_of({"measure": "risk"}, True)
        == Unit("risk", 100, "%", "percentage points", "days")
    )
    assert unit_of(None, False) == Unit("mean", 1, "", "", "")


@pytest.mark.parametrize("measure", ["rate", "hazard"])
@pytest.mark.parametrize(
    ("time", "per_year"),
    [("hours", 8766), ("days", 365.25), ("weeks", 52.178571), ("months", 12), ("years", 1)],
)
def test_a_rate_is_per_thousand_person_years(measure, time, per_year):
    unit = unit_of({"measure": measure, "time": time}, False)
    assert unit == Unit(measure, pytest.approx(1000 * per_year), PER_1000, PER_1000, time)


def test_a_rate_stays_in_a_unit_of_time_that_is_not_known():
    words = "per 1,000 units of person-time"
    assert unit_of({"measure": "rate", "time": "t"}, False) == Unit("rate", 1000, words, words, "")


def test_a_risk_over_time_has_a_rate():
    assert unit_of({}, True).as_rate == Unit("rate", 365250, PER_1000, PER_1000, "days")


@pytest.mark.parametrize(
    ("sql", "time"),
    [
        ("days_to_event", "days"),
        ('"Weeks" ', "weeks"),
        ("fu2years", "years"),
        ("days_30days", "days"),
        ("day", ""),
        ("dayz", ""),
        ("holidays", ""),
        ("days_or_weeks", ""),
        ("days_to_event / 7", ""),
    ],
)
def test_only_a_plain_column_that_names_one_unit_gives_it(sql, time):
    assert unit_of({"time": sql}, True).time == time


def test_the_kinds_of_unit():
    units = [Unit(quantity) for quantity in ("risk", "mean", "rate", "hazard")]
    assert [unit.is_percent for unit in units] == [True, False, False, False]
    assert [unit.is_hazard for unit in units] == [False, False, False, True]
