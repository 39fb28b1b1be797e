"""Strict masking's record of the sets of entries whose sizes have been shown, in a study and its relatives.

Whatever tells a count (a risk, a standard error, a limit) tells the size of a set of one arm's entries. Sums
and differences of such counts tell the size of any set whose 0/1 vector is a combination of theirs. If a new
vector x differs from a combination of the earlier ones in k entries, its squared distance from their span is
at most k. So x is admitted only where that distance is zero, when it tells nothing new, or over
`min_cell` - 1. That one rule covers few events, few without, nested outcomes, the levels of a category, and
a study less its subgroup.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample

Keys = NDArray[np.uint64]
_ROUNDING = 1e-5


@dataclass(frozen=True)
class _Arm:
    # These hash every entry that any of the studies has in this arm. Those of later studies come last.
    patients: Keys = field(default_factory=lambda: np.empty(0, np.uint64))
    entries: Keys = field(default_factory=lambda: np.empty(0, np.uint64))
    places: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # of the present study's entries
    sets: tuple[int, ...] = ()  # as bits; they are linearly independent
    # This is the inverse of the Cholesky factor of the sets' overlaps.
    whitening: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def opened(self, patients: Keys, entries: Keys) -> "_Arm":
        """Return the arm with a further study's entries, which are matched to the known ones or added."""
        places = _first_places(self.entries, entries)
        # A sensitivity analysis may move an index time, and that is still the same patient's entry.
        free = np.setdiff1d(np.arange(len(self.entries)), places)
        moved = np.flatnonzero(places < 0)
        found = _first_places(self.patients[free], patients[moved])
        places[moved[found >= 0]] = free[found[found >= 0]]
        new = places < 0
        places[new] = len(self.entries) + np.arange(new.sum())
        patients = np.append(self.patients, patients[new])
        entries = np.append(self.entries, entries[new])
        return replace(self, patients=patients, entries=entries, places=places)

    def with_set(self, members: Bools, min_cell: int) -> "_Arm | None":
        """Return the arm with a set of the present study's entries recorded, or None if it is refused."""
        flags = np.zeros(len(self.entries), bool)
        flags[self.places[members]] = True
        bits = int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
        overlaps = np.array([(bits & other).bit_count() for other in self.sets], float)
        projection = self.whitening @ overlaps
        squared_distance = bits.bit_count() - projection @ projection
        if squared_distance < _ROUNDING:
            return self
        if squared_distance < min_cell - 1 + _ROUNDING:
            return None
        whitening = np.pad(self.whitening, (0, 1))
        whitening[-1] = np.append(-projection @ self.whitening, 1) / np.sqrt(squared_distance)
        return replace(self, sets=(*self.sets, bits), whitening=whitening)


def _first_places(known: Keys, wanted: Keys) -> Ints:
    """Return where each wanted key is among the known, or -1. A key that repeats is matched in order."""

    def numbered(keys: Keys) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([keys, pd.Series(keys).groupby(keys).cumcount()])

    if not len(known) or not len(wanted):
        return np.full(len(wanted), -1, np.intp)
    return np.array(numbered(known).get_indexer(numbered(wanted)), np.intp)


@dataclass
class Ledger:
    min_cell: int
    has_main: bool  # whether a related study has been shown before this one
    _arms: dict[str, _Arm]

    @classmethod
    def open(cls, min_cell: int, sample: Sample, keys: pd.DataFrame, earlier: "Ledger | None") -> "Ledger":
        """Continue the last related study's ledger. `keys` has each entry's patient and time or row."""
        patients = pd.util.hash_pandas_object(keys.iloc[:, 0], index=False).to_numpy()
        entries = pd.util.hash_pandas_object(keys, index=False).to_numpy()
        arms = dict(earlier._arms) if earlier else {}
        for label, rows in zip(sample.labels, sample.members, strict=True):
            arms[label] = arms.get(label, _Arm()).opened(patients[rows], entries[rows])
        return cls(min_cell, earlier is not None, arms)

    def for_outcomes(self, arms: Iterable[str], earlier: "Ledger | None") -> "Ledger":
        """Enter the same entries in the outcomes' own ledger, as a design is shown before any outcome."""
        opened = dict(earlier._arms) if earlier else {}
        for label in arms:
            own = self._arms[label]
            arm = opened.get(label, _Arm())
            opened[label] = arm.opened(own.patients[own.places], own.entries[own.places])
        return Ledger(self.min_cell, self.has_main, opened)

    def admit(self, sets: Mapping[str, Iterable[Bools]]) -> bool:
        """Say whether the sizes of all these sets, given by arm, may be shown. If so, record them."""
        arms = {label: self._arms[label] for label in sets}
        for label, own in sets.items():
            for members in own:
                arm = arms[label].with_set(members, self.min_cell)
                if arm is None:
                    return False
                arms[label] = arm
        self._arms |= arms
        return True

    def admit_arm(self, label: str) -> bool:
        return self.admit({label: [np.ones(len(self._arms[label].places), bool)]})

    def sets_behind_moments(self, values: Floats) -> list[Bools]:
        """Return the sets whose sizes follow from the mean and spread of one arm's values.

        Those are each value's entries, if there are up to three values, or all but a few have one of two.
        """
        levels, counts = np.unique(values, return_counts=True)
        if len(levels) <= 3 or len(values) - np.sort(counts)[-2:].sum() < self.min_cell:
            return [values == level for level in levels[1:]]
        return []
