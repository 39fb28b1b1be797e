"""One multinomial (or binary) logistic regression: its fit, its refits and its influence."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.estimation.models import batch_refit
from ddi_lib.estimation.models.newton import NewtonFit, curvature, inverse_root, newton


class Refits(NamedTuple):
    """One regression, fitted again in each replicate of a batch."""

    probabilities: Floats  # (classes, replicates, rows)
    totals: Floats  # (replicates, rows): the entries in each row of the basis
    converged: Bools  # (replicates,)


@dataclass(frozen=True)
class Logit:
    """A regression as fitted to the whole sample, with what its refits and its influence need."""

    basis: Floats  # (rows, columns), in which identical rows are held once
    row: Ints  # (entries,): each entry's row of the basis
    response: Ints  # (entries,): each entry's class, or -1 for an entry that takes no part in the fit
    fit: NewtonFit
    root: Floats  # (parameters, rank): a square root of the inverse information
    ridge: Floats | None  # (columns,): each column's penalty

    @classmethod
    def estimate(
        cls, basis: Floats, row: Ints, response: Ints, classes: int, ridge: Floats | None = None
    ) -> "Logit":
        """Fit the regression with every entry counted once."""
        counts = _tabulate(row, response, np.ones(len(row)), classes, len(basis))
        fit = newton(basis, counts, ridge)
        root = inverse_root(curvature(basis, counts.sum(axis=0), fit.probabilities, ridge), 1e-9)
        return cls(basis, row, response, fit, root, ridge)

    def refit(self, counts: Floats, tolerance: float) -> Refits:
        """Fit again under each row of the case weights `counts` (replicates, entries).

        The replicates are solved together, and Newton's method takes any that the batch leaves unsolved.
        """
        classes, rows = self.fit.probabilities.shape
        totals = counts * (self.response >= 0) if self.response.min() < 0 else counts
        if not np.array_equal(self.row, np.arange(rows)):
            totals = np.array([np.bincount(self.row, replicate, rows) for replicate in totals])
        probabilities, converged = batch_refit.refit(
            self.basis, self.fit, self.root, totals, self._gradients(counts), tolerance, self.ridge
        )
        for replicate in np.flatnonzero(~converged):
            fit = self.fit
            if totals[replicate].any():
                table = _tabulate(self.row, self.response, counts[replicate], classes, rows)
                fit = newton(self.basis, table, self.ridge)
                converged[replicate] = fit.converged
            probabilities[:, replicate] = fit.probabilities
        return Refits(probabilities, totals, converged)

    def _gradients(self, counts: Floats) -> Floats:
        """Evaluate equation S1 at the full fit's coefficients, as (replicates, parameters)."""
        classes = np.arange(1, len(self.fit.probabilities))[:, None]
        residuals = (self.response == classes) - self.fit.probabilities[1:].take(self.row, axis=1)
        residuals *= self.response >= 0
        sums = np.zeros((len(counts) * len(classes), self.basis.shape[1]))
        for entries in blocks(len(self.row), 512):
            weighted = counts[:, None, entries] * residuals[:, entries]
            sums += weighted.reshape(len(sums), -1) @ self.basis.take(self.row[entries], axis=0)
        return sums.reshape(len(counts), -1)

    def influence(self, by_log_probability: Floats) -> Floats:
        """Turn a derivative by the log probabilities (classes, rows) into one by the case weights (entries,).

        This is equation S9 of docs/methods.md, in which `direction` is the inverse information times
        df/dbeta. Its product with u_i is how far that direction shifts the log probability of i's class.
        """
        probabilities = self.fit.probabilities
        by_logit = (by_log_probability - probabilities * by_log_probability.sum(axis=0))[1:]
        by_coefficient = by_logit @ self.basis
        direction = (self.root @ (by_coefficient.ravel() @ self.root)).reshape(by_coefficient.shape)
        shift = np.vstack([np.zeros(len(self.basis)), direction @ self.basis.T])
        shift -= (probabilities * shift).sum(axis=0)
        return shift.take(self.response * len(self.basis) + self.row, mode="clip") * (self.response >= 0)


def _tabulate(row: Ints, response: Ints, counts: Floats, classes: int, rows: int) -> Floats:
    """Sum the case weights `counts` (entries,) into a table (classes, rows)."""
    fitted = response >= 0
    table = np.bincount((response * rows + row)[fitted], counts[fitted], classes * rows)
    return table.reshape(classes, rows).astype(float, copy=False)
