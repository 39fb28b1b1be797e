from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from ddi_lib.estimation.data.spans import Spans
from ddi_lib.estimation.data.support import Support
from ddi_lib.estimation.effects.followed import Incidence, LifeTable, Rate, life_grid
from tests.estimation.effects.outcomes import (
    aalen_johansen,
    by_log_weight,
    clustered_square,
    estimate,
    even_weights,
    kish,
    outcome_of,
    random_outcome,
)


def plain_rate(outcome, rows, weights):
    return weights @ outcome.values[rows] / (weights @ outcome.time[rows])


def plain_life_table(outcome, rows, weights):
    return aalen_johansen(outcome.time[rows], outcome.values[rows] == 1, outcome.competing[rows], weights, 10)


def plain_incidence(outcome, rows, weights):
    return plain_life_table(outcome, rows, weights)[0]


PLAIN = {Rate: plain_rate, Incidence: plain_incidence}


def test_leaving_is_an_end_before_the_horizon_with_no_event_of_either_kind():
    outcome = outcome_of(Rate, [0] * 6, [3, 3, 3, 9.99, 10, 10], [0, 1, 2, 0, 0, 1])
    assert outcome.leaves.tolist() == [True, False, False, True, False, False]
    assert (outcome.rows, outcome.kind) == (6, "rate")


def test_a_life_table_by_hand():
    outcome = outcome_of(Incidence, [0] * 5, [1, 2, 2, 3, 5], [1, 2, 0, 1, 0])
    sets = life_grid(outcome.spans[0], np.array([2, 4, 6]))
    table = LifeTable.of(sets, np.array([[2.0, 2, 1, 1, 4]]))
    assert sets.times.tolist() == [1, 2, 3, 4, 6]
    assert table.at_risk[0] == pytest.approx([10, 8, 5, 4, 0])
    assert table.hazard[0] == pytest.approx([0.2, 0, 0.2, 0, 0])
    assert table.exit_hazard[0] == pytest.approx([0.2, 0.25, 0.2, 0, 0])
    assert table.survival[0] == pytest.approx([1, 0.8, 0.6, 0.48, 0.48])
    assert table.incidence()[0] == pytest.approx([0.2, 0.2, 0.32, 0.32, np.nan], nan_ok=True)


@pytest.mark.parametrize("kind", PLAIN)
@pytest.mark.parametrize("seed", range(2))
def test_values_and_sensitivities_equal_plain_ones(kind, seed):
    outcome, weights = random_outcome(kind, seed)
    plain = [partial(PLAIN[kind], outcome, rows) for rows in outcome.sample.members]
    batch = outcome.estimate([np.array([w, w[::-1]]) for w in weights], outcome.whole())
    found = outcome.sensitivities(weights)
    assert [(part.of, part.by) for part in found] == [(0, 0), (1, 1)]
    for arm, w in enumerate(weights):
        assert batch[:, arm] == pytest.approx([plain[arm](w), plain[arm](w[::-1])])
        assert found[arm].by_log_weight == pytest.approx(by_log_weight(plain[arm], w), abs=1e-9)
        assert found[arm].by_count == 0


@pytest.mark.parametrize("kind", PLAIN)
@pytest.mark.parametrize("events", [0.1, 0.5])
@pytest.mark.parametrize("seed", range(5))
def test_support_has_the_sizes_of_the_methods_page(kind, events, seed):
    outcome, weights = random_outcome(kind, seed, events=events)
    for rows, w, found in zip(outcome.sample.members, weights, outcome.support(weights), strict=True):
        time = outcome.time[rows]
        plain = partial(PLAIN[kind], outcome, rows)
        sensitivity = by_log_weight(plain, w)
        variance = clustered_square(sensitivity, outcome.sample.patient[rows])
        varying = sensitivity if variance else w
        design_effect = max(1, clustered_square(varying, outcome.sample.patient[rows]) / (varying @ varying))
        size = kish(w) / design_effect
        seen = size * (w @ outcome.values[rows])
        if kind is Rate:
            size = last_size = (w @ time) ** 2 / (w**2 @ time) / design_effect
        else:
            at_risk = kish(w[time == 10]) / design_effect
            last_size = at_risk / plain_life_table(outcome, rows, w)[1]
            seen = min(seen, at_risk)
        expected = Support.of(
            plain(w), variance, size=size, last_size=last_size, seen=seen, is_share=kind is Incidence
        )
        assert found == pytest.approx(expected)


