"""Empirical calibration: the negative controls' estimates show how far a null estimate strays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.arm_values import Kind
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.few_events import Z_95
from ddi_lib.estimation.effects.intervals import two_sided
from ddi_lib.limits import LEAST_CONTROLS

_CALIBRATED = ["calibrated_p", "calibrated_low", "calibrated_high"]
# A difference's bias has the unit of its outcome, so only controls in that unit can calibrate it.
_UNITS = {"risk": "risk", "incidence": "risk", "rate": "rate", "hazard": "rate", "count": "count"}


@dataclass(frozen=True)
class Null:
    """The systematic error is normal with this mean and deviation, on the log scale for a ratio."""

    mean: float
    sd: float

    def p_value(self, estimate: float, se: float) -> float:
        return two_sided(estimate - self.mean, float(np.hypot(se, self.sd)))


@dataclass(frozen=True)
class Calibration:
    method: str
    model: str
    measure: str
    outcomes: list[str]  # those that it calibrates
    controls: list[str]  # those that it was fitted to
    null: Null


def fit_null(estimates: Floats, ses: Floats) -> Null:
    """Fit the null by maximum likelihood, taking each control's estimate as N(mean, sd^2 + se^2)."""
    low, high = 0.0, float(np.ptp(estimates))
    # The profile likelihood can have two peaks, or its peak at zero, so ever finer grids search it.
    for _ in range(5):
        sds = np.linspace(low, high, 65)
        precision = 1 / (sds[:, None] ** 2 + ses**2)
        means = precision @ estimates / precision.sum(axis=1)
        log_densities = np.log(precision) - precision * (estimates - means[:, None]) ** 2
        best = log_densities.sum(axis=1).argmax()
        low, high = sds.take([best - 1, best + 1], mode="clip")
    return Null(float(means[best]), float(sds[best]))


def with_errors(rows: pd.DataFrame, is_ratio: bool) -> tuple[Floats, Floats, Floats]:
    """Return the rows' estimates (logs, for a ratio), and their standard errors downwards and upwards.

    An interval for few events is lopsided, and each side then stands for a standard error.
    """
    scale = np.log if is_ratio else np.asarray
    with np.errstate(divide="ignore"):
        estimate, low, high = (
            scale(rows[name].to_numpy(float)) for name in ("estimate", "ci_low", "ci_high")
        )
    sides = [(estimate - low) / Z_95, (high - estimate) / Z_95]
    return estimate, *np.where(rows["interval"] == "mover", sides, rows["se"].to_numpy(float))


def calibrate(
    estimates: pd.DataFrame, measures: Sequence[Measure], kinds: Mapping[str, Kind], controls: Sequence[str]
) -> list[Calibration]:
    """Fill the calibrated columns in place, and return the nulls ("Calibration" in docs/methods.md).

    A null is fitted for each method, measure and unit in which enough controls have a trusted p-value.
    """
    if len(controls) < LEAST_CONTROLS:
        return []
    is_ratio = {measure.name: measure.is_ratio for measure in measures}
    tested = estimates[
        estimates["trusted"] & estimates["p_value"].notna() & estimates["measure"].isin(is_ratio)
    ]
    units = tested["outcome"].map(kinds).map(_UNITS)
    units = units.mask(tested["measure"].map(is_ratio).astype(bool), "ratio")
    calibrated = np.full((len(estimates), 3), np.nan)
    result = []
    for (method, model, measure, _), rows in tested.groupby(
        ["method", "model", "measure", units], sort=False
    ):
        outcomes = rows["outcome"]
        is_control = outcomes.isin(controls).to_numpy()
        if is_control.sum() < LEAST_CONTROLS:
            continue
        estimate, down, up = with_errors(rows, is_ratio[measure])
        null = fit_null(estimate[is_control], np.where(estimate > 0, down, up)[is_control])
        centre = estimate - null.mean
        low = centre - Z_95 * np.hypot(down, null.sd)
        high = centre + Z_95 * np.hypot(up, null.sd)
        if is_ratio[measure]:
            low, high = np.exp([low, high])
        p_values = list(map(null.p_value, estimate, np.where(centre > 0, down, up)))
        calibrated[rows.index] = np.column_stack([p_values, low, high])
        result.append(Calibration(method, model, measure, list(outcomes), list(outcomes[is_control]), null))
    estimates[_CALIBRATED] = calibrated
    return result
