"""Read a cohort's entries for estimation. The steps that use DuckDB alone are spared its import of pandas."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from ddi_lib.cohort.columns import ARM, PATIENT
from ddi_lib.config.expressions import column_key
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.sample import MATCHED_SET, Sample
from ddi_lib.estimation.steps.read_frame import read_sample
from ddi_lib.pipeline.lineage import Lineage


def read_columns(path: Path, names: Iterable[str]) -> pd.DataFrame:
    """Read the arm, the patient, any matched set and these columns, spelled as they were asked for."""
    with pq.ParquetFile(path) as file:
        stored = {column_key(name): name for name in file.schema_arrow.names}
        always = [name for name in (ARM, PATIENT, MATCHED_SET) if name in stored]
        columns = {name: stored[column_key(name)] for name in (*always, *names)}
        table = file.read(list(dict.fromkeys(columns.values())))
    return table.select(list(columns.values())).rename_columns(list(columns)).to_pandas()


def read_entries(path: Path, lineage: Lineage, names: Iterable[str]) -> pd.DataFrame:
    """Read covariates as `read_columns` does. Refuse one that is unreadable, and mark the categories."""
    frame = read_columns(path, names)
    unreadable = {column_key(name): cause for name, cause in lineage.unreadable.items()}
    categories = set(map(column_key, lineage.categories))
    for name in frame.columns:
        if column_key(name) in unreadable:
            raise InputError(unreadable[column_key(name)])
        if column_key(name) in categories:
            frame[name] = pd.Categorical(frame[name], ordered=True)
    return frame


def sample_of(frame: pd.DataFrame, lineage: Lineage) -> Sample:
    return read_sample(frame, ARM, tuple(lineage.arms), PATIENT)
