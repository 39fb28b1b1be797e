"""Empirical-likelihood weighting: EL, and mELCB with exact balance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.sample import Floats, Ints, Sample
from ddi_lib.estimation.findings import Finding, Status
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.weights import dual_solver as el
from ddi_lib.estimation.weights.base import Batch, Influence, Method, Weights

_CHUNK_VALUES = 1 << 18  # constraints solved together: as many as stay in the processor's cache


@dataclass
class EmpiricalLikelihood(Method):
    """EL over the models in `needs` (equation 5), and mELCB if there are covariates too (equation 8)."""

    covariate_names: Sequence[str] = ()
    covariates: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # standardised; covariate by entry
    relax: bool = False
    # From the whole sample, by `prepare`:
    members: list[Ints] = field(default_factory=list)
    scales: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # arm by model
    distinct: list[list[int]] = field(default_factory=list)  # per arm: constraints less repeats
    solutions: list[el.Solution] = field(default_factory=list)
    population: Floats | None = None  # h, for the overlap population
    _bases: dict[int, Floats] = field(default_factory=dict, init=False)

    def prepare(self, sample: Sample, models: Mapping[str, Predictor]) -> "EmpiricalLikelihood":
        """Fix the constraints' scales and the starting multipliers. Call before anything else."""
        self.members, self.distinct, self.solutions = sample.members, [], []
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
            self.solutions.append(
                self._solve(self._constraints(batch, arm, self._covariate_means(batch)), counts, arm, None)
            )
        return self

    def _covariate_means(self, batch: Batch) -> Floats:
        return batch.counts @ self.covariates.T / batch.counts.sum(axis=1, keepdims=True)

    def _constraints(
        self, batch: Batch, arm: int, covariate_means: Floats, chunk: slice = slice(None)
    ) -> Floats:
        flat, models = batch.drawn[arm].flat[chunk], len(self.needs)
        result = np.empty((len(flat), models + len(self.covariates), flat.shape[1]))
        for index, key in enumerate(self.needs):
            centred = batch.predictions[key].own[arm].take(flat)
            centred -= batch.predictions[key].means[chunk, arm, None]
            np.multiply(centred, 1 / self.scales[arm, index], out=result[:, index])
        entries = self.members[arm].take(batch.drawn[arm].member[chunk]) if len(self.covariates) else flat
        for index, values in enumerate(self.covariates):
            np.subtract(
                values.take(entries), covariate_means[chunk, index, None], out=result[:, models + index]
            )
        return result

    def _solve(self, constraints: Floats, counts: Floats, arm: int, start: Floats | None) -> el.Solution:
        exact = el.solve(constraints, counts, start)
        failed = exact.status == Status.INFEASIBLE
        if not (self.relax and failed.any()):
            return exact
        relaxed = el.solve_relaxed(constraints[failed][:, self.distinct[arm]], counts[failed])
        if len(counts) == 1:
            return relaxed
        exact.weights[failed], exact.status[failed] = relaxed.weights, relaxed.status
        return exact

    def weigh(self, batch: Batch) -> Weights:
        status, delicate, by_arm = self._fit_status(batch), np.zeros(len(batch.counts), bool), []
        covariate_means = self._covariate_means(batch)
        for arm, (drawn, whole) in enumerate(zip(batch.drawn, self.solutions, strict=True)):
            start = whole.multipliers[0] if whole.status[0] == Status.OK and not whole.delicate[0] else None
            weights = np.zeros_like(batch.arm_counts[arm])
            values = drawn.counts.shape[1] * (len(self.needs) + len(self.covariates))
            for chunk in blocks(len(weights), max(1, _CHUNK_VALUES // values)):
                constraints = self._constraints(batch, arm, covariate_means, chunk)
                solution = self._solve(constraints, drawn.counts[chunk], arm, start)
                counted = drawn.counts[chunk] > 0
                weights.put(drawn.flat[chunk][counted], solution.weights[counted])
                status[chunk] = np.maximum(status[chunk], solution.status)
                delicate[chunk] |= solution.delicate
            by_arm.append(weights)
        return Weights(by_arm, status, delicate)

    def influence(
        self, sample: Sample, scores: Mapping[str, Floats], arm: int, by_log_weight: Floats
    ) -> Influence:
        """Equation S13 of docs/methods.md, in which `by_log_weight` is s and `offset` is o.

        `centred` is constraint by entry, and `g` constraint by member.
        """
        rows, solution = sample.members[arm], self.solutions[arm]
        population = np.ones(len(sample)) if self.population is None else self.population
        shares, h = population / population.sum(), population[rows]
        values = [scores[key][arm] / scale for key, scale in zip(self.needs, self.scales[arm], strict=True)]
        centred = np.vstack([*values, self.covariates])
        centred -= (centred @ shares)[:, None]
        size = h.sum()
        z, rho = h / (size * solution.weights[0]), solution.multipliers[0]
        if solution.status[0] == Status.RELAXED:
            used = self.distinct[arm]
            (g,), ridge, target = el.relaxed_problem(centred[used][None, :, rows])
            hessian = (h * g / z) @ (g / z).T + size * np.diag(ridge)
            solved = np.linalg.solve(hessian, g @ (by_log_weight / z))  # lambda, S14 under S5
            offset = solved @ (target + ridge * rho)
        else:
            used, g, offset = list(range(len(centred))), centred[:, rows], 0.0
            if arm not in self._bases:  # the same for every outcome
                self._bases[arm] = el.independent_basis(g / z * np.sqrt(h / size))
            solved = self._bases[arm] @ (g @ (by_log_weight / z)) @ self._bases[arm] / size  # lambda, S14
        residual = by_log_weight - solved @ g * h / z  # r, S15
        by_constraint = (-(np.outer(rho, residual) + np.outer(solved, h)) / z)[len(rho) - len(used) :]  # S16

        influence = super().influence(sample, scores, arm, residual + offset * h)
        for index, derivative in zip(used, by_constraint, strict=True):
            by_value = -derivative.sum() * shares  # through the mean
            influence.direct[:] += by_value * centred[index]
            if index < len(self.needs):
                by_value[rows] += derivative
                influence.by_value[self.needs[index]] = by_value / self.scales[arm, index]
        return influence

    def findings(self, sample: Sample, models: Mapping[str, Predictor]) -> list[Finding]:
        """Per arm: that the constraints are met, or which cannot be."""
        names = [f"the mean prediction of '{models[key].name}'" for key in self.needs]
        names += [f"the mean of '{name}'" for name in self.covariate_names]
        batch, result = Batch.whole(sample, models, self), []
        for arm, (label, solution) in enumerate(zip(sample.labels, self.solutions, strict=True)):
            status, residual = Status(solution.status[0]), float(solution.residual[0])
            message = "The constraints are met."
            if status == Status.NOT_CONVERGED:
                message = f"The weights of arm {label} did not converge. Leave out near-identical models."
            elif status != Status.OK:
                conflict = el.conflicting(self._constraints(batch, arm, self._covariate_means(batch))[0])
                message = (
                    f"No weights let arm {label} match {' together with '.join(names[i] for i in conflict)}. "
                )
                if status == Status.RELAXED:
                    message += f"Penalised weights leave an imbalance of {residual:.3g} standard deviations."
                else:
                    message += (
                        "Leave that out, restrict the cohort to where arms overlap, "
                        "or set on_infeasible: relax."
                    )
                    residual = np.nan
            check = "constraints" if status == Status.OK else status.label
            result.append(
                Finding(
                    check,
                    "pass" if status == Status.OK else "warning",
                    message,
                    self.name,
                    outcome=self.outcome or "",
                    arm=label,
                    value=residual,
                )
            )
        return result


def _distinct(vectors: list[Floats]) -> list[int]:
    """The vectors that are neither constant nor an earlier one again, so that a repeat adds no penalty."""
    kept: dict[int, Floats] = {}
    for index, vector in enumerate(vectors):
        if vector.std() > 1e-7 * np.abs(vector).max():
            unit = (vector - vector.mean()) / vector.std()
            if all(abs(unit @ other) < len(unit) * (1 - 1e-12) for other in kept.values()):
                kept[index] = unit
    return list(kept)
