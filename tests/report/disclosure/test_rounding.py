import math

import pytest

from ddi_lib.report.disclosure.rounding import down, last_digit, nearest, nearest_factor, round_step, up


def test_a_round_step_is_the_next_of_one_two_and_five():
    assert list(map(round_step, (0.01, 0.011, 0.2, 0.21, 5, 51))) == pytest.approx(
        [0.01, 0.02, 0.2, 0.5, 5, 100]
    )


@pytest.mark.parametrize(
    ("value", "rounded"),
    [
        (0.26, (0.2, 0.3, 0.3)),
        (-0.24, (-0.3, -0.2, -0.2)),
        (0.1 + 0.2, (0.3,) * 3),
        (math.inf, (math.inf,) * 3),
    ],
)
def test_a_rounded_value_has_no_stray_digits(value, rounded):
    assert (down(value, 0.1), nearest(value, 0.1), up(value, 0.1)) == rounded


def test_a_factor_is_rounded_on_the_log_scale_about_one():
    factors = [nearest_factor(factor, math.log(2)) for factor in (0, 0.7, 0.71, 1.41, 1.42)]
    assert factors == pytest.approx([0, 0.5, 1, 1, 2])


def test_the_last_digit_is_counted_from_the_first_that_is_not_zero():
    places = [last_digit(value, 2) for value in (1234, -0.0999, 0.1, 0, math.nan)]
    assert places == pytest.approx([100, 0.001, 0.01, 1, 1])


@pytest.mark.parametrize(("off", "is_on"), [(1e-11, True), (1e-7, False)])
def test_only_floating_points_error_counts_as_being_on_the_grid(off, is_on):
    assert (down(6 - off, 2), up(6 + off, 2)) == ((6, 6) if is_on else (4, 8))
    assert round_step(200 * (1 + off)) == (200 if is_on else 500)


def test_a_value_that_is_a_step_already_stays_and_a_factor_under_zero_is_left_alone():
    assert [round_step(least) for least in (1, 1.5, 2, 2.5, 4.5, 5.5, 9.5)] == [1, 2, 2, 5, 5, 10, 10]
    assert nearest_factor(-3, 0.1) == -3
    assert math.isnan(nearest_factor(math.nan, 0.1))
    assert [last_digit(1234, digits) for digits in (1, 3, 4)] == [1000, 10, 1]
