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
    """The normal distribution of the systematic error; of the log, for a ratio."""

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
    """By maximum likelihood, with each estimate normal about the mean, of variance sd^2 + se^2."""
    low, high = 0.0, float(np.ptp(estimates))
    # The profile likelihood can have two peaks, or its peak at zero, so ever finer grids search it.
    for _ in range(5):
        sds = np.linspace(low, high, 65)
        precision = 1 / (sds[:, None] ** 2 + ses**2)
        means = precision @ estimates / precision.sum(axis=1)
        best = int((np.log(precision) - precision * (estimates - means[:, None]) ** 2).sum(axis=1).argmax())
        low, high = sds[max(best - 1, 0)], sds[min(best + 1, len(sds) - 1)]
    return Null(float(means[best]), float(sds[best]))


def with_errors(rows: pd.DataFrame, is_ratio: bool) -> tuple[Floats, Floats, Floats]:
    """The rows' estimates (logs, for a ratio), and their standard errors downwards and upwards.

    An interval for few events is lopsided, and each side then stands for a standard error.
    """
    with np.errstate(divide="ignore"):
        estimate, low, high = (
            (np.log if is_ratio else np.asarray)(rows[name].to_numpy(float))
            for name in ("estimate", "ci_low", "ci_high")
        )
    lopsided, se = rows["interval"].to_numpy() == "mover", rows["se"].to_numpy(float)
    return estimate, *np.where(lopsided, [(estimate - low) / Z_95, (high - estimate) / Z_95], se)


def calibrate(
    estimates: pd.DataFrame, measures: Sequence[Measure], kinds: Mapping[str, Kind], controls: Sequence[str]
) -> list[Calibration]:
    """Fills the calibrated columns, for each method and measure with enough controls that have a test."""
    if len(controls) < LEAST_CONTROLS:
        return []
    is_ratio, result = {measure.name: measure.is_ratio for measure in measures}, []
    trusted = estimates["p_value"].notna() & (estimates["status"] != "unstable")
    tested = estimates[trusted & estimates["measure"].isin(is_ratio)]
    units = (
        tested["outcome"].map(kinds).map(_UNITS).mask(tested["measure"].map(is_ratio).astype(bool), "ratio")
    )
    calibrated = np.full((len(estimates), 3), np.nan)
    for (method, model, measure, _), rows in tested.groupby(
        ["method", "model", "measure", units], sort=False
    ):
        outcomes = rows["outcome"].to_numpy()
        if (is_control := np.array([name in controls for name in outcomes])).sum() < LEAST_CONTROLS:
            continue
        estimate, down, up = with_errors(rows, is_ratio[measure])
        null = fit_null(estimate[is_control], np.where(estimate > 0, down, up)[is_control])
        centre = estimate - null.mean
        limits = centre - Z_95 * np.hypot(down, null.sd), centre + Z_95 * np.hypot(up, null.sd)
        p_values = [*map(null.p_value, estimate, np.where(centre > 0, down, up))]
        calibrated[rows.index] = np.column_stack(
            [p_values, *(np.exp(limits) if is_ratio[measure] else limits)]
        )
        result.append(Calibration(method, model, measure, [*outcomes], [*outcomes[is_control]], null))
    estimates[_CALIBRATED] = calibrated
    return result
