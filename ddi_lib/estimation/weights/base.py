"""The base of the weighting methods: weights for a batch of case weights, and a share of the sandwich."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models.predictors import Prediction, Predictor


@dataclass(frozen=True)
class Drawn:
    """The members of an arm that each replicate drew, padded to one length by repeating the last."""

    member: Ints  # replicate by slot, as are the other two
    flat: Ints  # the position in a flattened replicate-by-member array
    counts: Floats

    @classmethod
    def of(cls, counts: Floats) -> "Drawn":
        drawn = counts > 0
        sizes = drawn.sum(axis=1, keepdims=True)
        slots = np.arange(sizes.max())
        flat = np.flatnonzero(drawn)[sizes.cumsum(axis=0) - sizes + np.minimum(slots, sizes - 1)]
        member = flat - counts.shape[1] * np.arange(len(counts))[:, None]
        return cls(member, flat, counts.take(flat) * (slots < sizes))


@dataclass(frozen=True)
class Batch:
    """Case weights, and the models as fitted under them."""

    counts: Floats
    arm_counts: list[Floats]
    predictions: Mapping[str, Prediction]

    @classmethod
    def whole(cls, sample: Sample, models: Mapping[str, Predictor]) -> "Batch":
        predictions = {key: model.full(sample) for key, model in models.items()}
        return cls(sample.once(), sample.by_arm(sample.once()), predictions)

    @cached_property
    def drawn(self) -> list[Drawn]:
        return [Drawn.of(counts) for counts in self.arm_counts]


@dataclass(frozen=True)
class Weights:
    by_arm: list[Floats]  # replicate by member, each row summing to one
    status: Ints  # per replicate
    delicate: Bools  # per replicate: the scores must be exact, not merely within tolerance


@dataclass
class Method:
    """No weighting, and the base of the methods."""

    name: str = "crude"
    model: str = ""
    needs: tuple[str, ...] = ()  # the keys of its models
    outcome: str | None = None  # the only outcome that it serves, if it uses outcome models

    def weigh(self, batch: Batch) -> Weights:
        """Every arm must have members in every replicate."""
        return self._normalised(batch, batch.arm_counts)

    def influence(
        self, sample: Sample, models: Mapping[str, Predictor], arm: int, by_log_weight: Floats
    ) -> Floats:
        """Turn a derivative by the arm's log weights into a derivative by each entry's case weight.

        Equation S11 of docs/methods.md, in which `by_log_weight` is s.
        """
        result = np.zeros(len(sample))
        result[sample.members[arm]] = by_log_weight
        return result

    def _fit_status(self, batch: Batch) -> Ints:
        status = np.full(len(batch.counts), Status.OK)
        for key in self.needs:
            status[~batch.predictions[key].converged] = Status.NOT_CONVERGED
        return status

    def _normalised(self, batch: Batch, masses: Sequence[Floats]) -> Weights:
        weights = [mass / mass.sum(axis=1, keepdims=True) for mass in masses]
        return Weights(weights, self._fit_status(batch), np.zeros(len(batch.counts), bool))
