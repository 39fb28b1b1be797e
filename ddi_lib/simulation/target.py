"""A simulated outcome, with its truth."""

from dataclasses import dataclass

from ddi_lib.estimation.api import TimeToEvent
from ddi_lib.estimation.data.sample import Floats


@dataclass(frozen=True)
class Target:
    outcome: str | TimeToEvent
    kind: str  # its label in the table of performance; empty for a control that only calibrates
    xi: float  # the parameter of the interaction
    true_means: Floats  # (arms,)
    risks: Floats | None = None  # (arms, people), for the truth in a trimmed or matched sample
