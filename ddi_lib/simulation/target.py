"""A simulated outcome, with its truth."""

from dataclasses import dataclass

from ddi_lib.estimation.api import TimeToEvent
from ddi_lib.estimation.data.sample import Floats


@dataclass(frozen=True)
class Target:
    outcome: str | TimeToEvent
    kind: str  # its label in the table of performance; empty for a control that only calibrates
    xi: float
    true_means: Floats
    risks: Floats | None = None  # arm by person, for the truth in a trimmed or matched sample
