import numpy as np
import pytest

from ddi_lib.estimation.effects.e_values import e_values


@pytest.mark.parametrize(
    ("ratios", "order", "expected"),
    [
        ((10.73, 8.02, 14.36), 1, (20.94777, 15.52336)),  # as the R package EValue prints them
        ((0.80, 0.71, 0.91), 1, (1.809017, 1.428571)),
        ((4, 0.9, 20), 2, (2 + 2**0.5, 1)),
        ((1 / 9, 1 / 20, 1 / 4), 2, (3 + 6**0.5, 2 + 2**0.5)),
        ((1, 0.5, 2), 1, (1, 1)),
        ((2, np.nan, 3), 1, (2 + 2**0.5, np.nan)),
        ((2, 1.5, np.nan), 1, (2 + 2**0.5, np.nan)),
    ],
)
def test_e_values(ratios, order, expected):
    assert e_values(*np.log(ratios), order, False) == pytest.approx(expected, abs=1e-5, nan_ok=True)


def test_only_a_common_outcomes_hazard_ratio_is_turned_into_a_risk_ratio():
    logs = np.log([[9, 9], [4, 4], [20, 20]])
    ratios = np.array([[9, 0.875 / (1 - 0.5 ** (1 / 3))], [4, 0.75 / (1 - 0.5**0.5)]])
    expected = ratios + np.sqrt(ratios**2 - ratios)
    assert e_values(*logs, 1, np.array([False, True])) == pytest.approx(expected)
