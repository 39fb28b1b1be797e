"""Matched sets of one entry per arm, by nearest scores within a caliper and without replacement."""

from collections.abc import Iterator

import numpy as np

from ddi_lib.estimation.data.sample import Floats, Ints, Sample

_NEIGHBOURS = 16


class _Pool:
    """An arm's entries that are still free. Equal scores share a point, so that ties cost no search.

    `points` (entries, arms) places every entry, and `rows` picks this arm's. `anchors` has the points of the
    smallest arm, whose entries seek partners.
    """

    def __init__(self, points: Floats, rows: Ints, anchors: Floats, caliper: float) -> None:
        # Importing scipy.spatial takes 0.25 s, and few studies match.
        from scipy.spatial import KDTree

        distinct, point = np.unique(points[rows], axis=0, return_inverse=True)
        self._free: list[list[int]] = [[] for _ in distinct]
        for row, position in zip(rows.tolist(), point.tolist(), strict=True):
            self._free[position].append(row)
        self._tree = KDTree(distinct)
        self._anchors = anchors
        self._caliper = caliper
        self._nearest = self._query(anchors, _NEIGHBOURS)

    def _query(self, points: Floats, number: int) -> Ints:
        """Return the positions of the nearest points. Beyond the caliper, a position is one past the last."""
        return self._tree.query(points, number, p=np.inf, distance_upper_bound=self._caliper)[1]

    def _near(self, anchor: int) -> Iterator[int]:
        """Yield the points within the caliper, nearest first. Each wider search yields them all again."""
        positions = self._nearest[anchor]
        while True:
            yield from positions[positions < len(self._free)].tolist()
            if positions[-1] == len(self._free):
                return
            positions = self._query(self._anchors[anchor], 4 * len(positions))

    def nearest(self, anchor: int, patient: list[int], taken: set[int], in_set: list[int]) -> int | None:
        """Find the nearest entry whose patient is neither `taken` nor that of an entry `in_set`."""
        for position in self._near(anchor):
            free = self._free[position]
            while free and patient[free[-1]] in taken:
                free.pop()
            for row in reversed(free):
                if patient[row] not in taken and all(patient[row] != patient[other] for other in in_set):
                    return row
        return None


def matched_sets(sample: Sample, scores: Floats, caliper: float) -> Ints:
    """Match on the `scores` (arms, entries), and return each entry's set, or -1 if it has none.

    The smallest arm's entries take their turns in a fixed random order. A partner's logit of every arm's
    score lies within `caliper` standard deviations of theirs. A patient is matched at most once, so that the
    sets are independent.
    """
    logits = np.log(np.clip(scores, 1e-12, None) / np.clip(1 - scores, 1e-12, None)).T
    points = logits / np.maximum(logits.std(axis=0), 1e-6)
    rng = np.random.default_rng(0)
    anchors, *others = (rng.permutation(rows) for rows in sorted(sample.members, key=len))
    pools = [_Pool(points, rows, points[anchors], caliper) for rows in others]
    sets = np.full(len(sample), -1)
    patient = sample.patient.tolist()
    taken = set[int]()
    for anchor, row in enumerate(anchors.tolist()):
        if patient[row] in taken:
            continue
        chosen = [row]
        for pool in pools:
            partner = pool.nearest(anchor, patient, taken, chosen)
            if partner is None:
                break
            chosen.append(partner)
        else:
            sets[chosen] = len(taken) // len(chosen)
            taken.update(patient[member] for member in chosen)
    return sets
