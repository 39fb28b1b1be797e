"""What strict masking has decided of a study, which its subgroups and sensitivity analyses then follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Cell = tuple[str, str]  # outcome and arm


@dataclass(frozen=True)
class Decisions:
    is_exact: bool = True  # If not, every count of the study is rounded.
    exact_covariates: frozenset[str] = frozenset()  # These two hold the names of balance columns.
    withheld_covariates: frozenset[str] = frozenset()
    pooled_levels: frozenset[str] = frozenset()
    # These are the counts that were shown exactly: by arm, by cell, and by a covariate's name and arm.
    sizes: Mapping[str, int] = field(default_factory=dict)
    events: Mapping[Cell, int] = field(default_factory=dict)
    traits: Mapping[tuple[str, str], int] = field(default_factory=dict)
