"""Ask strict masking's ledger whether an outcome's counts may be shown."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.sample import Bools, Ints, Sample
from ddi_lib.report.disclosure.ledger import Ledger

Cell = tuple[str, str]  # outcome and arm


class OutcomeLedger:
    def __init__(
        self, ledger: Ledger, sample: Sample, outcomes: Sequence[ArmValue], hidden: Collection[str]
    ) -> None:
        self.ledger = ledger
        self._outcomes: dict[str, Any] = {outcome.name: outcome for outcome in outcomes}
        self._members = dict(zip(sample.labels, sample.members, strict=True))
        self._open_arms = {arm for arm in sample.labels if arm not in hidden and ledger.admit_arm(arm)}

    def refused_events(self, outcomes: Iterable[str]) -> set[Cell]:
        """Return the cells whose events cannot be shown. Of two that conflict, the later is refused."""
        refused = set()
        for name in outcomes:
            for arm, rows in self._members.items():
                sets = self.ledger.sets_behind_moments(self._outcomes[name].values[rows])
                if not self._admit(arm, sets):
                    refused.add((name, arm))
        return refused

    def admit_at_risk(self, name: str, arm: str, count: int) -> bool:
        """Admit the `count` entries that leave last, if it is safe. At one time, events leave first."""
        outcome = self._outcomes[name]
        rows = self._members[arm]
        order = np.lexsort((outcome.values[rows], -outcome.time[rows]))
        return self._admit(arm, [_first(order, count)])

    def admit_events_so_far(self, name: str, arm: str, count: int) -> bool:
        """Admit the `count` entries with the earliest events, if it is safe."""
        outcome = self._outcomes[name]
        rows = self._members[arm]
        order = np.lexsort((outcome.time[rows], outcome.values[rows] == 0))
        return self._admit(arm, [_first(order, count)])

    def _admit(self, arm: str, sets: Iterable[Bools]) -> bool:
        return arm in self._open_arms and self.ledger.admit({arm: sets})


def _first(order: Ints, count: int) -> Bools:
    members = np.zeros(len(order), bool)
    members[order[:count]] = True
    return members
