from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import root
from scipy.stats import chi2, gmean
from statsmodels.duration.hazard_regression import PHReg

from ddi_lib.estimation.data.arm_values import Resample
from ddi_lib.estimation.effects import hazards
from ddi_lib.estimation.effects.hazards import Hazard
from tests.estimation.effects.outcomes import (
    by_log_weight,
    clustered_square,
    estimate,
    even_weights,
    kish,
    outcome_of,
    random_outcome,
)


class PlainCox:
    """Fit the textbook's model, with the first arm as the reference and a loop over the events' times."""

    def __init__(self, outcome, weights):
        sample = outcome.sample
        self.weights = sample.from_arms([w * len(w) for w in weights])
        self.time = outcome.time
        self.event = outcome.values == 1
        self.design = np.eye(len(weights))[sample.arm]
        times = np.unique(self.time[self.event])
        self.times = [now for now in times if len(set(sample.arm[self.time >= now])) >= 2]
        fit = root(
            lambda logs: self.terms(np.r_[0, logs])[0].sum(axis=(0, 1))[1:],
            np.zeros(len(weights) - 1),
            tol=1e-13,
        )
        logs = np.r_[0, fit.x]
        self.hazards = np.exp(logs - logs.mean())
        self.residuals, self.information, self.events = self.terms(logs)

    def terms(self, logs):
        """Return the score residuals (time by entry by arm), the information and the entries' events."""
        residuals, information, events = [], [], []
        for now in self.times:
            observed = self.weights * (self.event & (self.time == now))
            risk = self.weights * np.exp(self.design @ logs) * (self.time >= now)
            expected = observed.sum() * risk / risk.sum()
            centred = self.design - np.average(self.design, axis=0, weights=risk)
            residuals.append(centred * (observed - expected)[:, None])
            information.append(centred.T * expected @ centred)
            events.append(observed)
        return np.array(residuals), np.array(information), np.array(events)


def followed_together(seed):
    """Make three arms, each with an event on the first day so that the likelihood has a maximum."""
    outcome, weights = random_outcome(Hazard, seed, arms=3, events=0.6)
    early = [rows[-1] for rows in outcome.sample.members]
    outcome.time[early] = outcome.values[early] = 1
    outcome.competing[early] = False
    return outcome, weights


def followed_apart(seed):
    """Make three arms, of which the first ends by day 3 and the second by day 6."""
    outcome, weights = followed_together(seed)
    return replace(outcome, time=outcome.time * np.array([0.3, 0.6, 1])[outcome.sample.arm]), weights


STUDIES = pytest.mark.parametrize("study", [followed_together, followed_apart])


def test_two_arms_at_risk_are_enough_to_compare():
    """After day 1 only two arms are at risk, and after day 7 only one."""
    arm = [0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2]
    time = [1, 1, 1, 1, 2, 3, 4, 7, 1, 5, 6, 8, 9, 10]
    event = [1, 0, 0, 1, 1, 1, 1, 0, 1, 1, 0, 1, 1, 0]
    outcome = outcome_of(Hazard, arm, time, event)
    found = estimate(outcome, even_weights(outcome))
    expected = PHReg(outcome.time, np.eye(3)[arm][:, 1:], outcome.values, ties="breslow").fit().params
    assert found[1:] / found[0] == pytest.approx(np.exp(expected))
    assert gmean(found) == pytest.approx(1)
    assert outcome.kind == "hazard"


def test_a_study_of_two_arms_by_hand():
    """With the ratio r, the likelihood is 1 / (2 + 2r) times r / (1 + 2r), whose peak is at r^2 = 1/2."""
    outcome = outcome_of(Hazard, [0, 0, 1, 1], [1, 3, 2, 4], [1, 0, 1, 1])
    first, second = estimate(outcome, even_weights(outcome))
    assert second / first == pytest.approx(0.5**0.5)


