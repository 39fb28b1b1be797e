"""One multinomial (or binary) logistic regression: its fit, its refits and its influence."""

from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.estimation.models import batch_refit
from ddi_lib.estimation.models.newton import GRADIENT_TOLERANCE, NewtonFit, curvature, inverse_root, newton


@dataclass(frozen=True)
class Logit:
    basis: Floats  # identical rows are held once
    row: Ints  # each entry's row of the basis
    response: Ints  # each entry's class, or -1 for an entry that takes no part in the fit
    fit: NewtonFit
    root: Floats  # of the inverse information
    ridge: Floats | None  # each column's penalty

    @classmethod
    def estimate(
        cls, basis: Floats, row: Ints, response: Ints, classes: int, ridge: Floats | None = None
    ) -> "Logit":
        counts = _tabulate(row, response, np.ones(len(row)), classes, len(basis))
        fit = newton(basis, counts, np.zeros((classes - 1, basis.shape[1])), ridge)
        root = inverse_root(curvature(basis, counts.sum(axis=0), fit.probabilities, ridge), 1e-9)
        return cls(basis, row, response, fit, root, ridge)

    @property
    def converged(self) -> bool:
        return self.fit.gradient < GRADIENT_TOLERANCE

    def refit(self, counts: Floats, tolerance: float) -> tuple[Floats, Floats, Bools]:
        """Probabilities (class by replicate by row), entries per row, and which replicates converged."""
        classes, rows = self.fit.probabilities.shape
        totals = counts * (self.response >= 0) if self.response.min() < 0 else counts
        if not np.array_equal(self.row, np.arange(rows)):
            totals = np.array([np.bincount(self.row, replicate, rows) for replicate in totals])
        gradients = self._gradients(counts)
        probabilities, solved = batch_refit.refit(
            self.basis, self.fit, self.root, totals, gradients, tolerance, self.ridge
        )
        for replicate in np.flatnonzero(~solved):
            if totals[replicate].any():
                table = _tabulate(self.row, self.response, counts[replicate], classes, rows)
                fit = newton(self.basis, table, np.zeros_like(self.fit.coefficients), self.ridge)
                probabilities[:, replicate], solved[replicate] = (
                    fit.probabilities,
                    fit.gradient < GRADIENT_TOLERANCE,
                )
            else:
                probabilities[:, replicate] = self.fit.probabilities
        return probabilities, totals, solved

    def _gradients(self, counts: Floats) -> Floats:
        """Each replicate's gradient at the full fit's coefficients."""
        classes = np.arange(1, len(self.fit.probabilities))[:, None]
        residuals = ((self.response == classes) - self.fit.probabilities[1:].take(self.row, axis=1)) * (
            self.response >= 0
        )
        sums = np.zeros((len(counts) * len(classes), self.basis.shape[1]))
        for entries in blocks(len(self.row), 512):
            weighted = counts[:, None, entries] * residuals[:, entries]
            sums += weighted.reshape(len(sums), -1) @ self.basis.take(self.row[entries], axis=0)
        return sums.reshape(len(counts), -1)

    def influence(self, by_log_probability: Floats) -> Floats:
        """Turn a derivative by the log probabilities (class by row) into one by each entry's case weight.

        Equation S9 of docs/methods.md: `direction` is the inverse information times df/dbeta.
        """
        probabilities = self.fit.probabilities
        by_logit = (by_log_probability - probabilities * by_log_probability.sum(axis=0))[1:]
        by_coefficient = by_logit @ self.basis
        direction = (self.root @ (by_coefficient.ravel() @ self.root)).reshape(by_coefficient.shape)
        shift = np.vstack([np.zeros(len(self.basis)), direction @ self.basis.T])
        shift -= (probabilities * shift).sum(axis=0)
        return shift.take(self.response * len(self.basis) + self.row, mode="clip") * (self.response >= 0)


def _tabulate(row: Ints, response: Ints, counts: Floats, classes: int, rows: int) -> Floats:
    fitted = response >= 0
    table = np.bincount((response * rows + row)[fitted], counts[fitted], classes * rows)
    return table.reshape(classes, rows).astype(float, copy=False)
