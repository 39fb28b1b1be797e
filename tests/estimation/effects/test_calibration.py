from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.estimation.effects.calibration import Null, calibrate, fit_null, with_errors
from ddi_lib.estimation.effects.contrasts import main_measures

CONTROLS = [f"control{number}" for number in range(10)]
BIASES = np.array([-0.9, -0.4, -0.1, 0, 0.2, 0.3, 0.5, 0.6, 1.1, 1.5])
CALIBRATED = ["calibrated_p", "calibrated_low", "calibrated_high"]


def plain_null(estimates, ses):
    """Maximise the likelihood from a small and a large deviation, and keep the higher peak."""

    def deviance(null):
        return -norm.logpdf(estimates, null[0], np.hypot(null[1], ses)).sum()

    options = {"xatol": 1e-9, "fatol": 1e-13}
    fits = [minimize(deviance, [0.01, sd], method="Nelder-Mead", options=options) for sd in (0.01, 3)]
    mean, sd = min(fits, key=lambda fit: fit.fun).x
    return mean, abs(sd)


def rows_of(outcomes, estimates, measure="additive", method="el", down=0.2, up=0.2, interval="normal"):
    """Make rows of the table of estimates. A ratio's estimates are given as logs."""
    scale = np.exp if measure == "multiplicative" else np.asarray
    estimates = np.array(estimates, float)
    keys = {"outcome": outcomes, "method": method, "model": "", "measure": measure}
    limits = {"ci_low": scale(estimates - 1.96 * down), "ci_high": scale(estimates + 1.96 * up)}
    rest = {"estimate": scale(estimates), "se": 0.2, "p_value": 0.5, "status": "ok", "interval": interval}
    return pd.DataFrame(keys | limits | rest).assign(trusted=True)


def calibrated(*parts, **kinds):
    table = pd.concat(parts, ignore_index=True).assign(**dict.fromkeys(CALIBRATED, np.nan))
    kinds = dict.fromkeys(table["outcome"], "risk") | kinds
    return table, calibrate(table, main_measures(FACTORIAL_ARMS), kinds, CONTROLS)


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_with_equal_errors_the_null_has_the_variance_that_they_leave(unit):
    null = fit_null(BIASES * unit, np.full(10, 0.3 * unit))
    assert np.divide(astuple(null), unit) == pytest.approx((0.28, np.sqrt(BIASES.var() - 0.09)), abs=1e-7)


@pytest.mark.parametrize(
    ("estimates", "ses"),
    [
        (BIASES, np.linspace(0.1, 1, 10)),
        ([0, 0, 0, 4, -4], [0.01, 0.01, 0.01, 1, 1]),
        ([0, 0, 0, 9, -9], [0.01, 0.01, 0.01, 1, 1]),
        ([0, 0.01, 0.02, 50], [0.001, 0.002, 0.003, 100]),
    ],
    ids=["uneven errors", "the peak at zero is higher", "the far peak is higher", "near zero"],
)
def test_the_null_maximises_the_likelihood(estimates, ses):
    null = fit_null(np.array(estimates), np.array(ses))
    assert astuple(null) == pytest.approx(plain_null(estimates, ses), abs=2e-6)


def test_controls_that_agree_have_a_null_with_no_spread():
    assert astuple(fit_null(np.array([0.1, 0.12, 0.08]), np.ones(3))) == pytest.approx((0.1, 0))


def test_a_p_value_allows_for_both_errors():
    assert Null(1, 0.3).p_value(0.25, 0.4) == pytest.approx(2 * norm.sf(1.5))


@pytest.mark.parametrize("measure", ["additive", "multiplicative"])
def test_only_an_interval_for_few_events_gives_an_error_for_each_side(measure):
    rows = rows_of(
        list("abc"), [1, 2, 3], measure, down=0.5, up=0.7, interval=["normal", "mover", "percentile"]
    )
    expected = [[1, 2, 3], [0.2, 0.5, 0.2], [0.2, 0.7, 0.2]]
    np.testing.assert_allclose(with_errors(rows, measure == "multiplicative"), expected)


@pytest.mark.parametrize(("measure", "scale"), [("additive", np.asarray), ("multiplicative", np.exp)])
def test_an_estimate_loses_the_bias_and_gains_its_spread(measure, scale):
    """Each estimate is judged by the side of its interval that faces the null."""
    estimates = np.r_[2.5, 0.1, BIASES]
    rows = rows_of(["bleed", "fall", *CONTROLS], estimates, measure, down=0.25, up=0.45, interval="mover")
    table, (found,) = calibrated(rows_of(["bleed"], [1], "reri"), rows)
    mean, sd = plain_null(BIASES, np.where(BIASES > 0, 0.25, 0.45))
    down, up = np.hypot([0.25, 0.45], sd)
    p_values = 2 * norm.sf(abs(estimates - mean) / np.where(estimates > mean, down, up))
    expected = [p_values, scale(estimates - mean - 1.96 * down), scale(estimates - mean + 1.96 * up)]
    np.testing.assert_allclose(table[CALIBRATED][1:].T, expected, rtol=1e-5)
    assert table.loc[0, CALIBRATED].isna().all()
    assert astuple(found)[:5] == ("el", "", measure, ["bleed", "fall", *CONTROLS], CONTROLS)


@pytest.mark.parametrize(
    ("column", "value", "methods"),
    [
        ("trusted", True, ["iptw", "el"]),
        ("trusted", False, ["el"]),
        ("p_value", np.nan, ["el"]),
        ("outcome", "bleed", ["el"]),
    ],
)
def test_a_method_needs_ten_controls_with_a_trusted_test(column, value, methods):
    spoiled = rows_of(CONTROLS, BIASES, method="iptw")
    spoiled.loc[0, column] = value
    table, found = calibrated(spoiled, rows_of(CONTROLS, BIASES))
    assert [calibration.method for calibration in found] == methods
    assert table["calibrated_p"].notna().tolist() == table["method"].isin(methods).tolist()


@pytest.mark.parametrize(("number", "nulls"), [(9, 0), (10, 1), (11, 1)])
def test_ten_controls_are_the_fewest(number, nulls):
    names = [f"control{index}" for index in range(number)]
    table = rows_of(names, np.arange(number))
    assert len(calibrate(table, main_measures(FACTORIAL_ARMS), dict.fromkeys(names, "risk"), names)) == nulls


@pytest.mark.parametrize(
    ("kind", "same_unit"),
    [("risk", ["risk", "incidence"]), ("rate", ["rate", "hazard"]), ("count", ["count"]), ("continuous", [])],
)
def test_controls_calibrate_any_ratio_but_only_differences_in_their_own_unit(kind, same_unit):
    names = ["risk", "incidence", "rate", "hazard", "count", "continuous"]
    parts = [rows_of(names + CONTROLS, [1] * 6 + [*BIASES], m) for m in ("additive", "multiplicative")]
    table, _ = calibrated(*parts, **dict.fromkeys(CONTROLS, kind), **{name: name for name in names})
    done = table[table["calibrated_p"].notna() & table["outcome"].isin(names)]
    assert done["outcome"].tolist() == same_unit + names
