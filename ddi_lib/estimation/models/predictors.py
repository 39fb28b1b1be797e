"""Fitted models that give every entry a value for every arm: a propensity score or an expected outcome."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.models.logit import Logit
from ddi_lib.estimation.models.newton import inverse_root


@dataclass(frozen=True)
class Prediction:
    """All that the weights need of a model, for a batch of replicates."""

    own: list[Floats]  # per arm: replicate by member, the value for the member's own arm
    means: Floats  # replicate by arm: the mean over the whole sample, the paper's mu
    converged: Bools

    @classmethod
    def of(cls, sample: Sample, counts: Floats, values: list[Floats], converged: Bools) -> "Prediction":
        own = [value.take(rows, axis=1) for value, rows in zip(values, sample.members, strict=True)]
        sums = np.column_stack([np.vecdot(value, counts) for value in values])
        return cls(own, sums / counts.sum(axis=1, keepdims=True), converged)


@dataclass
class Predictor(ABC):
    name: str
    usable: bool
    findings: list[Finding]

    @abstractmethod
    def values(self) -> Floats:
        """The full fit, arm by entry."""

    @abstractmethod
    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        """Fit again under each row of case weights: per arm, replicate by entry; and which fits converged."""

    def refit(
        self, sample: Sample, counts: Floats, tolerance: float, population: Floats | None = None
    ) -> Prediction:
        """`population` is the case weights of the means, where they are not those of the fit."""
        values, converged = self.refit_values(counts, tolerance)
        return Prediction.of(sample, counts if population is None else population, values, converged)

    @abstractmethod
    def influence(self, arm: int, by_value: Floats) -> Floats:
        """Turn a derivative by one arm's values into a derivative by each entry's case weight."""

    def joint_influence(self, by_values: Mapping[int, Floats]) -> Floats:
        """The same, for a derivative by the values of several arms."""
        return np.sum([self.influence(arm, by_value) for arm, by_value in by_values.items()], axis=0)

    def full(self, sample: Sample, population: Floats) -> Prediction:
        return Prediction.of(sample, population, list(self.values()[:, None]), np.array([self.usable]))


@dataclass
class Fixed(Predictor):
    """Values that no resample changes, as those of boosting. With NaN, a model that cannot be fitted."""

    fixed: Floats

    def values(self) -> Floats:
        return self.fixed

    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        values = [np.broadcast_to(arm, counts.shape) for arm in self.fixed]
        return values, np.full(len(counts), self.usable)

    def influence(self, arm: int, by_value: Floats) -> Floats:
        return np.zeros_like(by_value)


@dataclass
class Multinomial(Predictor):
    """The propensity model of section 3.1."""

    logit: Logit

    def values(self) -> Floats:
        return self.logit.fit.probabilities[:, self.logit.row]

    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        probabilities, _, converged = self.logit.refit(counts, tolerance)
        return [p.take(self.logit.row, axis=1) for p in probabilities], converged

    def refit(
        self, sample: Sample, counts: Floats, tolerance: float, population: Floats | None = None
    ) -> Prediction:
        if population is not None:
            return super().refit(sample, counts, tolerance, population)
        # The means come from the distinct rows, so no entry needs the other arms' scores.
        probabilities, totals, converged = self.logit.refit(counts, tolerance)
        own = [
            p.take(self.logit.row[rows], axis=1)
            for p, rows in zip(probabilities, sample.members, strict=True)
        ]
        return Prediction(own, (np.vecdot(probabilities, totals) / totals.sum(axis=1)).T, converged)

    def influence(self, arm: int, by_value: Floats) -> Floats:
        return self.joint_influence({arm: by_value})

    def joint_influence(self, by_values: Mapping[int, Floats]) -> Floats:
        """Equation S9 of docs/methods.md."""
        probabilities = self.logit.fit.probabilities
        by_log_probability = np.zeros_like(probabilities)
        for arm, by_value in by_values.items():
            by_log_probability[arm] = np.bincount(self.logit.row, by_value) * probabilities[arm]
        return self.logit.influence(by_log_probability)


@dataclass(frozen=True)
class Factor:
    """One class's probability from one regression, read for each entry at a given basis row."""

    logit: Logit
    response: int
    row: Ints

    def values(self) -> Floats:
        return self.logit.fit.probabilities[self.response].take(self.row)

    def influence(self, by_log_value: Floats) -> Floats:
        """Equation S9 of docs/methods.md, for a function of this class's log probabilities."""
        by_log_probability = np.zeros_like(self.logit.fit.probabilities)
        by_log_probability[self.response] = np.bincount(self.row, by_log_value, len(self.logit.basis))
        return self.logit.influence(by_log_probability)


@dataclass
class LogisticProduct(Predictor):
    """Per arm, a product of logistic probabilities: P(A|X) P(B|A,X), or a binary outcome's risk."""

    factors: list[list[Factor]]

    def values(self) -> Floats:
        return np.array([np.prod([factor.values() for factor in arm], axis=0) for arm in self.factors])

    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        logits = {id(factor.logit): factor.logit for arm in self.factors for factor in arm}
        fits = {key: logit.refit(counts, tolerance) for key, logit in logits.items()}
        values = [
            np.prod([fits[id(f.logit)][0][f.response].take(f.row, axis=1) for f in arm], axis=0)
            for arm in self.factors
        ]
        converged = np.logical_and.reduce([solved for _, _, solved in fits.values()])
        return values, converged

    def influence(self, arm: int, by_value: Floats) -> Floats:
        """Equation S9 of docs/methods.md for each factor, since their logs add."""
        by_log_value = by_value * np.prod([factor.values() for factor in self.factors[arm]], axis=0)
        return np.sum([factor.influence(by_log_value) for factor in self.factors[arm]], axis=0)


@dataclass
class Linear(Predictor):
    """Least squares within each arm, for a continuous outcome."""

    basis: Floats
    response: Floats
    members: list[Ints]

    def _solve(self, arm: int, counts: Floats) -> tuple[Floats, Floats]:
        rows = self.members[arm]
        weighted = self.basis[rows].T * counts[rows]
        root = inverse_root(weighted @ self.basis[rows], 1e-11)
        return self.basis @ (root @ ((weighted @ self.response[rows]) @ root)), root

    def values(self) -> Floats:
        return np.array([self._solve(arm, np.ones(len(self.basis)))[0] for arm in range(len(self.members))])

    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        values = [np.array([self._solve(arm, c)[0] for c in counts]) for arm in range(len(self.members))]
        return values, np.ones(len(counts), bool)

    def influence(self, arm: int, by_value: Floats) -> Floats:
        """Equation S10 of docs/methods.md."""
        fitted, root = self._solve(arm, np.ones(len(self.basis)))
        rows, result = self.members[arm], np.zeros(len(self.basis))
        direction = root @ (by_value @ self.basis @ root)
        result[rows] = (self.basis[rows] @ direction) * (self.response - fitted)[rows]
        return result
