"""Fitted models that give every entry a value for every arm: a propensity score or an expected outcome."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ddi_lib.checks.finding import Finding
from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.models.logit import Logit
from ddi_lib.estimation.models.newton import inverse_root


@dataclass(frozen=True)
class Prediction:
    """All that the weights need of a model, for a batch of replicates."""

    own: list[Floats]  # per arm, (replicates, members): the value for the member's own arm
    means: Floats  # (replicates, arms): the mean over the whole sample, which is the paper's mu
    converged: Bools  # (replicates,)

    @classmethod
    def of(cls, sample: Sample, counts: Floats, values: list[Floats], converged: Bools) -> "Prediction":
        """Summarise each arm's `values` under the case weights `counts`. Both are (replicates, entries)."""
        own = [value.take(rows, axis=1) for value, rows in zip(values, sample.members, strict=True)]
        sums = np.column_stack([np.vecdot(value, counts) for value in values])
        return cls(own, sums / counts.sum(axis=1, keepdims=True), converged)


@dataclass
class Predictor(ABC):
    """A fitted model. One that is not `usable` gives no estimate, and its `findings` say why."""

    name: str
    usable: bool
    findings: list[Finding]

    @abstractmethod
    def values(self) -> Floats:
        """Return the values of the fit to the whole sample, as (arms, entries)."""

    @abstractmethod
    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        """Fit again under each row of the case weights `counts` (replicates, entries).

        Return each arm's values (replicates, entries), and which fits converged (replicates,).
        """

    def refit(
        self, sample: Sample, counts: Floats, tolerance: float, population: Floats | None = None
    ) -> Prediction:
        """Fit again under `counts` (replicates, entries), and keep what the weights need.

        The means are taken under `population`, of the same shape, if it is given.
        """
        values, converged = self.refit_values(counts, tolerance)
        return Prediction.of(sample, counts if population is None else population, values, converged)

    @abstractmethod
    def joint_influence(self, by_values: Mapping[int, Floats]) -> Floats:
        """Turn a derivative by some arms' values into one by the case weights. Each array is (entries,)."""

    def full(self, sample: Sample, population: Floats) -> Prediction:
        """Return the whole sample's fit as a batch of one, with its means under `population` (1, entries)."""
        return Prediction.of(sample, population, list(self.values()[:, None]), np.array([self.usable]))


@dataclass
class Fixed(Predictor):
    """Values that no resample changes, as those of boosting. With NaN, a model that cannot be fitted."""

    fixed: Floats  # (arms, entries)

    def values(self) -> Floats:
        return self.fixed

    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        values = [np.broadcast_to(arm, counts.shape) for arm in self.fixed]
        return values, np.full(len(counts), self.usable)

    def joint_influence(self, by_values: Mapping[int, Floats]) -> Floats:
        return np.zeros(self.fixed.shape[1])


@dataclass
class Multinomial(Predictor):
    """The multinomial logistic propensity model of the paper's section 3.1."""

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

    def joint_influence(self, by_values: Mapping[int, Floats]) -> Floats:
        """Apply equation S9 of docs/methods.md, after summing the derivative over each row's entries."""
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
        """Turn a derivative by the log values into one by the case weights, by equation S9."""
        by_log_probability = np.zeros_like(self.logit.fit.probabilities)
        by_log_probability[self.response] = np.bincount(self.row, by_log_value, len(self.logit.basis))
        return self.logit.influence(by_log_probability)


@dataclass
class LogisticProduct(Predictor):
    """A product of logistic probabilities for each arm: P(A|X) P(B|A,X), or a binary outcome's risk."""

    factors: list[list[Factor]]

    def values(self) -> Floats:
        return np.array([np.prod([factor.values() for factor in arm], axis=0) for arm in self.factors])

    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        # Arms share regressions, and each is refitted only once.
        logits = {id(factor.logit): factor.logit for arm in self.factors for factor in arm}
        fits = {key: logit.refit(counts, tolerance) for key, logit in logits.items()}

        def refitted(factor: Factor) -> Floats:
            return fits[id(factor.logit)].probabilities[factor.response].take(factor.row, axis=1)

        values = [np.prod([refitted(factor) for factor in arm], axis=0) for arm in self.factors]
        return values, np.logical_and.reduce([fit.converged for fit in fits.values()])

    def joint_influence(self, by_values: Mapping[int, Floats]) -> Floats:
        """Apply equation S9 of docs/methods.md to each factor, since their logs add."""
        parts = []
        for arm, by_value in by_values.items():
            by_log_value = by_value * np.prod([factor.values() for factor in self.factors[arm]], axis=0)
            parts.append(np.sum([factor.influence(by_log_value) for factor in self.factors[arm]], axis=0))
        return np.sum(parts, axis=0)


@dataclass
class Linear(Predictor):
    """Least squares within each arm, for a continuous outcome."""

    basis: Floats  # (entries, columns)
    response: Floats  # (entries,)
    members: list[Ints]

    def _solve(self, arm: int, counts: Floats) -> tuple[Floats, Floats]:
        """Solve equation S2 in one arm, under the case weights `counts` (entries,).

        Return the predictions for all entries, and a square root of the inverse of the arm's X'CX.
        """
        rows = self.members[arm]
        weighted = self.basis[rows].T * counts[rows]
        root = inverse_root(weighted @ self.basis[rows], 1e-11)
        return self.basis @ (root @ ((weighted @ self.response[rows]) @ root)), root

    def values(self) -> Floats:
        return np.array([self._solve(arm, np.ones(len(self.basis)))[0] for arm in range(len(self.members))])

    def refit_values(self, counts: Floats, tolerance: float) -> tuple[list[Floats], Bools]:
        values = [np.array([self._solve(arm, c)[0] for c in counts]) for arm in range(len(self.members))]
        return values, np.ones(len(counts), bool)

    def joint_influence(self, by_values: Mapping[int, Floats]) -> Floats:
        """Apply equation S10 of docs/methods.md. An entry moves only its own arm's fit."""
        result = np.zeros(len(self.basis))
        for arm, by_value in by_values.items():
            fitted, root = self._solve(arm, np.ones(len(self.basis)))
            rows = self.members[arm]
            direction = root @ (by_value @ self.basis @ root)
            result[rows] += (self.basis[rows] @ direction) * (self.response - fitted)[rows]
        return result
