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


def _no_keys() -> Keys:
    return np.empty(0, np.uint64)


@dataclass(frozen=True)
class _Arm:
    # Hashes, for every entry that any of the studies has in this arm. Those of later studies come last.
    patients: Keys = field(default_factory=_no_keys)
    entries: Keys = field(default_factory=_no_keys)
    places: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # of the present study's entries
    sets: tuple[int, ...] = ()  # as bits; they are linearly independent
    # The inverse of the Cholesky factor of the sets' overlaps.
    whitening: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def opened(self, patients: Keys, entries: Keys) -> "_Arm":
        places = _first_places(self.entries, entries)
        # A sensitivity analysis may move an index time, and that is still the same patient's entry.
        free, moved = np.setdiff1d(np.arange(len(self.entries)), places), np.flatnonzero(places < 0)
        found = _first_places(self.patients[free], patients[moved])
        places[moved[found >= 0]] = free[found[found >= 0]]
        new = places < 0
        places[new] = len(self.entries) + np.arange(new.sum())
        return replace(
            self,
            patients=np.append(self.patients, patients[new]),
            entries=np.append(self.entries, entries[new]),
            places=places,
        )

    def with_set(self, members: Bools, min_cell: int) -> "_Arm | None":
        flags = np.zeros(len(self.entries), bool)
        flags[self.places[members]] = True
        bits = int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
        along = self.whitening @ np.array([(bits & other).bit_count() for other in self.sets], float)
        squared_distance = bits.bit_count() - along @ along
        if squared_distance < _ROUNDING:
            return self
        if squared_distance < min_cell - 1 + _ROUNDING:
            return None
        whitening = np.pad(self.whitening, (0, 1))
        whitening[-1] = np.append(-along @ self.whitening, 1) / np.sqrt(squared_distance)
        return replace(self, sets=(*self.sets, bits), whitening=whitening)


def _first_places(known: Keys, wanted: Keys) -> Ints:
    """Where each wanted key is among the known, or -1. A key that repeats is matched in order."""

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
        """`keys` tell the entries apart across studies: the patient, then the time or the table's row."""
        patients, entries = (
            pd.util.hash_pandas_object(part, index=False).to_numpy() for part in (keys.iloc[:, 0], keys)
        )
        arms = dict(earlier._arms) if earlier else {}
        for label, rows in zip(sample.labels, sample.members, strict=True):
            arms[label] = arms.get(label, _Arm()).opened(patients[rows], entries[rows])
        return cls(min_cell, earlier is not None, arms)

    def for_outcomes(self, arms: Iterable[str], earlier: "Ledger | None") -> "Ledger":
        """The same entries, in the outcomes' own ledger. A design is shown before any outcome is known."""
        opened = dict(earlier._arms) if earlier else {}
        for label in arms:
            own = self._arms[label]
            opened[label] = opened.get(label, _Arm()).opened(
                own.patients[own.places], own.entries[own.places]
            )
        return Ledger(self.min_cell, self.has_main, opened)

    def admit(self, sets: Mapping[str, Iterable[Bools]]) -> bool:
        """Whether the sizes of all these sets, given by arm, may be shown. If so they are recorded."""
        arms = {}
        for label, own in sets.items():
            arm: _Arm | None = self._arms[label]
            for members in own:
                arm = arm and arm.with_set(members, self.min_cell)
            if arm is None:
                return False
            arms[label] = arm
        self._arms |= arms
        return True

    def admit_arm(self, label: str) -> bool:
        return self.admit({label: [np.ones(len(self._arms[label].places), bool)]})

    def told_by_moments(self, values: Floats) -> list[Bools]:
        """The sets whose sizes follow from one arm's mean and spread.

        Those are each value's entries, if there are up to three values, or all but a few have one of two.
        """
        levels, counts = np.unique(values, return_counts=True)
        if len(levels) <= 3 or len(values) - np.sort(counts)[-2:].sum() < self.min_cell:
            return [values == level for level in levels[1:]]
        return []
