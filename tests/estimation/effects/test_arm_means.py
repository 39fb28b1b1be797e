import numpy as np
import pytest

from ddi_lib.estimation.data.arm_values import Mean
from ddi_lib.estimation.effects.arm_means import ArmMeans, MethodKey
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.weights.base import Method
from tests.estimation.effects.outcomes import sample_of

MEASURES = {measure.name: measure for measure in measures(("a", "b", "c"), {})}


@pytest.fixture
def means():
    """Make three arms with 20 events each, but for three cases that are near or under 10."""
    support = np.full((4, 3, 3, 3), 20.0)
    support[0, 0, 0, 0] = 10 - 1e-7
    support[0, 1, 1, 1] = 10 - 1e-5
    support[0, 2, 2, 2] = 3
    methods = [MethodKey("crude", "", None), MethodKey("iptw", "1", None), MethodKey("iptw", "2", None)]
    series = [("fall", "rate"), ("bleed", "risk"), ("fall", "hazard")]
    return ArmMeans(("a", "b", "c"), methods, series, None, None, support, set())


def test_the_aggregates_of_an_estimator():
    sample = sample_of([0, 1] * 50)
    outcomes = [Mean(str(events), sample, 1.0 * (np.arange(100) < events)) for events in (15, 16)]
    means = ArmMeans.of(Estimator(sample, {}, [Method(), Method("om", "m", outcome="16")], outcomes), None)
    assert means.methods == [("crude", "", None), ("om", "m", "16")]
    assert means.series == [("15", "risk"), ("16", "risk")]
    np.testing.assert_allclose(means.support[0], [[[8, 7], [8, 8]], [[np.nan, np.nan], [8, 8]]])
    assert means.support[:, 0, 0, 1] == pytest.approx([7, 50, 50, 0.14 * 0.86 / 50])


@pytest.mark.parametrize(
    ("events", "common"), [(0, set()), (14, set()), (15, set()), (16, {"y"}), (90, {"y"})]
)
def test_an_outcome_is_common_in_over_15_of_100(events, common):
    sample = sample_of([0, 1] * 50)
    outcome = Mean("y", sample, 1.0 * (np.arange(100) < events))
    assert ArmMeans.of(Estimator(sample, {}, [Method()], [outcome]), None).common == common


def test_only_a_ratio_reads_the_hazards(means):
    assert means.kinds == {"fall": "hazard", "bleed": "risk"}
    assert means.is_risk == {"fall": False, "bleed": True}
    assert means.positions(MEASURES["difference_b_vs_a"]).tolist() == [0, 1]
    assert means.positions(MEASURES["ratio_b_vs_a"]).tolist() == [2, 1]


def test_events_are_few_under_the_threshold_by_more_than_rounding(means):
    assert np.argwhere(means.few(10)).tolist() == [[1, 1, 1], [2, 2, 2]]
    assert np.argwhere(means.few(3)).tolist() == []
    assert np.argwhere(means.is_scarce(MEASURES["ratio_c_vs_a"], 10)).tolist() == [[2, 2]]


@pytest.mark.parametrize(
    ("outcome", "method", "model", "arms"),
    [
        ("bleed", "iptw", "1", ["b"]),
        ("fall", "iptw", "2", ["c"]),
        ("bleed", "iptw", "2", []),
        ("fall", "iptw", "1", []),
        ("bleed", "crude", "", []),
    ],
)
def test_the_arms_with_few_events_are_named(means, outcome, method, model, arms):
    assert means.few_arms(outcome, method, model, 10) == arms
