from dataclasses import dataclass, field

import numpy as np
import pytest

from ddi_lib.estimation.data.arm_values import Mean
from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models.newton import EXACT_TOLERANCE, GRADIENT_TOLERANCE
from ddi_lib.estimation.weights.base import Method
from tests.estimation.effects.methods import Tilted
from tests.estimation.effects.outcomes import sample_of

SAMPLE = sample_of([0, 0, 0, 1, 1])
VALUES = np.array([0.0, 3, 6, 1, 4])
OUTCOMES = [Mean("y", SAMPLE, VALUES), Mean("z", SAMPLE, 2 * VALUES)]
NONE = [np.nan, np.nan]


@dataclass(frozen=True)
class Watched(Mean):
    """Record the replicates and the tolerance of each refit, and claim any number of rows."""

    rows: int = 0
    refits: list = field(default_factory=list)

    def refit(self, arm_counts, tolerance):
        self.refits.append((len(arm_counts[0]), tolerance))
        return super().refit(arm_counts, tolerance)


def test_a_method_estimates_the_outcomes_that_it_serves_if_it_has_a_solution():
    methods = [Method(), Tilted(outcome="z", status=Status.RELAXED), Tilted(status=Status.UNSTABLE)]
    estimator = Estimator(SAMPLE, {}, methods, OUTCOMES)
    point = estimator.point()
    np.testing.assert_allclose(point.means, [[[[3, 2.5], [6, 5]], [NONE, [8, 6]], [NONE, NONE]]])
    assert point.status.tolist() == [[Status.OK, Status.RELAXED, Status.UNSTABLE]]
    assert [list(estimator.served(outcome)) for outcome in OUTCOMES] == [[0], [0, 1]]
    assert estimator.served(OUTCOMES[1])[1][1] == pytest.approx([1 / 3, 2 / 3])


def test_a_refit_weights_the_entries_and_fails_where_an_arm_is_empty():
    estimator = Estimator(SAMPLE, {}, [Method(), Tilted()], OUTCOMES[:1])
    draws = estimator.refit(np.array([[2.0, 0, 1, 0, 2], [1, 2, 2, 0, 0], [0, 1, 0, 3, 1]]))
    expected = [[[2, 4], [3.6, 4]], [NONE, NONE], [[3, 1.75], [3, 2.2]]]
    np.testing.assert_allclose(draws.means[:, :, 0], expected)
    assert draws.status[:, 1].tolist() == [Status.OK, Status.EMPTY_ARM, Status.OK]


@pytest.mark.parametrize(
    ("ill_from", "refits"),
    [
        (9, [(3, GRADIENT_TOLERANCE)]),
        (2, [(3, GRADIENT_TOLERANCE), (2, EXACT_TOLERANCE)]),
        (1, [(3, EXACT_TOLERANCE)]),
    ],
    ids=["never", "in two replicates", "in the sample"],
)
def test_delicate_weights_get_exact_fits(ill_from, refits):
    outcome = Watched("y", SAMPLE, VALUES)
    ill_conditioned = Tilted(ill_from=ill_from)
    counts = np.ones((3, 5))
    counts[:, 0] = [2, 0, 3]
    Estimator(SAMPLE, {}, [Method(), ill_conditioned, ill_conditioned, Tilted()], [outcome]).refit(counts)
    assert outcome.refits == refits


@pytest.mark.parametrize(
    ("rows", "size"),
    [(5_000, 100), (5_001, 50), (50_000, 50), (50_001, 25), (300_000, 25), (300_001, 10)],
)
def test_longer_arrays_get_smaller_batches(rows, size):
    sample = sample_of([0, 1] * 20)
    outcome = Watched("y", sample, np.arange(40.0), rows)
    progress = []
    estimator = Estimator(sample, {}, [Method()], [outcome])
    estimator.bootstrap(1, size + 3, progress=lambda *counts: progress.append(counts))
    assert [replicates for replicates, _ in outcome.refits] == [size, 3]
    assert progress == [(1, 2), (2, 2)]


def test_the_shards_together_are_the_means_of_each_resample():
    values = np.arange(40.0)
    sample = sample_of([0] * 40)
    estimator = Estimator(sample, {}, [Method()], [Mean("y", sample, values)])
    shards = [estimator.bootstrap(7, 130, shard, 3) for shard in range(3)]
    expected = [values[np.random.default_rng([7, r]).integers(0, 40, 40)].mean() for r in range(130)]
    assert [len(shard.status) for shard in shards] == [100, 30, 0]
    assert Draws.join(shards).means.ravel() == pytest.approx(expected)


def test_a_sample_with_an_empty_arm_has_no_values():
    sample = sample_of([0, 0, 0, 2, 2])
    estimator = Estimator(sample, {}, [Method()], [Mean("y", sample, VALUES)])
    for draws, replicates in ((estimator.point(), 1), (estimator.bootstrap(1, 4), 4)):
        assert draws.status.tolist() == [[Status.EMPTY_ARM]] * replicates
        np.testing.assert_array_equal(draws.means, np.full((replicates, 1, 1, 3), np.nan))
    assert all(np.isnan(part).all() for part in estimator.covariance())


@pytest.mark.parametrize(
    ("patient", "expected"),
    [
        ([0, 1, 2, 3, 4], [[2, 0], [0, 1.125]]),
        ([0, 1, 2, 2, 3], [[2, -0.75], [-0.75, 1.125]]),
        ([0, 1, 0, 2, 3], [[0, 0], [0, 1.125]]),
    ],
)
def test_the_covariance_sums_the_influence_of_each_patient(patient, expected):
    sample = sample_of(SAMPLE.arm, patient)
    outcome = Mean("y", sample, VALUES)
    estimator = Estimator(sample, {}, [Method()], [outcome])
    for influence in estimator.influence(outcome):
        np.testing.assert_allclose(influence, [[[-1, 0, 1, 0, 0], [0, 0, 0, -0.75, 0.75]]], atol=1e-12)
    covariance, known = estimator.covariance()
    np.testing.assert_allclose(covariance[0, 0, :, 0], expected, atol=1e-12)
    np.testing.assert_allclose(known[0, 0], np.diag(expected), atol=1e-12)
