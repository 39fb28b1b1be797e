"""A cohort as the jobs pass it on: a Parquet file of entries, and a record of how they came about."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.cohort.columns import ARM, ENTRY, PATIENT
from ddi_lib.config.expressions import column_key
from ddi_lib.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ddi_lib.estimation.data.sample import Sample


@dataclass
class Lineage:
    arms: list[str]
    attrition: list[tuple[str, int]]
    remarks: list[dict[str, Any]] = field(default_factory=list)
    codes: list[tuple[str, str, int]] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    categories: list[str] = field(default_factory=list)  # covariates whose numbers stand for levels
    has_timed_entries: bool = False
    has_impossible_ages: bool = False  # before selection
    exits: list[tuple[str, str, str, int]] = field(default_factory=list)  # outcome, arm, reason, entries
    hdps: list[dict[str, Any]] = field(default_factory=list)  # each model's chosen covariates, in order

    @property
    def generated(self) -> dict[str, list[str]]:
        """By model: the columns that `hdps` chose for it."""
        columns: dict[str, list[str]] = {}
        for row in self.hdps:
            columns.setdefault(row["model"], []).append(row["column"])
        return columns

    def formula(self, model: str, written: str) -> str:
        """A model's formula with those columns."""
        return " + ".join([written, *self.generated.get(model, ())])

    @property
    def has_two_drugs(self) -> bool:
        return tuple(self.arms) == FACTORIAL_ARMS

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(vars(self)))

    @classmethod
    def load(cls, path: Path) -> "Lineage":
        return cls(**json.loads(path.read_text()))

    def read(self, path: Path, names: Iterable[str]) -> "pd.DataFrame":
        """The arm, the patient, any matched set and these columns, spelled as they were asked for."""
        import pandas as pd
        import pyarrow.parquet as pq

        from ddi_lib.estimation.data.sample import MATCHED_SET

        with pq.ParquetFile(path) as file:
            spelled = {column_key(name): name for name in file.schema_arrow.names}
            own = [ARM, PATIENT, *([MATCHED_SET] if MATCHED_SET in spelled else [])]
            columns = {name: spelled[column_key(name)] for name in (*own, *names)}
            for column in self.unreadable.keys() & columns.values():
                raise InputError(self.unreadable[column])
            table = file.read(list(dict.fromkeys(columns.values())))
        frame = table.select(list(columns.values())).rename_columns(list(columns)).to_pandas()
        # The outcomes' file has no ENTRY, and an outcome stays a number whatever its name.
        for name, column in columns.items() if ENTRY in spelled else ():
            if column in self.categories:
                frame[name] = pd.Categorical(frame[name], ordered=True)
        return frame

    def sample(self, frame: "pd.DataFrame") -> "Sample":
        from ddi_lib.estimation.steps.read_frame import read_sample

        return read_sample(frame, ARM, tuple(self.arms), PATIENT)
