"""The arm means of every method and outcome: in the sample, in bootstrap replicates, and their sandwich."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddi_lib.estimation.data.arm_values import ArmValue, Resample
from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models.newton import EXACT_TOLERANCE, GRADIENT_TOLERANCE
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.weights import overlap
from ddi_lib.estimation.weights.base import Batch, Method, Weights

# Up to so many entries, so many replicates are refitted at once. Larger batches trade memory for speed.
_BATCH_SIZES = ((5_000, 100), (50_000, 50), (300_000, 25), (np.inf, 10))


@dataclass(frozen=True)
class Draws:
    """Draws hold the arm values of a batch of replicates. The sample itself is a batch of one."""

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
    outcomes: Sequence[ArmValue] = ()  # A hazard comes after its rate, under the same name.

    @cached_property
    def weights(self) -> list[Weights]:
        """Return each method's weights in the sample itself. There are none if an arm is empty."""
        if self.sample.empty_arms:
            return []
        return [method.weigh(Batch.whole(self.sample, self.models, method)) for method in self.methods]

    @cached_property
    def usable(self) -> dict[int, Weights]:
        """Return the weights of the methods that have a solution in the sample, by each one's position."""
        return {index: w for index, w in enumerate(self.weights) if w.status[0] <= Status.RELAXED}

    def point(self) -> Draws:
        """Return the arm values in the sample itself."""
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
        """Return a shard's replicates. Shards hold whole batches, so their number changes no digit."""
        longest = max([len(self.sample), *(outcome.rows for outcome in self.outcomes)])
        size = next(size for rows, size in _BATCH_SIZES if longest <= rows)
        starts = np.array_split(np.arange(0, replicates, size), shards)[shard]
        # Freeing one large block makes glibc keep freed memory, which spares each batch its page faults.
        np.empty(30 << 20, np.uint8)
        parts = [self._blank(0)]
        for done, start in enumerate(starts, 1):
            batch = range(start, min(start + size, replicates))
            if self.weights:
                parts.append(self.refit(self.sample.resample(seed, batch)))
            else:
                parts.append(self._blank(len(batch)))
            if progress:
                progress(done, len(starts))
        return Draws.join(parts)

    def refit(self, counts: Floats) -> Draws:
        """Estimate every model and weight again under each row of case weights (replicate by entry)."""
        draws = self._blank(len(counts))
        has_members = [arm_counts.any(axis=1) for arm_counts in self.sample.by_arm(counts)]
        pending = np.flatnonzero(np.all(has_members, axis=0))
        # Nearly dependent constraints magnify any error in the scores, so those replicates get exact fits.
        if len(pending) and not any(weights.ill_conditioned[0] for weights in self.usable.values()):
            ill_conditioned = self._refit(draws, pending, counts, GRADIENT_TOLERANCE)
            pending = pending[ill_conditioned]
        if len(pending):
            self._refit(draws, pending, counts, EXACT_TOLERANCE)
        return draws

    def served(self, outcome: ArmValue) -> dict[int, list[Floats]]:
        """Return the weights in the sample, arm by arm, of each method that estimates the outcome."""
        return {
            index: [arm[0] for arm in weights.by_arm]
            for index, weights in self.usable.items()
            if self.methods[index].outcome in (None, outcome.name)
        }

    def covariance(self) -> tuple[Floats, Floats]:
        """Return the clustered sandwich, outcome by method by arm by method by arm.

        Also return the variances that the values would have with known scores, outcome by method by arm.
        """
        shape = (len(self.methods), len(self.sample.labels))
        result = np.full((len(self.outcomes), *shape, *shape), np.nan)
        known = np.full((len(self.outcomes), *shape), np.nan)
        if not self.weights:
            return result, known
        for position, outcome in enumerate(self.outcomes):
            total, direct = map(self._by_cluster, self.influence(outcome))
            result[position] = (total @ total.T).reshape(*shape, *shape)
            known[position] = np.vecdot(direct, direct).reshape(shape)
        return result, known

    def influence(self, outcome: ArmValue) -> tuple[Floats, Floats]:
        """Return each arm value's derivative by each entry's case weight, method by arm by entry.

        Also return the part that passes through no model. These are S11 to S13 and S17 of docs/methods.md.
        """
        total, direct = np.zeros((2, len(self.methods), len(self.sample.labels), len(self.sample)))
        for index, weights in self.served(outcome).items():
            method = self.methods[index]
            # The keys are the arm whose value it is and the model, and then the arm whose scores it reads.
            through: dict[tuple[int, str], dict[int, Floats]] = defaultdict(dict)
            for part in outcome.sensitivities(weights):
                influence = method.influence(self.sample, self._scores, part.by, part.by_log_weight)
                direct[index, part.of] += influence.direct
                for key, by_value in influence.by_value.items():
                    through[part.of, key][part.by] = by_value
                if method.overlap:
                    by_scores = dict(
                        enumerate(overlap.by_scores(self._scores[method.overlap], influence.direct))
                    )
                    total[index, part.of] += self.models[method.overlap].joint_influence(by_scores)
                if part.by_count is not None:
                    direct[index, part.of, self.sample.members[part.by]] += part.by_count
            for (arm, key), by_values in through.items():
                total[index, arm] += self.models[key].joint_influence(by_values)
        total += direct
        return total, direct

    def _by_cluster(self, influence: Floats) -> Floats:
        """Sum an influence (method by arm by entry) within clusters, into a row per method and arm."""
        rows = influence.reshape(-1, len(self.sample))
        cluster = self.sample.cluster
        if cluster.max() + 1 == len(cluster):
            return rows
        return np.array([np.bincount(cluster, row) for row in rows])

    @cached_property
    def _scores(self) -> dict[str, Floats]:
        return {key: model.values() for key, model in self.models.items()}

    def _blank(self, replicates: int) -> Draws:
        shape = (replicates, len(self.methods), len(self.outcomes), len(self.sample.labels))
        return Draws(np.full(shape, np.nan), np.full(shape[:2], Status.EMPTY_ARM))

    def _refit(self, draws: Draws, replicates: Ints, counts: Floats, tolerance: float) -> Bools:
        """Fill these replicates of `draws`, and mark those among them whose weights need exact scores."""
        if len(replicates) < len(counts):
            counts = counts[replicates]
        methods = {index: self.methods[index] for index in self.usable}
        models: dict[str | None, dict[str, Predictor]] = defaultdict(dict)
        for method in methods.values():
            models[method.overlap] |= {key: self.models[key] for key in method.fits}
        batches = {
            population: Batch.refitted(self.sample, needed, population, counts, tolerance)
            for population, needed in models.items()
        }
        # The crude method is always there, and its batch has the plain counts.
        by_name = {outcome.name: outcome for outcome in self.outcomes}
        resamples = {name: o.refit(batches[None].arm_counts, tolerance) for name, o in by_name.items()}
        ill_conditioned = np.zeros(len(counts), bool)
        for index, method in methods.items():
            weights = method.weigh(batches[method.overlap])
            self._record(draws, replicates, index, weights, resamples)
            ill_conditioned |= weights.ill_conditioned
        return ill_conditioned

    def _record(
        self, draws: Draws, replicates: Ints, index: int, weights: Weights, resamples: Mapping[str, Resample]
    ) -> None:
        """Write one method's status and arm values into these replicates of `draws`."""
        draws.status[replicates, index] = weights.status
        for position, outcome in enumerate(self.outcomes):
            if self.methods[index].outcome in (None, outcome.name):
                means = outcome.estimate(weights.by_arm, resamples[outcome.name])
                means[weights.status > Status.RELAXED] = np.nan
                draws.means[replicates, index, position] = means
