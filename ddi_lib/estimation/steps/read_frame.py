"""From the columns of a frame to arms, patients and outcomes, refusing what cannot be analysed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ddi_lib import limits
from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.arm_values import ArmValue, Incidence, Mean, Rate
from ddi_lib.estimation.data.covariates import as_numbers, is_category, level_name, require_columns
from ddi_lib.estimation.data.sample import Floats, Sample


@dataclass(frozen=True)
class TimeToEvent:
    """A censored outcome: the cumulative incidence at `horizon`, or the rate of events up to it.

    `event` is a 0/1 column, and `time` the time of that event or of the end of follow-up.
    `competing` is a 0/1 column that marks follow-up ended by a competing event, such as death.
    """

    event: str
    time: str
    horizon: float
    competing: str | None = None
    measure: Literal["risk", "rate"] = "risk"
    name: str | None = None


def outcome_name(outcome: str | TimeToEvent) -> str:
    return outcome if isinstance(outcome, str) else outcome.name or outcome.event


def outcome_columns(outcome: str | TimeToEvent) -> list[str]:
    if isinstance(outcome, str):
        return [outcome]
    return [name for name in (outcome.event, outcome.time, outcome.competing) if name is not None]


def _complete(frame: pd.DataFrame, name: str) -> pd.Series:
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
    values = as_numbers(_complete(frame, name)) if len(frame) else np.zeros(0)
    if values is None:
        raise InputError(f"'{name}' must hold numbers, or true and false. Recode it, as in: {name} = 'Yes'")
    return values


def _binary(frame: pd.DataFrame, name: str) -> Floats:
    if not np.isin(values := _numbers(frame, name), (0, 1)).all():
        raise InputError(f"'{name}' must hold only 0 and 1, or true and false.")
    return values


def arm_labels(
    frame: pd.DataFrame, treatment: str | Sequence[str], arms: Sequence[Any] | None
) -> tuple[str, ...]:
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
    return Sample(labels, arm.astype(np.intp), patients)


def read_outcome(frame: pd.DataFrame, outcome: str | TimeToEvent) -> ArmValue:
    if isinstance(outcome, str):
        return Mean(outcome, _numbers(frame, outcome))
    name, event, time = outcome_name(outcome), _binary(frame, outcome.event), _numbers(frame, outcome.time)
    if (time < 0).any() or not outcome.horizon > 0:
        raise InputError(f"Outcome '{name}': times cannot be negative, and the horizon must be positive.")
    if outcome.measure not in ("risk", "rate"):
        raise InputError(f"Outcome '{name}': the measure is 'risk' or 'rate', not '{outcome.measure}'.")
    competing = np.zeros(len(frame)) if outcome.competing is None else _binary(frame, outcome.competing)
    in_time = time <= outcome.horizon
    event, time = event * in_time, np.minimum(time, outcome.horizon)
    if outcome.measure == "rate":
        return Rate(name, event, time)
    return Incidence(name, event, time, (competing > 0) & in_time & (event == 0), outcome.horizon)
