"""What strict masking has decided of a study, which its subgroups and sensitivity analyses then follow."""

from dataclasses import dataclass

Cell = tuple[str, str]  # outcome and arm


@dataclass(frozen=True)
class Decisions:
    is_exact: bool = True  # If not, every count of the study is rounded.
    exact_covariates: frozenset[str] = frozenset()  # These two hold the names of balance columns.
    withheld_covariates: frozenset[str] = frozenset()
    pooled_levels: frozenset[str] = frozenset()
    exact_cells: frozenset[Cell] = frozenset()
