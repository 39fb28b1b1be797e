"""The record of how a cohort came about, which the steps pass on beside its Parquet file of entries."""

from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.checks.catalogue import StoredFinding
from ddi_lib.cohort.entries import Attrition
from ddi_lib.cohort.follow_up import Exit
from ddi_lib.cohort.hdps import ChosenCovariate
from ddi_lib.cohort.window_days import Part


@dataclass
class Lineage:
    __pydantic_config__ = ConfigDict(ser_json_inf_nan="constants")

    arms: list[str]
    attrition: Attrition = field(default_factory=list)
    findings: list[StoredFinding] = field(default_factory=list)
    codes: list[tuple[str, str, int]] = field(default_factory=list)  # A row is a concept, a code and a count.
    unreadable: dict[str, str] = field(default_factory=dict)  # Each column that cannot be used has the cause.
    categories: list[str] = field(default_factory=list)  # The numbers in these covariates stand for levels.
    has_timed_entries: bool = False
    has_impossible_ages: bool = False  # This is judged before selection.
    exits: list[Exit] = field(default_factory=list)
    window_parts: list[Part] = field(default_factory=list)
    window_findings: list[StoredFinding] = field(default_factory=list)
    hdps: list[ChosenCovariate] = field(default_factory=list)

    def formula(self, model: str, written: str) -> str:
        """Return a model's formula with the columns that `hdps` chose for it."""
        return " + ".join([written, *(chosen.column for chosen in self.hdps if chosen.model == model)])

    @property
    def has_two_drugs(self) -> bool:
        return tuple(self.arms) == FACTORIAL_ARMS

    def save(self, path: Path) -> None:
        path.write_bytes(_JSON.dump_json(self, warnings="error"))

    @staticmethod
    def load(path: Path) -> "Lineage":
        return _JSON.validate_json(path.read_bytes())


_JSON = TypeAdapter(Lineage)
