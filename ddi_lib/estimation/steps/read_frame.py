"""From the columns of a frame to arms, patients and outcomes, refusing what cannot be analysed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ddi_lib import limits
from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.arm_values import ArmValue, Mean
from ddi_lib.estimation.data.covariates import (
    DAY,
    as_numbers,
    is_category,
    level_name,
    refuse_numbers_as_text,
    require_columns,
)
from ddi_lib.estimation.data.sample import MATCHED_SET, Floats, Sample
from ddi_lib.estimation.data.ties import tied
from ddi_lib.estimation.effects.followed import Followed, Incidence, Rate, RecurrentRate
from ddi_lib.estimation.effects.hazards import Hazard

_FOLLOWED: dict[str, type[Followed]] = {"risk": Incidence, "rate": Rate, "hazard": Hazard}


@dataclass(frozen=True)
class TimeToEvent:
    """A censored outcome: the cumulative incidence at `horizon`, or the rates or hazard ratios up to it.

    `event` is a 0/1 column, and `time` the time of that event or of the end of follow-up.
    Durations, there or as the `horizon`, are read as days.
    `competing` is a 0/1 column that marks follow-up ended by a competing event, such as death.
    `censoring_model` is a formula of the covariates that predict leaving.
    With `recurrent` and the measure `rate`, `event` is the number of events in all the `time` followed.
    """

    event: str
    time: str
    horizon: float | timedelta
    competing: str | None = None
    measure: Literal["risk", "rate", "hazard"] = "risk"
    name: str | None = None
    censoring_model: str | None = None
    recurrent: bool = False


def as_frame(table: Any) -> pd.DataFrame:
    """Make a pandas frame from pandas, a mapping of columns, or an Arrow stream such as polars gives."""
    if isinstance(table, pd.DataFrame):
        for position, kind in enumerate(table.dtypes):
            if isinstance(kind, pd.ArrowDtype) and pa.types.is_dictionary(kind.pyarrow_dtype):
                # Arrow's dictionaries become pandas categories, in a copy that spares the caller's frame.
                table = table.copy(deep=False)
                table.isetitem(position, pa.chunked_array(table.iloc[:, position]).to_pandas().array)
        return table
    if hasattr(table, "__arrow_c_stream__"):
        return _from_arrow(table)
    if not isinstance(table, Mapping):
        raise InputError(
            f"The data are a {type(table).__name__}. Give a pandas or polars frame, an Arrow table, or a "
            "dict of columns."
        )
    try:
        return pd.DataFrame(dict(table))
    except ValueError:
        raise InputError("A dict of columns needs a sequence for each, all of one length.") from None


def _from_arrow(table: Any) -> pd.DataFrame:
    try:
        arrow = pa.table(table)
    except pa.ArrowInvalid:
        if not hasattr(table, "get_column"):
            raise InputError("The data have a type that Arrow cannot read. Leave that column out.") from None
        return pd.concat([_polars_column(table, name) for name in table.columns], axis=1)
    frame = arrow.to_pandas()
    for position, field in enumerate(arrow.schema):
        if pa.types.is_dictionary(field.type) and not _has_chosen_order(field, arrow.schema):
            levels = frame.iloc[:, position].cat.remove_unused_categories()
            frame.isetitem(position, levels.cat.reorder_categories(levels.cat.categories.sort_values()))
    return frame


def _polars_column(table: Any, name: str) -> pd.DataFrame:
    """Convert one column. Polars has types of its own, such as Int128, which go by Python's values."""
    try:
        return _from_arrow(pa.table(table[[name]]))
    except pa.ArrowInvalid:
        return pd.DataFrame({name: table.get_column(name).to_list()}, dtype=object)


def _has_chosen_order(field: pa.Field, schema: pa.Schema) -> bool:
    """Say whether a dictionary's order is its owner's. Otherwise it is that in which the rows came."""
    is_enum = any(key.startswith(b"_PL_ENUM") for key in field.metadata or ())  # Older polars has only this.
    return field.type.ordered or is_enum or schema.pandas_metadata is not None


def outcome_name(outcome: str | TimeToEvent) -> str:
    return outcome if isinstance(outcome, str) else outcome.name or outcome.event


def outcome_columns(outcome: str | TimeToEvent) -> list[str]:
    if isinstance(outcome, str):
        return [outcome]
    return [name for name in (outcome.event, outcome.time, outcome.competing) if name is not None]


