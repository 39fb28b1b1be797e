"""The base of the weighting methods: weights for a batch of case weights, and a share of the sandwich."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models.predictors import Prediction, Predictor
from ddi_lib.estimation.weights.overlap import overlap_weights


@dataclass(frozen=True)
class Drawn:
    """The members of an arm that each replicate drew. Every array has the shape (replicates, slots).

    A replicate that drew fewer members than there are slots repeats its last, with a count of zero.
    """

    member: Ints
    flat: Ints  # the position in a flattened array of shape (replicates, members)
    counts: Floats

    @classmethod
    def of(cls, counts: Floats) -> "Drawn":
        """Leave out the zeros of an arm's case weights (replicates, members)."""
        drawn = counts > 0
        sizes = drawn.sum(axis=1, keepdims=True)
        slots = np.arange(sizes.max())
        starts = sizes.cumsum(axis=0) - sizes
        flat = np.flatnonzero(drawn)[starts + np.minimum(slots, sizes - 1)]
        member = flat - counts.shape[1] * np.arange(len(counts))[:, None]
        return cls(member, flat, counts.take(flat) * (slots < sizes))


@dataclass(frozen=True)
class Batch:
    """Case weights, and the models as fitted under them."""

    counts: Floats  # (replicates, entries)
    arm_counts: list[Floats]  # per arm, (replicates, members)
    predictions: Mapping[str, Prediction]

    @classmethod
    def whole(cls, sample: Sample, models: Mapping[str, Predictor], method: "Method") -> "Batch":
        """Return the sample itself as a batch of one, for the population that `method` describes."""
        counts = sample.once()
        if method.overlap:
            counts = overlap_weights(models[method.overlap].values())[None]
        predictions = {key: models[key].full(sample, counts) for key in method.fits}
        return cls(counts, sample.by_arm(counts), predictions)

    @classmethod
    def refitted(
        cls,
        sample: Sample,
        models: Mapping[str, Predictor],
        overlap: str | None,
        counts: Floats,
        tolerance: float,
    ) -> "Batch":
        """Refit the models under the case weights `counts` (replicates, entries).

        If `overlap` names a model, all but the fits themselves use the case weights c h of equation S17.
        """
        population = None
        predictions = {}
        if overlap:
            scores, converged = models[overlap].refit_values(counts, tolerance)
            population = counts * overlap_weights(scores)
            predictions[overlap] = Prediction.of(sample, population, scores, converged)
        for key, model in models.items():
            if key != overlap:
                predictions[key] = model.refit(sample, counts, tolerance, population)
        counts = counts if population is None else population
        return cls(counts, sample.by_arm(counts), predictions)

    @cached_property
    def drawn(self) -> list[Drawn]:
        return [Drawn.of(counts) for counts in self.arm_counts]


@dataclass(frozen=True)
class Weights:
    by_arm: list[Floats]  # per arm, (replicates, members), with each row summing to one
    status: Ints  # (replicates,)
    ill_conditioned: Bools  # (replicates,): whether the scores must be exact, and not merely within tolerance


@dataclass(frozen=True)
class Influence:
    """The derivatives of one arm's value, with the models' fits held still. Each is (entries,)."""

    direct: Floats  # by each entry's log case weight
    by_value: dict[str, Floats]  # per model: by each entry's value for that arm


@dataclass
class Method:
    """The crude method, which weights an arm's members equally, and the base class of the others."""

    name: str = "crude"
    model: str = ""
    needs: tuple[str, ...] = ()  # the keys of its models
    outcome: str | None = None  # the only outcome that it serves, if it uses outcome models
    overlap: str | None = None  # the model whose overlap population it describes

    def weigh(self, batch: Batch) -> Weights:
        """Find each replicate's weights. Every arm must have members in every replicate."""
        return self._normalised(batch, batch.arm_counts)

    @property
    def fits(self) -> tuple[str, ...]:
        """Give the keys of all the models that the weights depend on."""
        if self.overlap and self.overlap not in self.needs:
            return (*self.needs, self.overlap)
        return self.needs

    def influence(
        self, sample: Sample, scores: Mapping[str, Floats], arm: int, by_log_weight: Floats
    ) -> Influence:
        """Turn a derivative by the arm's log weights (members,) into those by case weights and scores.

        `scores` has each model's values (arms, entries). This is equation S11 of docs/methods.md, in which
        `by_log_weight` is s.
        """
        direct = np.zeros(len(sample))
        direct[sample.members[arm]] = by_log_weight
        return Influence(direct, {})

    def _fit_status(self, batch: Batch) -> Ints:
        status = np.full(len(batch.counts), Status.OK)
        for key in self.fits:
            status[~batch.predictions[key].converged] = Status.NOT_CONVERGED
        return status

    def _normalised(self, batch: Batch, masses: Sequence[Floats]) -> Weights:
        weights = [mass / mass.sum(axis=1, keepdims=True) for mass in masses]
        return Weights(weights, self._fit_status(batch), np.zeros(len(batch.counts), bool))
