"""Strict masking's record of the sets of entries whose sizes a study has shown exactly.

Whatever tells a count (a risk, a standard error, a limit) tells the size of a set of one arm's entries. Sums
and differences of such counts tell the size of any set whose 0/1 vector lies in the span of theirs. A new set
is admitted only if that span then holds no set of 1 to `min_cell` - 1 entries. That one rule covers few
events, few without, nested outcomes and the levels of a category. A study's arms share no entry, so a small
set across arms would have a small part in one of them, and each arm is judged alone.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats, Ints

_ROUNDING = 1e-6
_MOST_STRATA = 4


@dataclass(frozen=True)
class _Span:
    sets: tuple[Ints, ...]  # They are linearly independent, and the first is the whole arm.
    whitening: Floats  # This turns the sets into an orthonormal basis.
    leverage: Floats  # This is the diagonal of the projection on the span.

    @classmethod
    def of_arm(cls, size: int) -> "_Span":
        share = 1 / max(size, 1)
        return cls((np.arange(size),), np.sqrt([[share]]), np.full(size, share))

    def with_set(self, members: Bools) -> "_Span":
        """Return the span with one more set, by a step of Gram and Schmidt."""
        if 2 * members.sum() > len(members):  # The others give the same span, and take less room.
            members = ~members
        overlaps = np.array([np.count_nonzero(members[rows]) for rows in self.sets])
        coefficients = self.whitening @ overlaps @ self.whitening
        residual = members.astype(float)
        for rows, coefficient in zip(self.sets, coefficients, strict=True):
            residual[rows] -= coefficient
        distance = np.linalg.norm(residual)
        if distance < _ROUNDING:
            return self
        whitening = np.pad(self.whitening, (0, 1))
        whitening[-1] = np.append(-coefficients, 1) / distance
        return _Span(
            (*self.sets, np.flatnonzero(members)), whitening, self.leverage + (residual / distance) ** 2
        )

    def may_hold_set(self, most: int) -> bool:
        """Say whether the span may hold a set of 1 to `most` entries. It never overlooks one.

        The projection leaves such a set as it is. So each of its entries has a leverage of 1 / `most` or
        more, and a row of the projection that sums to 1 over the set. Entries are ruled out in turn.
        """
        suspects = np.flatnonzero(self.leverage * most > 1 - _ROUNDING)
        if not len(suspects):
            return False
        basis = self.whitening @ np.array([np.isin(suspects, rows, kind="table") for rows in self.sets])
        projection = np.maximum(basis.T @ basis, 0)
        while len(projection):
            can = np.sort(projection)[:, -most:].sum(axis=1) > 1 - _ROUNDING
            if can.all():
                return True
            projection = projection[np.ix_(can, can)]
        return False


class Ledger:
    def __init__(self, min_cell: int, sizes: Mapping[str, int]) -> None:
        """Start from the arms' sizes, which have been shown."""
        self.min_cell = min_cell
        self._spans = {arm: _Span.of_arm(size) for arm, size in sizes.items()}

    def admit(self, sets: Mapping[str, Iterable[Bools]]) -> bool:
        """Say whether the sizes of all these sets, given by arm, may be shown. If so, record them."""
        spans = {}
        for arm, own in sets.items():
            span = self._spans[arm]
            for members in own:
                span = span.with_set(members)
            if span is not self._spans[arm] and span.may_hold_set(self.min_cell - 1):
                return False
            spans[arm] = span
        self._spans |= spans
        return True


def sets_behind_moments(values: Floats, min_cell: int) -> list[Bools]:
    """Return the sets whose sizes follow from the mean and spread of one arm's values.

    Those are each value's entries, if there are up to three values, or all but a few have one of two.
    """
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) <= 3 or len(values) - np.sort(counts)[-2:].sum() < min_cell:
        return [values == level for level in levels[1:]]
    return []


def weight_strata(weights: Floats) -> list[Bools]:
    """Return the entries that share each of an arm's weights, or nothing if it has many or none."""
    ordered = np.sort(weights)
    starts = ordered[1:][np.diff(ordered) > _ROUNDING * ordered[1:]]
    if len(starts) >= _MOST_STRATA or np.isnan(weights).any():
        return []
    stratum = np.searchsorted(starts, weights, "right")
    return [stratum == index for index in range(len(starts) + 1)]


def all_strata(weights: Iterable[Floats], rows: Ints) -> list[Bools]:
    """Return the strata of every method that divides an arm. The `weights` are of the whole cohort."""
    by_method = (weight_strata(own[rows]) for own in weights)
    return [stratum for strata in by_method if len(strata) > 1 for stratum in strata]


def within_strata(sets: Sequence[Bools], strata: Sequence[Bools]) -> list[Bools]:
    """Add each set's part in each stratum. A mean under so few weights can be solved for those parts."""
    return [*sets, *(members & stratum for members in sets for stratum in strata)]