def _complete(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return a column, and refuse it if any value is missing."""
    require_columns(frame, [name])
    if absent := int(frame[name].isna().sum()):
        quoted = name if name.isidentifier() else f'"{name}"'
        raise InputError(
            f"'{name}' is missing for {absent} of {len(frame)} entries. Fill it in, "
            "or exclude those entries, "
            f"in a study with the eligibility line: {quoted} IS NOT NULL"
        )
    return frame[name]


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    column = _complete(frame, name) if len(frame) else pd.Series([], dtype=float)
    values = as_numbers(column.astype(column.cat.categories.dtype) if is_category(column) else column)
    if values is None:
        refuse_numbers_as_text(column)
        raise InputError(f"'{name}' must hold numbers, or true and false. Recode it, as in: {name} = 'Yes'")
    return values


def _binary(frame: pd.DataFrame, name: str) -> Floats:
    values = _numbers(frame, name)
    if not np.isin(values, (0, 1)).all():
        raise InputError(f"'{name}' must hold only 0 and 1, or true and false.")
    return values


def arm_labels(
    frame: pd.DataFrame, treatment: str | Sequence[str], arms: Sequence[Any] | None
) -> tuple[str, ...]:
    """Name the arms: the four of two drugs, or a column's values, in the order of `arms` if it is given."""
    if not isinstance(treatment, str):
        if len(set(treatment)) != 2 or len(treatment) != 2 or arms is not None:
            raise InputError(
                "Give the treatment as two 0/1 columns (object, precipitant), or as one column of arms."
            )
        return FACTORIAL_ARMS
    column = _complete(frame, treatment)
    if arms is None:
        arms = column.cat.categories if is_category(column) else pd.factorize(column, sort=True)[1]
    labels = tuple(map(level_name, arms))
    if not 2 <= len(set(labels)) == len(labels) <= limits.ARMS:
        raise InputError(
            f"'{treatment}' needs from 2 to {limits.ARMS} distinct arms, and has {len(set(labels))}."
        )
    return labels


def read_sample(
    frame: pd.DataFrame, treatment: str | Sequence[str], labels: tuple[str, ...], patient: str | None
) -> Sample:
    """Read each row's arm, patient and matched set. With no `patient` column, each row is a patient."""
    if isinstance(treatment, str):
        codes, levels = pd.factorize(_complete(frame, treatment))
        arm = pd.Index(labels).get_indexer([level_name(level) for level in levels])[codes]
        if (arm < 0).any():
            raise InputError(
                f"'{treatment}' has values that `arms` does not list. List them, or exclude those rows."
            )
    else:
        arm = 2 * _binary(frame, treatment[0]) + _binary(frame, treatment[1])
    patients = np.arange(len(frame)) if patient is None else pd.factorize(_complete(frame, patient))[0]
    sets = pd.factorize(frame[MATCHED_SET])[0] if MATCHED_SET in frame else None
    return Sample(labels, arm.astype(np.intp), patients, sets)


def _check_recurrent(outcome: TimeToEvent, events: Floats, time: Floats, horizon: float) -> None:
    """Refuse what would need the times of a recurrent outcome's events, and what is no count."""
    name = outcome_name(outcome)
    if outcome.measure != "rate" or outcome.censoring_model or (time > horizon).any():
        raise InputError(
            f"Outcome '{name}': recurrent events need the measure 'rate', no censoring model, and no time "
            "beyond the horizon."
        )
    if (events < 0).any() or (events % 1).any():
        raise InputError(f"'{outcome.event}' must hold counts: whole numbers from 0.")


def _times(frame: pd.DataFrame, name: str) -> Floats:
    times = _numbers(frame, name)
    # Single precision goes through text, since widening it would put 0.3 beyond a horizon of 0.3.
    is_single = str(frame[name].dtype).lower() in ("float32", "float[pyarrow]")
    return times.astype(np.float32).astype(str).astype(float) if is_single else times


def read_outcome(frame: pd.DataFrame, outcome: str | TimeToEvent, sample: Sample) -> ArmValue:
    """Read an outcome from the rows of `sample`. One with follow-up is censored at its horizon."""
    if isinstance(outcome, str):
        return Mean(outcome, sample, _numbers(frame, outcome))
    name = outcome_name(outcome)
    event = (_numbers if outcome.recurrent else _binary)(frame, outcome.event)
    horizon = outcome.horizon / DAY if isinstance(outcome.horizon, timedelta) else outcome.horizon
    time = tied(_times(frame, outcome.time), event, horizon)
    if (time < 0).any() or not horizon > 0:
        raise InputError(f"Outcome '{name}': times cannot be negative, and the horizon must be positive.")
    if outcome.measure not in _FOLLOWED:
        raise InputError(
            f"Outcome '{name}': the measure is 'risk', 'rate' or 'hazard', not '{outcome.measure}'."
        )
    competing = np.zeros(len(frame)) if outcome.competing is None else _binary(frame, outcome.competing)
    # With no horizon, follow-up ends with the last entry's.
    horizon = float(time.max(initial=0)) if np.isinf(horizon) else horizon
    if outcome.recurrent:
        _check_recurrent(outcome, event, time, horizon)
        return RecurrentRate(name, sample, event, time, competing > 0, horizon)
    in_time = time <= horizon
    event = event * in_time
    time = np.minimum(time, horizon)
    competes = (competing > 0) & in_time & (event == 0)
    return _FOLLOWED[outcome.measure](name, sample, event, time, competes, horizon, outcome.censoring_model)
