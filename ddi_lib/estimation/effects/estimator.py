"""The arm means of every method and outcome: in the sample, in bootstrap replicates, and their sandwich."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models.newton import EXACT_TOLERANCE, GRADIENT_TOLERANCE
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.weights.base import Batch, Method, Weights

# Entries, and the replicates refitted at once. Larger batches are faster, and need more memory.
_BATCH_SIZES = ((5_000, 100), (50_000, 50), (300_000, 25), (np.inf, 10))


@dataclass(frozen=True)
class Draws:
    means: Floats  # replicate by method by outcome by arm; NaN where the method failed
    status: Ints  # replicate by method

    @classmethod
    def join(cls, parts: Sequence["Draws"]) -> "Draws":
        return cls(np.concatenate([p.means for p in parts]), np.concatenate([p.status for p in parts]))


@dataclass(frozen=True)
class Estimator:
    sample: Sample
    models: Mapping[str, Predictor]
    methods: Sequence[Method]
    outcomes: Sequence[ArmValue] = field(default_factory=list)

    @cached_property
    def weights(self) -> list[Weights]:
        """Each method's weights in the sample itself. There are none if an arm is empty."""
        if self.sample.empty_arms:
            return []
        batch = Batch.whole(self.sample, self.models)
        return [method.weigh(batch) for method in self.methods]

    def point(self) -> Draws:
        draws = self._blank(1)
        self._record(draws, np.arange(1), dict(enumerate(self.weights)))
        return draws

    def bootstrap(
        self,
        seed: int,
        replicates: int,
        shard: int = 0,
        shards: int = 1,
        progress: Callable[[int, int], None] | None = None,
    ) -> Draws:
        """A shard's replicates. Shards split between batches, so their number cannot change any digit."""
        size = next(size for rows, size in _BATCH_SIZES if len(self.sample) <= rows)
        starts = np.array_split(np.arange(0, replicates, size), shards)[shard]
        # Freeing one large block makes glibc keep freed memory, which spares each batch its page faults.
        np.empty(30 << 20, np.uint8)
        parts = [self._blank(0)]
        for done, start in enumerate(starts, 1):
            batch = range(start, min(start + size, replicates))
            parts.append(
                self.refit(self.sample.resample(seed, batch)) if self.weights else self._blank(len(batch))
            )
            if progress:
                progress(done, len(starts))
        return Draws.join(parts)

    def refit(self, counts: Floats) -> Draws:
        """Estimate every model and weight again under each row of case weights."""
        draws = self._blank(len(counts))
        pending = np.flatnonzero(np.all([c.any(axis=1) for c in self.sample.by_arm(counts)], axis=0))
        # Nearly dependent constraints magnify any error in the scores, so those replicates get exact fits.
        if len(pending) and not any(weights.delicate[0] for weights in self._usable.values()):
            pending = pending[self._refit(draws, pending, counts, GRADIENT_TOLERANCE)]
        if len(pending):
            self._refit(draws, pending, counts, EXACT_TOLERANCE)
        return draws

    def covariance(self) -> Floats:
        """The sandwich, clustered by patient: outcome by method by arm by method by arm."""
        shape = (len(self.methods), len(self.sample.labels))
        result = np.full((len(self.outcomes), *shape, *shape), np.nan)
        for position, outcome in enumerate(self.outcomes if self.weights else ()):
            influence = self.influence(outcome).reshape(-1, len(self.sample))
            by_patient = np.array([np.bincount(self.sample.patient, row) for row in influence])
            result[position] = (by_patient @ by_patient.T).reshape(*shape, *shape)
        return result

    def influence(self, outcome: ArmValue) -> Floats:
        """Each arm mean's derivative by each entry's case weight (S11 to S13): method by arm by entry."""
        result = np.zeros((len(self.methods), len(self.sample.labels), len(self.sample)))
        for index, weights in self._usable.items():
            if self.methods[index].outcome in (None, outcome.name):
                for arm, rows in enumerate(self.sample.members):
                    by_log_weight = np.nan_to_num(outcome.sensitivity(rows, weights.by_arm[arm][0]))
                    result[index, arm] = self.methods[index].influence(
                        self.sample, self.models, arm, by_log_weight
                    )
        return result

    @cached_property
    def _usable(self) -> dict[int, Weights]:
        return {index: w for index, w in enumerate(self.weights) if w.status[0] <= Status.RELAXED}

    def _blank(self, replicates: int) -> Draws:
        shape = (replicates, len(self.methods), len(self.outcomes), len(self.sample.labels))
        return Draws(np.full(shape, np.nan), np.full(shape[:2], Status.EMPTY_ARM))

    def _refit(self, draws: Draws, replicates: Ints, counts: Floats, tolerance: float) -> Bools:
        counts = counts if len(replicates) == len(counts) else counts[replicates]
        needed = dict.fromkeys(key for index in self._usable for key in self.methods[index].needs)
        predictions = {key: self.models[key].refit(self.sample, counts, tolerance) for key in needed}
        batch, delicate = Batch(counts, self.sample.by_arm(counts), predictions), np.zeros(len(counts), bool)
        for index in self._usable:
            weights = self.methods[index].weigh(batch)
            self._record(draws, replicates, {index: weights})
            delicate |= weights.delicate
        return delicate

    def _record(self, draws: Draws, replicates: Ints, weights: Mapping[int, Weights]) -> None:
        for index, method_weights in weights.items():
            draws.status[replicates, index] = method_weights.status
            for position, outcome in enumerate(self.outcomes):
                if self.methods[index].outcome in (None, outcome.name):
                    pairs = zip(self.sample.members, method_weights.by_arm, strict=True)
                    means = np.column_stack(
                        [outcome.estimate(rows, arm_weights) for rows, arm_weights in pairs]
                    )
                    means[method_weights.status > Status.RELAXED] = np.nan
                    draws.means[replicates, index, position] = means