def test_events_in_an_arm_that_is_alone_at_risk_count_for_nothing():
    outcome = outcome_of(Hazard, [0, 0, 1, 1, 2, 2], [1, 3, 1, 3, 5, 6], [1, 0, 1, 0, 1, 1])
    weights = even_weights(outcome)
    assert estimate(outcome, weights) == pytest.approx([1, 1, 0])
    assert np.array(outcome.support(weights))[:, :3] == pytest.approx(np.array([[1] * 3, [1] * 3, [0] * 3]))


@STUDIES
@pytest.mark.parametrize("seed", range(3))
def test_weighted_hazards_equal_a_plain_fit_within_six_newton_steps(study, seed, monkeypatch):
    monkeypatch.setattr(hazards, "_STEPS", 6)
    outcome, weights = study(seed)
    assert estimate(outcome, weights) == pytest.approx(PlainCox(outcome, weights).hazards, rel=1e-9)


def test_observed_over_expected_events_are_the_start_and_solve_a_single_time(monkeypatch):
    monkeypatch.setattr(hazards, "_STEPS", 1)
    outcome = outcome_of(Hazard, [0] * 8 + [1] * 4 + [2] * 3, [5] * 15, [1] + [0] * 7 + [1, 1, 0, 0, 0, 0, 0])
    assert estimate(outcome, even_weights(outcome)) == pytest.approx([0.5, 2, 0])


def test_a_fit_that_has_not_converged_gives_no_hazards(monkeypatch):
    monkeypatch.setattr(hazards, "_STEPS", 1)
    assert np.isnan(estimate(*followed_apart(0))).all()


def test_a_very_large_ratio_is_reached():
    """All but a trace of the second arm has its event before any in the first."""
    outcome = outcome_of(Hazard, [0, 0, 1, 1, 1], [3, 5, 1, 2, 4], [1, 0, 1, 1, 0])
    weights = [np.array([0.5, 0.5]), np.array([0.5, 0.5 - 1e-5, 1e-5])]
    assert estimate(outcome, weights) == pytest.approx(PlainCox(outcome, weights).hazards)


@pytest.mark.parametrize(
    ("arm", "time", "event"),
    [
        ([0, 0, 1, 1, 1, 2, 2, 2], [1, 2, 3, 5, 7, 4, 6, 7], [1, 1, 1, 1, 0, 1, 1, 0]),
        ([0, 0, 1, 1], [1, 2, 3, 4], [1, 1, 1, 0]),
    ],
    ids=["three arms", "two arms"],
)
def test_an_arm_whose_events_all_come_first_supports_no_ratio(arm, time, event):
    outcome = outcome_of(Hazard, arm, time, event)
    weights = even_weights(outcome)
    expected = [np.nan] * 3 if max(arm) == 2 else [1, 0]
    assert estimate(outcome, weights) == pytest.approx(expected, nan_ok=True)
    assert not np.any(outcome.support(weights))
    assert not np.any([part.by_log_weight for part in outcome.sensitivities(weights) if part.by == 0])


def test_without_events_every_hazard_is_zero():
    outcome = outcome_of(Hazard, [0, 0, 1, 1], [1, 2, 3, 4], [0, 2, 0, 0])
    weights = even_weights(outcome)
    assert estimate(outcome, weights).tolist() == [0, 0]
    assert not np.any(outcome.support(weights))
    assert np.isnan(outcome.proportionality(weights))


@pytest.mark.parametrize("chunk_values", [1, 60, 10_000])
def test_each_replicate_of_a_batch_is_fitted_alone(chunk_values, monkeypatch):
    monkeypatch.setattr(hazards, "_CHUNK_VALUES", chunk_values)
    outcome, weights = followed_together(0)
    no_events = weights[1] * (outcome.values[outcome.sample.members[1]] == 0)
    replicates = [
        weights,
        [weights[0], weights[1] * np.nan, weights[2]],
        [weights[0], no_events, weights[2]],
        [w[::-1] for w in weights],
    ]
    sizes = [np.full((4, 1), len(w)) for w in weights]
    found = outcome.estimate([np.array(arm) for arm in zip(*replicates, strict=True)], Resample(sizes))
    np.testing.assert_allclose(found, [estimate(outcome, w) for w in replicates], rtol=1e-8)
    assert np.isnan(found[1]).all()
    assert (found[2, 1], found[2, 0] * found[2, 2]) == pytest.approx((0, 1))


