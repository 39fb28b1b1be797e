import numpy as np
import pytest
from scipy.stats import beta, gamma, norm, t

from ddi_lib.config.analysis import Contrast
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.effects.few_events import arm_limits, combine

# The published p-values are interpolated between these levels, so a change to one changes results.
DEVIATES = np.array(
    [0, 0.25, 0.5, 0.75, 1, 1.3, 1.645, 1.96, 2.25, 2.576, 2.9, 3.3, 3.7, 4.1, 4.5, 5, 6, 8, 11, 16]
)
TAILS = norm.sf(DEVIATES)


def limits_of(kind, value, lower, upper, variance=np.nan):
    """Return one arm's limits, side by level."""
    support = np.reshape([0.0, lower, upper, variance], (4, 1, 1))
    return arm_limits(np.array([[value]], float), support, [kind])[:, :, 0, 0]


def contrast(scale="difference", **coefficients):
    return measures(("a", "b", "c"), {"mine": Contrast(coefficients=coefficients, scale=scale)})[-1]


def straight_limits(values, down, up):
    """Make limits that lie so many standard errors below and above the values, at each level."""
    return values + np.array([-np.asarray(down), up])[:, None, None] * DEVIATES[:, None, None]


@pytest.mark.parametrize("kind", ["risk", "incidence"])
@pytest.mark.parametrize("value", [0, 0.15, 0.8, 1])
def test_a_risk_has_jeffreys_limits(kind, value):
    low, high = limits_of(kind, value, 40, 30)
    assert low == pytest.approx(beta.ppf(TAILS, 40 * value + 0.5, 40.5 - 40 * value).clip(max=value))
    assert high == pytest.approx(beta.isf(TAILS, 30 * value + 0.5, 30.5 - 30 * value).clip(min=value))


@pytest.mark.parametrize("kind", ["rate", "hazard", "count"])
@pytest.mark.parametrize("value", [0, 0.15, 2.5])
def test_a_rate_has_gamma_limits(kind, value):
    low, high = limits_of(kind, value, 40, 30)
    assert low == pytest.approx(gamma.ppf(TAILS, 40 * value + 0.5, scale=1 / 40).clip(max=value))
    assert high == pytest.approx(gamma.isf(TAILS, 30 * value + 0.5, scale=1 / 30))


@pytest.mark.parametrize("size", [1.51, 2, 7])
def test_a_measurement_has_students_limits(size):
    margin = t.isf(TAILS, size - 1) * np.sqrt(0.3 * size / (size - 1))
    np.testing.assert_allclose(limits_of("continuous", -5, size, size, 0.3), [-5 - margin, -5 + margin])


@pytest.mark.parametrize(("size", "variance"), [(1.5, 0.3), (1.2, 0.3), (7, 0)])
def test_a_measurement_needs_some_entries_and_some_spread(size, variance):
    assert np.isnan(limits_of("continuous", 5, size, size, variance)).all()


def test_each_case_has_the_limits_of_its_own_kind():
    kinds = ["risk", "continuous", "rate", "risk"]
    values = np.linspace(0.1, 0.8, 8).reshape(4, 2)
    limits = arm_limits(values, np.full((4, 4, 2), 9.0), kinds)
    for (case, arm), value in np.ndenumerate(values):
        np.testing.assert_allclose(limits[:, :, case, arm], limits_of(kinds[case], value, 9, 9, 9))


def test_the_margins_add_in_squares_on_the_side_that_each_arm_moves_the_measure():
    estimates = np.array([0, 0.2, 3, -0.2, -4, 40])
    values = np.column_stack([np.ones(6), np.full(6, np.nan), (estimates + 1) / 2])
    limits = straight_limits(values, down=[0.5, 9, 0.2], up=[0.3, 9, 0.6])
    low, high, p_value = combine(contrast(a=-1, c=2), values, limits)
    assert low == pytest.approx(estimates - 1.96 * 0.5)
    assert high == pytest.approx(estimates + 1.96 * 1.3)
    # The last is beyond the highest level, which then bounds the p-value.
    np.testing.assert_allclose(p_value, 2 * norm.sf([0, 0.4, 6, 0.2 / 1.3, 4 / 1.3, 16]))


def test_a_ratio_combines_the_limits_of_the_logs():
    logs = np.array([[-2.0, -1, 0]])
    limits = np.exp(straight_limits(logs, down=[0.5, 0.4, 9], up=[0.3, 1.2, 9]))
    found = combine(contrast("ratio", a=-1, b=1), np.exp(logs), limits)
    assert np.ravel(found) == pytest.approx([1 - 1.96 * 0.5, 1 + 1.96 * 1.3, 2 * norm.sf(2)])


@pytest.mark.parametrize(("estimate", "deviate"), [(0.2, 0), (0.25, 0), (0.375, 0.125), (1.25, 1)])
def test_an_estimate_within_the_margin_at_the_lowest_level_has_a_p_value_of_one(estimate, deviate):
    values = np.array([[estimate, 0, 0]])
    limits = straight_limits(values, down=[1] * 3, up=[1] * 3)
    limits[0] -= 0.25
    assert combine(contrast(a=1), values, limits)[2] == pytest.approx([2 * norm.sf(deviate)])


def test_a_limit_that_is_undefined_counts_as_reaching_the_null():
    values = np.array([[9.0, 0, 0]])
    limits = straight_limits(values, down=[1] * 3, up=[1] * 3)
    limits[0, DEVIATES > 5] = np.nan
    assert combine(contrast(a=1), values, limits)[2] == pytest.approx([2 * norm.sf(5)], rel=1e-9, abs=0)