def test_a_rate_needs_some_time_at_risk():
    outcome = outcome_of(Rate, [0, 0, 1, 1], [0, 0, 0.25, 0.75], [1, 0, 1, 0])
    weights = even_weights(outcome)
    assert estimate(outcome, weights) == pytest.approx([np.nan, 1], nan_ok=True)
    assert outcome.sensitivities(weights)[0].by_log_weight.tolist() == [0, 0]
    assert outcome.support(weights)[0] == (0, 0, 0, 0)


def test_a_rate_over_one_still_has_its_events():
    outcome = outcome_of(Rate, [0] * 4, [0.25] * 4, [1, 1, 1, 0])
    assert outcome.support(even_weights(outcome))[0] == pytest.approx((3, 1, 1, 0.75))


def test_an_incidence_is_undefined_if_the_last_at_risk_leaves_early():
    outcome = outcome_of(Incidence, [0, 0, 1, 1], [2, 9, 2, 10], [1, 0, 1, 0])
    weights = even_weights(outcome)
    assert outcome.kind == "incidence"
    assert estimate(outcome, weights) == pytest.approx([np.nan, 0.5], nan_ok=True)
    assert outcome.support(weights)[0] == (0, 0, 0, 0)


@pytest.mark.parametrize(("survivors", "expected"), [(2e-12, np.nan), (5e-13, 1)])
def test_survivors_within_rounding_of_none_leave_the_incidence_defined(survivors, expected):
    outcome = outcome_of(Incidence, [0, 0], [2, 9], [1, 0])
    weights = [np.array([1 - survivors, survivors])]
    assert estimate(outcome, weights) == pytest.approx([expected], nan_ok=True)


@pytest.mark.parametrize(("last_time", "events"), [(8, 0), (10, 1)])
def test_an_arm_that_ends_in_events_has_their_share_as_its_incidence(last_time, events):
    """Its effective events are capped by those who are at risk at the horizon."""
    causes = np.array([1, 2, 1, 2, 2, 1, 2, 1])
    outcome = outcome_of(Incidence, [0] * 8, [1, 2, 3, 4, 5, 6, 7, last_time], causes)
    weights = even_weights(outcome)
    assert estimate(outcome, weights) == pytest.approx([0.5])
    assert outcome.sensitivities(weights)[0].by_log_weight == pytest.approx(((causes == 1) - 0.5) / 8)
    assert outcome.support(weights)[0] == pytest.approx((events, 8, 8, 0.25 / 8))


def test_a_censoring_model_cuts_and_weights_the_spans_of_its_own_arm():
    """The model cuts follow-up at day 4, and doubles the weight of the member who stays."""
    spans = Spans(
        member=np.array([0, 1, 0]),
        start=np.array([-np.inf, -np.inf, 4]),
        stop=np.array([4.0, 4, 6]),
        event=np.array([False, False, True]),
        competing=np.zeros(3, bool),
    )
    model = SimpleNamespace(
        spans=spans,
        whole=lambda: np.array([[1.0, 1, 2]]),
        refit=lambda counts, tolerance: np.array([[1.0, 1, 4]]),
        influence=lambda by_span: 10 * by_span[:2],
    )
    outcome = replace(outcome_of(Rate, [0, 0, 1, 1], [6, 4, 2, 8], [1, 0, 1, 0]), censoring=(model, None))
    weights = even_weights(outcome)
    assert outcome.rows == 5
    assert estimate(outcome, weights) == pytest.approx([2 / 12, 1 / 10])

    cut, uncut = outcome.sensitivities(weights)
    assert cut.by_log_weight == pytest.approx([1 / 18, -1 / 18])
    assert cut.by_count == pytest.approx([-10 / 18, -10 / 18])
    assert uncut.by_log_weight == pytest.approx([0.08, -0.08])
    assert uncut.by_count == 0

    resample = outcome.refit([np.array([[1.0, 2]]), np.array([[3.0, 4]])], 1e-8)
    assert [size.tolist() for size in resample.sizes] == [[[3]], [[7]]]
    assert outcome.estimate([w[None] for w in weights], resample)[0] == pytest.approx([4 / 16, 1 / 10])
