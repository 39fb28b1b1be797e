from dataclasses import astuple

import numpy as np
import pytest
from scipy.optimize import brentq

from ddi_lib.estimation.effects.power import detectable


@pytest.mark.parametrize(
    ("sizes", "risk"),
    [([4000, 1500, 900, 400], 0.05), ([300, 40], 0.3), ([0.5, 900], 0.001), ([80, 20], 0.6)],
)
def test_the_rise_is_as_many_standard_errors_as_the_level_and_the_power_need(sizes, risk):
    def standard_errors(rise):
        risks = np.array([risk] * (len(sizes) - 1) + [risk + rise])
        return rise / np.sqrt((risks * (1 - risks) / sizes).sum())

    rise = brentq(lambda rise: standard_errors(rise) - 2.8016, 0, 1 - risk)
    assert astuple(detectable(sizes, risk)) == pytest.approx((rise, (risk + rise) / risk), rel=1e-9)


@pytest.mark.parametrize("sizes", [[5, 5, 5, 2], [7, 1e9], [0, 900], [900, 0], [900, np.nan], [-900, 90]])
def test_nothing_is_detectable_in_arms_that_are_too_small(sizes):
    assert np.isnan(astuple(detectable(sizes, 0.5))).all()


def test_a_rise_to_just_under_certainty_is_detectable():
    assert detectable([8, 1e12], 0.5).difference == pytest.approx(2.8016 * 0.5 / 8**0.5)


def test_the_detectable_interaction_is_found_four_times_in_five():
    sizes = np.array([4000, 1500, 1500, 400])
    true_risks = [0.05, 0.05, 0.05, 0.05 * detectable(sizes, 0.05).ratio]
    risks = np.random.default_rng(7).binomial(sizes, true_risks, (20_000, 4)) / sizes
    rejected = risks @ [1, -1, -1, 1] > 1.96 * np.sqrt((risks * (1 - risks) / sizes).sum(axis=1))
    assert rejected.mean() == pytest.approx(0.8, abs=0.025)
