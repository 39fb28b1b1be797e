"""A weighting method whose weights and status a test can foresee."""

from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.weights.base import Method, Weights


@dataclass
class Tilted(Method):
    """Weight an arm's members as 1, 2, 3 and so on."""

    status: Status = Status.OK
    ill_from: float = np.inf  # The weights are ill conditioned where the first entry counts this much.

    def weigh(self, batch):
        masses = [counts * np.arange(1, counts.shape[1] + 1) for counts in batch.arm_counts]
        return Weights(
            [mass / mass.sum(axis=1, keepdims=True) for mass in masses],
            np.full(len(batch.counts), self.status),
            batch.counts[:, 0] >= self.ill_from,
        )
