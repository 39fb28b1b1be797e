"""From arm means and their variability to estimates, intervals and tests."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.data.arm_values import RISKS
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects import few_events
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.e_values import e_values
from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.estimation.effects.few_events import Z_95
from ddi_lib.estimation.findings import Status

UNSTABLE_SHARE = 0.1
COLUMNS = [
    "outcome", "method", "model", "measure", "estimate", "se", "ci_low", "ci_high",
    "p_value", "replicates", "status", "interval", "e_value", "e_value_limit",
    "calibrated_p", "calibrated_low", "calibrated_high",
]  # fmt: skip
_STATUS_LABELS = np.array([status.label for status in Status], object)


def two_sided(estimate: float, se: float) -> float:
    return math.erfc(abs(estimate) / se / math.sqrt(2)) if se > 0 else math.nan


def spread(replicates: Floats) -> Floats:
    """The standard deviation of the finite values along the first axis."""
    finite = np.isfinite(replicates)
    number, values = finite.sum(axis=0), np.where(finite, replicates, 0)
    origin = np.where(finite, replicates, -np.inf).max(axis=0, initial=-1e300)  # so that equal values give 0
    values = np.where(finite, values - origin, 0)
    departures = np.where(finite, values - values.sum(axis=0) / np.maximum(number, 1), 0)
    return np.sqrt((departures**2).sum(axis=0) / np.where(number > 1, number - 1, np.nan))


def sandwich_se(gradient: Floats, covariance: Floats) -> Floats:
    return np.sqrt(np.maximum(np.vecdot(gradient, np.matvec(covariance, gradient)), 0))


class _Inference:
    """Its arrays are method by series."""

    def __init__(self, means: ArmMeans, draws: Draws, settings: Inference) -> None:
        self.means, self.draws, self.style = means, draws, settings.intervals
        self.centre, self.kinds = means.point.means[0], np.array([kind for _, kind in means.series])
        applies = self.style == "auto" and (means.covariance is not None or len(draws.means))
        self.events = settings.thresholds.events if applies else 0
        self.cases = np.asarray(means.few(self.events).any(axis=2))
        if self.cases.any():
            kinds = self.kinds[self.cases.nonzero()[1]].tolist()
            self.limits = few_events.arm_limits(self.centre[self.cases], means.support[:, self.cases], kinds)

    def _status(self, measure: Measure, estimate: Floats) -> np.ndarray:
        undefined = np.isnan(estimate)
        if measure.needs_risks:
            undefined |= ~np.isin(self.kinds, RISKS)
        if abs(sum(measure.coefficients or ())) > 1e-9:  # hazards are known only up to a factor
            undefined |= self.kinds == "hazard"
        status = self.means.point.status[0, :, None]
        return np.where((status <= Status.RELAXED) & undefined, Status.UNDEFINED, status)

    def _released(
        self, measure: Measure, estimate: Floats, resampled: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The standard error, and the normal or percentile limits."""
        if self.means.covariance is None:
            se = spread(resampled)
        else:
            se = sandwich_se(measure.gradient(self.centre), np.einsum("smamb->msab", self.means.covariance))
        # An arm without events has no spread, and an interval of no width would mislead.
        varies, (low, high) = se > 0, np.full((2, *se.shape), np.nan)
        if self.style != "percentile":
            low[varies], high[varies] = (estimate - Z_95 * se)[varies], (estimate + Z_95 * se)[varies]
        elif varies.any():
            low[varies], high[varies] = np.nanquantile(resampled[:, varies], [0.025, 0.975], axis=0)
        if self.style == "auto" and not measure.has_null:
            low = np.maximum(low, np.where(self.kinds == "continuous", -np.inf, 0))
            high = np.minimum(high, np.where(np.isin(self.kinds, RISKS), 1, np.inf))
        return se, low, high

    def columns(self, measure: Measure) -> dict[str, np.ndarray]:
        estimate, resampled = measure.value(self.centre), measure.value(self.draws.means)
        status, replicates = self._status(measure, estimate), np.isfinite(resampled).sum(axis=0)
        failed = status > Status.RELAXED
        se, low, high = self._released(measure, estimate, resampled)
        p_value = np.reshape([*map(two_sided, estimate.ravel().tolist(), se.ravel().tolist())], se.shape)
        interval = np.full(se.shape, "percentile" if self.style == "percentile" else "normal", object)
        if (scarce := self.means.is_scarce(measure, self.events) & ~failed).any():
            interval[scarce], low[scarce], high[scarce] = "mover", np.nan, np.nan
            if measure.coefficients:
                limits = self.limits[:, :, scarce[self.cases]]
                low[scarce], high[scarce], p_value[scarce] = few_events.combine(
                    measure, self.centre[scarce], limits
                )
        # An interval for few events does not rest on the replicates.
        lost = len(resampled) - replicates > UNSTABLE_SHARE * len(resampled)
        status[(status == Status.OK) & lost & ~scarce] = Status.UNSTABLE
        absent = failed | ~np.isfinite(low) | ~np.isfinite(high)
        interval[absent], low[absent], high[absent] = "none", np.nan, np.nan
        p_value[absent | (not measure.has_null)] = np.nan
        estimate[failed], se[failed], replicates[failed] = np.nan, np.nan, 0
        e_value, e_value_limit = self._e_values(measure, estimate, low, high)
        if measure.is_ratio:
            with np.errstate(over="ignore"):
                estimate, low, high = np.exp([estimate, low, high])
        found = estimate, se, low, high, p_value, replicates, _STATUS_LABELS[status], interval
        positions = self.means.positions(measure)
        return {
            name: values[:, positions]
            for name, values in zip(COLUMNS[4:], (*found, e_value, e_value_limit), strict=False)
        }

    def _e_values(self, measure: Measure, estimate: Floats, low: Floats, high: Floats) -> Floats:
        if not (measure.is_ratio and measure.order and not measure.needs_risks):
            return np.full((2, *estimate.shape), np.nan)
        common = np.array(
            [kind == "hazard" and name in self.means.common for name, kind in self.means.series]
        )
        return np.where(
            self.kinds == "continuous", np.nan, e_values(estimate, low, high, measure.order, common)
        )


def estimates_table(
    means: ArmMeans, draws: Draws, measures: Sequence[Measure], settings: Inference
) -> pd.DataFrame:
    """A row per outcome, method and measure. The calibrated columns are left empty."""
    inference = _Inference(means, draws, settings)
    found = [inference.columns(measure) for measure in measures]
    served = np.array([[only in (None, outcome) for *_, only in means.methods] for outcome in means.kinds])
    keys = [
        (outcome, method, model, measure.name)
        for outcome in means.kinds
        for method, model, only in means.methods
        if only in (None, outcome)
        for measure in measures
    ]
    columns = dict(zip(COLUMNS, np.array(keys, object).T, strict=False))
    columns |= {name: np.array([by_name[name] for by_name in found]).T[served].ravel() for name in found[0]}
    return pd.DataFrame({name: columns.get(name, np.nan) for name in COLUMNS})
