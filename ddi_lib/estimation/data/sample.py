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

MATCHED_SET = "ddi:matched_set"  # This column of a matched frame numbers each entry's set.


@dataclass(frozen=True)
class Sample:
    """The entries of a cohort, each with its arm and its patient. Every array has the shape (entries,).

    The *members* of an arm are its entries, in the cohort's order.
    """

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
        """List, for each arm, the positions of its entries."""
        return [np.flatnonzero(self.arm == arm) for arm in range(len(self.labels))]

    @property
    def cluster(self) -> Ints:
        """Give each entry's independent unit: its patient, or its matched set, since no patient is in two."""
        return self.patient if self.matched_set is None else self.matched_set

    @cached_property
    def _clusters_by_arm(self) -> list[Ints | None]:
        """Number the clusters of each arm's members from 0, or give None where no two share a cluster."""
        numbered = [np.unique(self.cluster[rows], return_inverse=True) for rows in self.members]
        return [number if len(distinct) < len(number) else None for distinct, number in numbered]

    def clustered_square(self, arm: int, values: Floats) -> float:
        """Total the `values` (members,) within each cluster, and return the sum of the squared totals."""
        clusters = self._clusters_by_arm[arm]
        totals = values if clusters is None else np.bincount(clusters, values)
        return float(totals @ totals)

    @property
    def empty_arms(self) -> list[str]:
        return [label for label, rows in zip(self.labels, self.members, strict=True) if not len(rows)]

    def once(self) -> Floats:
        """Return the case weights of the sample itself: ones, of shape (1, entries)."""
        return np.ones((1, len(self)))

    def by_arm(self, values: Floats) -> list[Floats]:
        """Split `values` (..., entries) into an array (..., members) for each arm."""
        return [values.take(rows, axis=-1) for rows in self.members]

    def from_arms(self, parts: list[Floats]) -> Floats:
        """Join an array (members,) for each arm into one of shape (entries,)."""
        values = np.empty(len(self))
        for rows, part in zip(self.members, parts, strict=True):
            values[rows] = part
        return values

    def resample(self, seed: int, replicates: range) -> Floats:
        """Count how often each bootstrap replicate draws each entry, as (replicates, entries).

        Clusters are drawn, and each brings all its entries.
        """
        clusters = int(self.cluster.max()) + 1
        counts = np.empty((len(replicates), len(self)))
        for row, replicate in enumerate(replicates):
            drawn = np.random.default_rng([seed, replicate]).integers(0, clusters, clusters)
            counts[row] = np.bincount(drawn, minlength=clusters)[self.cluster]
        return counts
