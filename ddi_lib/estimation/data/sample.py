"""Who is in which arm, and which entries belong to the same patient."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddi_lib.arms import FACTORIAL_ARMS

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

MATCHED_SET = "ddi:matched_set"  # the column by which a frame of matched entries holds their sets


@dataclass(frozen=True)
class Sample:
    labels: tuple[str, ...]
    arm: Ints  # each entry's position in `labels`
    patient: Ints  # numbered from 0 in order of first appearance
    matched_set: Ints | None = None  # numbered likewise

    def __len__(self) -> int:
        return len(self.arm)

    @property
    def is_factorial(self) -> bool:
        return self.labels == FACTORIAL_ARMS

    @cached_property
    def members(self) -> list[Ints]:
        return [np.flatnonzero(self.arm == arm) for arm in range(len(self.labels))]

    @property
    def cluster(self) -> Ints:
        """The independent units: patients, or matched sets, in which no patient stands twice."""
        return self.patient if self.matched_set is None else self.matched_set

    @cached_property
    def _clusters_by_arm(self) -> list[Ints | None]:
        found = [np.unique(self.cluster[rows], return_inverse=True) for rows in self.members]
        return [position if len(distinct) < len(position) else None for distinct, position in found]

    def clustered_square(self, arm: int, values: Floats) -> float:
        """The sum of squares of the clusters' totals, from a value per member of the arm."""
        clusters = self._clusters_by_arm[arm]
        totals = values if clusters is None else np.bincount(clusters, values)
        return float(totals @ totals)

    @property
    def empty_arms(self) -> list[str]:
        return [label for label, rows in zip(self.labels, self.members, strict=True) if not len(rows)]

    def once(self) -> Floats:
        """The case weights of the sample itself, as a batch of one."""
        return np.ones((1, len(self)))

    def by_arm(self, values: Floats) -> list[Floats]:
        return [values.take(rows, axis=-1) for rows in self.members]

    def from_arms(self, parts: list[Floats]) -> Floats:
        values = np.empty(len(self))
        for rows, part in zip(self.members, parts, strict=True):
            values[rows] = part
        return values

    def resample(self, seed: int, replicates: range) -> Floats:
        """How often each replicate draws each entry. A drawn cluster brings all its entries."""
        clusters = int(self.cluster.max()) + 1
        counts = np.empty((len(replicates), len(self)))
        for row, replicate in enumerate(replicates):
            drawn = np.random.default_rng([seed, replicate]).integers(0, clusters, clusters)
            counts[row] = np.bincount(drawn, minlength=clusters)[self.cluster]
        return counts
