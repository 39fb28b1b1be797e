"""What a batch's tables say of a study, which is known even if it fails."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ddi_lib.config.variants import Variant


@dataclass(frozen=True)
class Listed:
    study: str
    grid: str
    subgroup: str
    sensitivity: str
    object: str
    precipitant: str
    outcomes: dict[str, bool]  # whether each is a negative control

    @classmethod
    def of(cls, variant: "Variant") -> "Listed":
        drugs = {name: side.exposed[0] for name, side in variant.study.exposure.sides.items() if side.exposed}
        pair = drugs.get("object", ""), drugs.get("precipitant", "")
        grid = variant.family if variant.in_grid else ""
        outcomes = {name: outcome.negative_control for name, outcome in variant.study.outcomes.items()}
        return cls(variant.name, grid, variant.subgroup, variant.sensitivity, *pair, outcomes)
