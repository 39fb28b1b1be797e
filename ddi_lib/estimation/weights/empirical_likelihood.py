"""Empirical-likelihood weighting: EL, and mELCB with exact balance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddi_lib.checks.declared.weights import Constraints, Infeasible, Relaxed
from ddi_lib.checks.finding import Finding
from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.sample import Floats, Ints, Sample
from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.weights import dual_solver
from ddi_lib.estimation.weights.base import Batch, Influence, Method, Weights

_CHUNK_VALUES = 1 << 18  # So many values are solved together, since they stay in the processor's cache.


@dataclass
class EmpiricalLikelihood(Method):
    """EL over the models in `needs` (the paper's equation 5), or mELCB if there are covariates (equation 8).

    An arm has a constraint for each model, and then one for each covariate.
    """

    covariate_names: Sequence[str] = ()
    # The covariates are standardised, and have the shape (covariates, entries).
    covariates: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    relax: bool = False
    # `prepare` sets the fields below from the whole sample.
    members: list[Ints] = field(default_factory=list)
    scales: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (arms, models)
    distinct: list[list[int]] = field(default_factory=list)  # per arm: the constraints that are no repeats
    solutions: list[dual_solver.Solution] = field(default_factory=list)
    population: Floats | None = None  # h, for the overlap population
    _bases: dict[int, Floats] = field(default_factory=dict, init=False)

    def prepare(self, sample: Sample, models: Mapping[str, Predictor]) -> "EmpiricalLikelihood":
        """Fix the constraints' scales and the starting multipliers. Call before anything else."""
        self.members = sample.members
        self.distinct = []
        self.solutions = []
        self.covariates = self.covariates.reshape(len(self.covariate_names), len(sample))
        values = [models[key].values() for key in self.needs]
        spread = np.array([value.std(axis=1) for value in values]).T
        size = np.array([np.abs(value).max(axis=1) for value in values]).T
        # A constant score has no spread but its rounding noise, which must stay small.
        self.scales = np.where(spread > 1e-7 * size, spread, np.maximum(size, 1e-300))
        batch = Batch.whole(sample, models, self)
        self.population = batch.counts[0] if self.overlap else None
        for arm, counts in enumerate(batch.arm_counts):
            self.distinct.append(_distinct([*(value[arm] for value in values), *self.covariates]))
            constraints = self._constraints(batch, arm, self._covariate_means(batch))
            self.solutions.append(self._solve(constraints, counts, arm, None))
        return self

    def _covariate_means(self, batch: Batch) -> Floats:
        """Return the means over the whole cohort, as (replicates, covariates)."""
        return batch.counts @ self.covariates.T / batch.counts.sum(axis=1, keepdims=True)

    def _constraints(
        self, batch: Batch, arm: int, covariate_means: Floats, chunk: slice = slice(None)
    ) -> Floats:
        """Return g of equation S3 for a chunk of the replicates, as (replicates, constraints, slots).

        The slots are the arm's members that each replicate drew.
        """
        flat = batch.drawn[arm].flat[chunk]
        models = len(self.needs)
        result = np.empty((len(flat), models + len(self.covariates), flat.shape[1]))
        for index, key in enumerate(self.needs):
            centred = batch.predictions[key].own[arm].take(flat)
            centred -= batch.predictions[key].means[chunk, arm, None]
            np.multiply(centred, 1 / self.scales[arm, index], out=result[:, index])
        if len(self.covariates):
            entries = self.members[arm].take(batch.drawn[arm].member[chunk])
            for index, values in enumerate(self.covariates):
                means = covariate_means[chunk, index, None]
                np.subtract(values.take(entries), means, out=result[:, models + index])
        return result

    def _solve(
        self, constraints: Floats, counts: Floats, arm: int, start: Floats | None
    ) -> dual_solver.Solution:
        """Find the exact weights. With `relax`, a replicate that has none gets the relaxed ones."""
        exact = dual_solver.solve(constraints, counts, start)
        failed = exact.status == Status.INFEASIBLE
        if not (self.relax and failed.any()):
            return exact
        relaxed = dual_solver.solve_relaxed(constraints[failed][:, self.distinct[arm]], counts[failed])
        if len(counts) == 1:  # The whole sample needs the relaxed multipliers and residual too.
            return relaxed
        exact.weights[failed] = relaxed.weights
        exact.status[failed] = relaxed.status
        return exact

    def weigh(self, batch: Batch) -> Weights:
        """Solve each arm's replicates, starting from the whole sample's multipliers where those are sound."""
        status = self._fit_status(batch)
        ill_conditioned = np.zeros(len(batch.counts), bool)
        by_arm = []
        covariate_means = self._covariate_means(batch)
        for arm, (drawn, whole) in enumerate(zip(batch.drawn, self.solutions, strict=True)):
            is_regular = whole.status[0] == Status.OK and not whole.ill_conditioned[0]
            start = whole.multipliers[0] if is_regular else None
            weights = np.zeros_like(batch.arm_counts[arm])
            values = drawn.counts.shape[1] * (len(self.needs) + len(self.covariates))
            for chunk in blocks(len(weights), max(1, _CHUNK_VALUES // values)):
                constraints = self._constraints(batch, arm, covariate_means, chunk)
                solution = self._solve(constraints, drawn.counts[chunk], arm, start)
                counted = drawn.counts[chunk] > 0
                weights.put(drawn.flat[chunk][counted], solution.weights[counted])
                status[chunk] = np.maximum(status[chunk], solution.status)
                ill_conditioned[chunk] |= solution.ill_conditioned
            by_arm.append(weights)
        return Weights(by_arm, status, ill_conditioned)

    def influence(
        self, sample: Sample, scores: Mapping[str, Floats], arm: int, by_log_weight: Floats
    ) -> Influence:
        """Apply equations S13 to S17 of docs/methods.md, in which `by_log_weight` is s and `offset` is o.

        `centred` (constraints, entries) has g for the whole cohort, and `g` for the arm's members alone.
        """
        rows = sample.members[arm]
        solution = self.solutions[arm]
        population = np.ones(len(sample)) if self.population is None else self.population
        shares = population / population.sum()
        h = population[rows]
        values = [scores[key][arm] / scale for key, scale in zip(self.needs, self.scales[arm], strict=True)]
        centred = np.vstack([*values, self.covariates])
        centred -= (centred @ shares)[:, None]
        size = h.sum()
        z = h / (size * solution.weights[0])
        rho = solution.multipliers[0]
        if solution.status[0] == Status.RELAXED:
            used = self.distinct[arm]
            (g,), ridge, target = dual_solver.relaxed_problem(centred[used][None, :, rows])
            hessian = (h * g / z) @ (g / z).T + size * np.diag(ridge)
            lambda_ = np.linalg.solve(hessian, g @ (by_log_weight / z))  # S14 under S5
            offset = lambda_ @ (target + ridge * rho)
        else:
            used = list(range(len(centred)))
            g = centred[:, rows]
            offset = 0.0
            if arm not in self._bases:  # The basis is the same for every outcome.
                self._bases[arm] = dual_solver.independent_basis(g / z * np.sqrt(h / size))
            lambda_ = self._bases[arm] @ (g @ (by_log_weight / z)) @ self._bases[arm] / size  # S14
        residual = by_log_weight - lambda_ @ g * h / z  # r, S15
        by_constraint = -(np.outer(rho, residual) + np.outer(lambda_, h)) / z  # d, S16
        by_constraint = by_constraint[len(rho) - len(used) :]  # A relaxed problem's leading 1 has no part.

        influence = super().influence(sample, scores, arm, residual + offset * h)
        for index, derivative in zip(used, by_constraint, strict=True):
            by_value = -derivative.sum() * shares  # Every entry moves the constraint's mean.
            influence.direct[:] += by_value * centred[index]
            if index < len(self.needs):
                by_value[rows] += derivative
                influence.by_value[self.needs[index]] = by_value / self.scales[arm, index]
        return influence

    def findings(self, sample: Sample, models: Mapping[str, Predictor]) -> list[Finding]:
        """Report for each arm that its constraints are met, or which of them cannot be."""
        names = [*(models[key].name for key in self.needs), *self.covariate_names]
        batch = Batch.whole(sample, models, self)
        result: list[Finding] = []
        for arm, (label, solution) in enumerate(zip(sample.labels, self.solutions, strict=True)):
            status = Status(solution.status[0])
            residual = float(solution.residual[0])
            about: dict[str, Any] = {"method": self.name, "outcome": self.outcome or "", "arm": label}
            if status in (Status.OK, Status.NOT_CONVERGED):
                result.append(Constraints(**about, value=residual, passed=status == Status.OK))
                continue
            constraints = self._constraints(batch, arm, self._covariate_means(batch))[0]
            conflict = tuple(names[row] for row in dual_solver.conflicting(constraints))
            if status == Status.RELAXED:
                result.append(Relaxed(**about, constraints=conflict, value=residual))
            else:
                result.append(Infeasible(**about, constraints=conflict))
        return result


def _distinct(vectors: list[Floats]) -> list[int]:
    """Index the vectors that are neither constant nor an earlier one again, so a repeat adds no penalty."""
    kept: dict[int, Floats] = {}
    for index, vector in enumerate(vectors):
        if vector.std() > 1e-7 * np.abs(vector).max():
            unit = (vector - vector.mean()) / vector.std()
            if all(abs(unit @ other) < len(unit) * (1 - 1e-12) for other in kept.values()):
                kept[index] = unit
    return list(kept)