@STUDIES
def test_sensitivities_are_the_numerical_derivatives(study):
    outcome, weights = study(1)
    found = {(part.of, part.by): part for part in outcome.sensitivities(weights)}
    for by, w in enumerate(weights):

        def hazards_under(changed, by=by):
            return estimate(outcome, [*weights[:by], changed, *weights[by + 1 :]])

        by_weight = by_log_weight(lambda changed: hazards_under(changed / changed.sum()), w)
        by_count = by_log_weight(lambda size, w=w: hazards_under(w * size), np.ones(1))[0] / len(w)
        for of in range(3):
            assert found[of, by].by_log_weight == pytest.approx(by_weight[:, of], abs=1e-7)
            assert found[of, by].by_count == pytest.approx(by_count[of], abs=1e-7)


@STUDIES
@pytest.mark.parametrize("seed", range(4))
def test_support_is_the_effective_number_of_events(study, seed):
    outcome, weights = study(seed)
    plain = PlainCox(outcome, weights)
    events = plain.events.sum(axis=0) @ plain.design
    information = plain.information.sum(axis=0).diagonal()
    for arm, found in enumerate(outcome.support(weights)):
        rows = outcome.sample.members[arm]
        own = weights[arm] * outcome.values[rows]
        count = own.sum() ** 2 / clustered_square(own, outcome.sample.patient[rows])
        count = min(count, kish(weights[arm]) * own.sum())
        shared = min(1, information[arm] * events.sum() / (events[arm] * (events.sum() - events[arm])))
        size = count * shared / plain.hazards[arm]
        expected = count if shared >= 0.9 else count * shared
        assert found == pytest.approx((expected, size, size, np.nan), nan_ok=True)


@pytest.mark.parametrize(("staying", "is_lowered"), [(27, False), (25, True)])
def test_events_are_lowered_once_under_nine_tenths_of_their_information_is_shared(staying, is_lowered):
    """Each arm of 100 has an event on days 1 and 2, and between them most of the second arm leaves."""
    time = [1] + [2] * 99 + [1] * (100 - staying) + [2] * staying
    event = np.isin(np.arange(200), [0, 1, 100, 199])
    outcome = outcome_of(Hazard, [0] * 100 + [1] * 100, time, event)
    # At the solution the first arm's shares of the two days sum to one, with odds in this ratio.
    odds = (99 / staying) ** 0.5
    shared = 4 * odds / (1 + odds) ** 2
    assert (shared < 0.9) == is_lowered
    assert outcome.support(even_weights(outcome))[0].events == pytest.approx(2 * shared if is_lowered else 2)


@STUDIES
@pytest.mark.parametrize("seed", range(2))
def test_proportionality_is_the_robust_score_test_of_a_drift_with_rank(study, seed):
    outcome, weights = study(seed)
    plain = PlainCox(outcome, weights)
    events = plain.events.sum(axis=1)
    rank = np.array([events[:position].sum() + events[position] / 2 for position in range(len(events))])
    residuals = plain.residuals[:, :, 1:]
    information = plain.information[:, 1:, 1:]
    projection = np.linalg.solve(information.sum(axis=0), np.tensordot(rank, information, 1))
    efficient = np.tensordot(rank, residuals, 1) - residuals.sum(axis=0) @ projection
    patients = outcome.sample.patient
    totals = np.array([efficient[patients == patient].sum(axis=0) for patient in set(patients)])
    score = totals.sum(axis=0)
    expected = chi2.sf(score @ np.linalg.solve(totals.T @ totals, score), 2)
    assert outcome.proportionality(weights) == pytest.approx(expected)
