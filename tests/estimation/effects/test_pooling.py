from dataclasses import astuple

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from ddi_lib.estimation.effects.pooling import pool

ESTIMATES = np.array([[0.1, 2.0], [0.9, -1.0], [0.4, 5.0], [-0.5, 3.5], [1.4, 0.5]])
ERRORS = np.array([[0.1, 1.5], [0.3, 0.7], [0.2, 1.1], [0.4, 2.5], [0.25, 0.9]])


def plain_reml(estimates, errors):
    def deviance(tau2):
        weights = 1 / (errors**2 + tau2)
        residuals = estimates - np.average(estimates, weights=weights)
        return np.log(weights.sum()) - np.log(weights).sum() + weights @ residuals**2

    return minimize_scalar(deviance, bounds=(0, 50), options={"xatol": 1e-10}).x


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_each_quantity_is_pooled_by_inverse_variance_in_any_unit(unit):
    found = pool(ESTIMATES * unit, ERRORS * unit)
    for quantity, (estimates, errors) in enumerate(zip(ESTIMATES.T, ERRORS.T, strict=True)):
        tau2 = plain_reml(estimates, errors)
        precisions = errors**-2
        typical = 4 / (precisions.sum() - precisions @ precisions / precisions.sum())
        for name, weights in (("fixed", precisions), ("random", 1 / (errors**2 + tau2))):
            mean = np.average(estimates, weights=weights)
            expected = mean, np.sqrt(1 / weights.sum()), tau2, 100 * tau2 / (tau2 + typical)
            unscaled = np.array(astuple(found[name]))[:, quantity] / [unit, unit, unit**2, 1]
            assert unscaled == pytest.approx(expected, rel=1e-4)


def test_two_sites_by_hand():
    """The estimates have a variance of 18, of which 4 is within the sites."""
    found = pool(np.array([[1.0], [7.0]]), np.full((2, 1), 2.0))
    assert np.ravel(astuple(found["fixed"])) == pytest.approx([4, 2**0.5, 14, 1400 / 18], rel=1e-4)
    assert np.ravel(astuple(found["random"])) == pytest.approx([4, 3, 14, 1400 / 18], rel=1e-4)


def test_one_site_stands_as_it_is():
    found = pool(ESTIMATES[:1], ERRORS[:1])
    for name in ("fixed", "random"):
        np.testing.assert_allclose(
            astuple(found[name]), [ESTIMATES[0], ERRORS[0], [np.nan] * 2, [np.nan] * 2]
        )
