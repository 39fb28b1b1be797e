"""The arm means of every method and outcome: in the sample, in bootstrap replicates, and their sandwich."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ddi_lib.estimation.data.arm_values import ArmValue, Resample
from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models.newton import EXACT_TOLERANCE, GRADIENT_TOLERANCE
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.weights import overlap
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
    outcomes: Sequence[ArmValue] = field(
        default_factory=list
    )  # a hazard follows its rate, under the same name

    @cached_property
    def weights(self) -> list[Weights]:
        """Each method's weights in the sample itself. There are none if an arm is empty."""
        if self.sample.empty_arms:
            return []
        return [method.weigh(Batch.whole(self.sample, self.models, method)) for method in self.methods]

    def point(self) -> Draws:
        draws = self._blank(1)
        resamples = {outcome.name: outcome.whole() for outcome in self.outcomes}
        for index, weights in enumerate(self.weights):
            self._record(draws, np.arange(1), index, weights, resamples)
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
        longest = max([len(self.sample), *(outcome.rows for outcome in self.outcomes)])
        size = next(size for rows, size in _BATCH_SIZES if longest <= rows)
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

    def served(self, outcome: ArmValue) -> dict[int, list[Floats]]:
        """The weights in the sample, arm by arm, of each method that has an estimate for the outcome."""
        return {
            index: [arm[0] for arm in weights.by_arm]
            for index, weights in self._usable.items()
            if self.methods[index].outcome in (None, outcome.name)
        }

    def covariance(self) -> tuple[Floats, Floats]:
        """The clustered sandwich, outcome by method by arm by method by arm; and the variances that the
        arms' values would have if the scores were known, outcome by method by arm.
        """
        shape = (len(self.methods), len(self.sample.labels))
        result = np.full((len(self.outcomes), *shape, *shape), np.nan)
        known = np.full((len(self.outcomes), *shape), np.nan)
        for position, outcome in enumerate(self.outcomes if self.weights else ()):
            total, direct = map(self._by_cluster, self.influence(outcome))
            result[position] = (total @ total.T).reshape(*shape, *shape)
            known[position] = np.vecdot(direct, direct).reshape(shape)
        return result, known

    def influence(self, outcome: ArmValue) -> tuple[Floats, Floats]:
        """Each arm value's derivative by each entry's case weight (S11 to S13), method by arm by entry;
        and the part of it that passes through no propensity or outcome model.
        """
        total, direct = np.zeros((2, len(self.methods), len(self.sample.labels), len(self.sample)))
        for index, weights in self.served(outcome).items():
            method = self.methods[index]
            # By the arm whose value it is, and the model; then by the arm whose predictions it reads.
            through: dict[tuple[int, str], dict[int, Floats]] = defaultdict(dict)
            for found in outcome.sensitivities(weights):
                influence = method.influence(self.sample, self._scores, found.by, found.by_log_weight)
                direct[index, found.of] += influence.direct
                for key, by_value in influence.by_value.items():
                    through[found.of, key][found.by] = by_value
                if method.overlap:
                    by_scores = overlap.by_scores(self._scores[method.overlap], influence.direct)
                    total[index, found.of] += self.models[method.overlap].joint_influence(
                        dict(enumerate(by_scores))
                    )
                if found.by_count is not None:
                    direct[index, found.of, self.sample.members[found.by]] += found.by_count
            for (arm, key), by_values in through.items():
                total[index, arm] += self.models[key].joint_influence(by_values)
        total += direct
        return total, direct

    def _by_cluster(self, influence: Floats) -> Floats:
        rows, cluster = influence.reshape(-1, len(self.sample)), self.sample.cluster
        return (
            rows if cluster.max() + 1 == len(cluster) else np.array([np.bincount(cluster, r) for r in rows])
        )

    @cached_property
    def _scores(self) -> dict[str, Floats]:
        return {key: model.values() for key, model in self.models.items()}

    @cached_property
    def _usable(self) -> dict[int, Weights]:
        return {index: w for index, w in enumerate(self.weights) if w.status[0] <= Status.RELAXED}

    def _blank(self, replicates: int) -> Draws:
        shape = (replicates, len(self.methods), len(self.outcomes), len(self.sample.labels))
        return Draws(np.full(shape, np.nan), np.full(shape[:2], Status.EMPTY_ARM))

    def _refit(self, draws: Draws, replicates: Ints, counts: Floats, tolerance: float) -> Bools:
        counts = counts if len(replicates) == len(counts) else counts[replicates]
        methods = {index: self.methods[index] for index in self._usable}
        batches = {}
        for population in dict.fromkeys(method.overlap for method in methods.values()):
            needed = {k: self.models[k] for m in methods.values() if m.overlap == population for k in m.fits}
            batches[population] = Batch.refitted(self.sample, needed, population, counts, tolerance)
        # The crude method is always there, and its batch has the plain counts.
        by_name = {outcome.name: outcome for outcome in self.outcomes}
        resamples = {name: o.refit(batches[None].arm_counts, tolerance) for name, o in by_name.items()}
        delicate = np.zeros(len(counts), bool)
        for index, method in methods.items():
            weights = method.weigh(batches[method.overlap])
            self._record(draws, replicates, index, weights, resamples)
            delicate |= weights.delicate
        return delicate

    def _record(
        self, draws: Draws, replicates: Ints, index: int, weights: Weights, resamples: Mapping[str, Resample]
    ) -> None:
        draws.status[replicates, index] = weights.status
        for position, outcome in enumerate(self.outcomes):
            if self.methods[index].outcome in (None, outcome.name):
                means = outcome.estimate(weights.by_arm, resamples[outcome.name])
                means[weights.status > Status.RELAXED] = np.nan
                draws.means[replicates, index, position] = means
