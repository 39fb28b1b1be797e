"""The sets of entries that an outcome's counts are the sizes of, put to strict masking's ledger."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.sample import Ints, Sample
from ddi_lib.report.disclosure.ledger import Ledger

Cell = tuple[str, str]  # outcome and arm


class OutcomeLedger:
    def __init__(
        self, ledger: Ledger, sample: Sample, outcomes: Sequence[ArmValue], hidden: Collection[str]
    ) -> None:
        self.ledger, self.has_main = ledger, ledger.has_main
        self._outcomes: dict[str, Any] = {outcome.name: outcome for outcome in outcomes}
        self._members = dict(zip(sample.labels, sample.members, strict=True))
        self._open_arms = {arm for arm in sample.labels if arm not in hidden and ledger.admit_arm(arm)}

    def refused_events(self, outcomes: Iterable[str]) -> set[Cell]:
        """Where two outcomes cannot both be shown, the earlier is."""
        return {
            (name, arm)
            for name in outcomes
            for arm, rows in self._members.items()
            if arm not in self._open_arms
            or not self.ledger.admit({arm: self.ledger.told_by_moments(self._outcomes[name].values[rows])})
        }

    def admit_at_risk(self, cell: Cell, count: int) -> bool:
        """Those at risk are the ones who leave last. At one time, events come before censoring."""
        outcome, rows = self._outcomes[cell[0]], self._members[cell[1]]
        return self._admit(cell[1], np.lexsort((outcome.values[rows], -outcome.time[rows]))[:count])

    def admit_events_so_far(self, cell: Cell, count: int) -> bool:
        outcome, rows = self._outcomes[cell[0]], self._members[cell[1]]
        return self._admit(cell[1], np.lexsort((outcome.time[rows], outcome.values[rows] == 0))[:count])

    def _admit(self, arm: str, positions: Ints) -> bool:
        members = np.zeros(len(self._members[arm]), bool)
        members[positions] = True
        return arm in self._open_arms and self.ledger.admit({arm: [members]})
