import numpy as np
import pytest

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.analysis import Contrast
from ddi_lib.errors import InputError
from ddi_lib.estimation.effects.contrasts import main_measures, measures

MEASURES = {measure.name: measure for measure in measures(FACTORIAL_ARMS, {})}
RISKS = np.array([0.1, 0.25, 0.3, 0.8])
# For each measure, these are its value at those risks, whether it is a ratio, its order and its arms.
EXPECTED = {
    "mean_00": (0.1, False, 0, [0]),
    "mean_01": (0.25, False, 0, [1]),
    "mean_10": (0.3, False, 0, [2]),
    "mean_11": (0.8, False, 0, [3]),
    "additive": (0.35, False, 2, [0, 1, 2, 3]),
    "multiplicative": (16 / 15, True, 2, [0, 1, 2, 3]),
    "object_difference_at_0": (0.2, False, 1, [0, 2]),
    "object_ratio_at_0": (3, True, 1, [0, 2]),
    "object_difference_at_1": (0.55, False, 1, [1, 3]),
    "object_ratio_at_1": (3.2, True, 1, [1, 3]),
    "precipitant_difference_at_0": (0.15, False, 1, [0, 1]),
    "precipitant_ratio_at_0": (2.5, True, 1, [0, 1]),
    "precipitant_difference_at_1": (0.5, False, 1, [2, 3]),
    "precipitant_ratio_at_1": (8 / 3, True, 1, [2, 3]),
    "ratio_of_odds_ratios": (28 / 9, True, 2, [0, 1, 2, 3]),
    "reri": (3.5, False, 0, [0, 1, 2, 3]),
    "attributable_proportion": (3.5 / 8, False, 0, [0, 1, 2, 3]),
    "synergy_index": (2, True, 0, [0, 1, 2, 3]),
}


def test_the_measures_of_two_drugs_come_in_order():
    assert list(MEASURES) == list(EXPECTED)
    assert [measure.name for measure in main_measures(FACTORIAL_ARMS)] == ["additive", "multiplicative"]
    assert [name for name, measure in MEASURES.items() if measure.needs_risks] == list(EXPECTED)[-4:]
    assert [name for name, measure in MEASURES.items() if not measure.has_null] == list(EXPECTED)[:4]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_measure_by_hand(name):
    measure = MEASURES[name]
    value, is_ratio, order, arms = EXPECTED[name]
    assert measure.value(RISKS) == pytest.approx(np.log(value) if is_ratio else value)
    assert (measure.is_ratio, measure.order, np.arange(4)[measure.arms].tolist()) == (is_ratio, order, arms)
    nudges = 1e-6 * np.eye(4)
    numerical = (measure.value(RISKS + nudges) - measure.value(RISKS - nudges)) / 2e-6
    np.testing.assert_allclose(measure.gradient(np.array([RISKS, RISKS])), [numerical] * 2, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "risks", "is_defined"),
    [
        ("multiplicative", [0.1, 0, 0.2, 0.3], False),
        ("multiplicative", [0.1, 1e-30, 0.2, 0.3], True),
        ("object_ratio_at_0", [0.1, 0, 0.2, np.nan], True),
        ("ratio_of_odds_ratios", [0.1, 0.2, 0.3, 1], False),
        ("ratio_of_odds_ratios", [0.1, 0.2, 0.3, 1 - 1e-12], False),
        ("ratio_of_odds_ratios", [0.1, 0.2, 0.3, 1 - 2e-12], True),
        ("reri", [0, 0.2, 0.3, 0.4], False),
        ("reri", [-0.1, 0.2, 0.3, 0.4], False),
        ("attributable_proportion", [0.1, 0.2, 0.3, 0], False),
        ("synergy_index", [0, 0.2, 0.3, 0.4], False),
        ("synergy_index", [0.2, 0.3, 0.3, 0.2], False),
        ("synergy_index", [0.2, 0.1, 0.1, 0.1], False),
        ("synergy_index", [0.2, 0.1, 0.4, 0.5], True),
    ],
)
def test_a_measure_is_nan_outside_its_domain(name, risks, is_defined):
    value = MEASURES[name].value(np.array(risks))
    assert np.isfinite(value) if is_defined else np.isnan(value)


@pytest.mark.parametrize("first", ["0", "{a}"])
def test_a_column_of_arms_compares_every_pair(first):
    found = {m.name: m.value(np.array([2.0, 3, 8])) for m in main_measures((first, "b", "c"))}
    assert found == pytest.approx(
        {
            f"difference_b_vs_{first}": 1,
            f"ratio_b_vs_{first}": np.log(1.5),
            f"difference_c_vs_{first}": 6,
            f"ratio_c_vs_{first}": np.log(4),
            "difference_c_vs_b": 5,
            "ratio_c_vs_b": np.log(8 / 3),
        }
    )


def test_a_users_contrasts_come_last_and_ignore_an_arm_whose_coefficient_is_zero():
    coefficients = {"c": 2, "a": -0.5, "b": 0}
    contrasts = {
        "first": Contrast(coefficients=coefficients),
        "second": Contrast(coefficients=coefficients, scale="ratio"),
    }
    *_, difference, ratio = measures(("a", "b", "c"), contrasts)
    values = np.array([4, np.nan, 3])
    assert (difference.name, difference.is_ratio, difference.value(values)) == ("first", False, 4)
    assert (ratio.is_ratio, ratio.order, ratio.coefficients) == (True, 0, (-0.5, 0, 2))
    assert ratio.value(values) == pytest.approx(np.log(4.5))


@pytest.mark.parametrize(
    ("name", "arm", "message"),
    [("mine", "12", "'mine' names '12', which is no arm"), ("reri", "11", "name of a built-in measure")],
)
def test_a_wrong_contrast_is_refused(name, arm, message):
    with pytest.raises(InputError, match=message):
        measures(FACTORIAL_ARMS, {name: Contrast(coefficients={"00": -1, arm: 1})})
