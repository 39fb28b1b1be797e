import pytest

from ddi_lib.checks.declared.models import Convergence, MissingValues, Outlier
from ddi_lib.report.disclosure.diagnostics import diagnostics_table, masked_findings
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.disclosure.units import unit_of
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.verdict import verdicts

SHOWN = Shown("s", 5, False, {}, {"y": "bleeding"}, ["a", "b"])


def test_a_warning_of_any_check_reaches_the_verdict_and_comes_first():
    findings = [
        Convergence(passed=True),
        Outlier(column="y"),
        MissingValues(covariate="x", filling="", is_minor=True),
    ]
    table = diagnostics_table(masked_findings(findings, Mask(5), 100, {}))
    first, *rest = verdicts(table, SHOWN, with_outcomes=False)
    assert first.result == "warning"
    assert "\u201cbleeding\u201d" in first.messages[0]
    assert "warning" not in [verdict.result for verdict in rest]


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
