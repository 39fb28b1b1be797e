"""Turn arm means and their variability into estimates, intervals and tests."""

import math
from collections.abc import Sequence
from itertools import compress, product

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

UNSTABLE_SHARE = 0.1  # An estimate that fails in more of the replicates than this is unstable.
COLUMNS = [
    "outcome", "method", "model", "measure", "estimate", "se", "ci_low", "ci_high",
    "p_value", "replicates", "status", "interval", "e_value", "e_value_limit",
    "calibrated_p", "calibrated_low", "calibrated_high",
]  # fmt: skip
_STATUS_LABELS = np.array([status.label for status in Status], object)


def two_sided(estimate: float, se: float) -> float:
    """Return the normal p-value of an estimate against zero, or NaN if it has no standard error."""
    return math.erfc(abs(estimate) / se / math.sqrt(2)) if se > 0 else math.nan


def spread(replicates: Floats) -> Floats:
    """Return the standard deviation of the finite values along the first axis, or NaN with under two."""
    finite = np.isfinite(replicates)
    number = finite.sum(axis=0)
    # Measured from one of their own, equal values give exactly 0.
    origin = np.where(finite, replicates, -np.inf).max(axis=0, initial=-1e300)
    values = np.where(finite, replicates - origin, 0)
    departures = np.where(finite, values - values.sum(axis=0) / np.maximum(number, 1), 0)
    return np.sqrt((departures**2).sum(axis=0) / np.where(number > 1, number - 1, np.nan))


def sandwich_se(gradient: Floats, covariance: Floats) -> Floats:
    """Return the delta method's sqrt(g'Vg), from g (... by arm) and V (... by arm by arm)."""
    return np.sqrt(np.maximum(np.vecdot(gradient, np.matvec(covariance, gradient)), 0))


class _Inference:
    """This holds what the measures share. Its arrays are method by series, unless a comment says more."""

    def __init__(self, means: ArmMeans, draws: Draws, settings: Inference) -> None:
        self.means = means
        self.draws = draws
        self.style = settings.intervals
        self.values = means.point.means[0]  # method by series by arm
        self.kinds = np.array([kind for _, kind in means.series])
        has_variance = means.covariance is not None or len(draws.means)
        self.least_events = settings.thresholds.events if self.style == "auto" and has_variance else 0
        self.cases = np.asarray(means.few(self.least_events).any(axis=2))
        if self.cases.any():
            _, series = self.cases.nonzero()
            self.arm_limits = few_events.arm_limits(
                self.values[self.cases], means.support[:, self.cases], self.kinds[series].tolist()
            )

    def _status(self, measure: Measure, estimate: Floats) -> np.ndarray:
        undefined = np.isnan(estimate)
        if measure.needs_risks:
            undefined |= ~np.isin(self.kinds, RISKS)
        if abs(sum(measure.coefficients or ())) > 1e-9:  # Hazards are known only up to a factor.
            undefined |= self.kinds == "hazard"
        status = self.means.point.status[0, :, None]
        return np.where((status <= Status.RELAXED) & undefined, Status.UNDEFINED, status)

    def _standard_error(self, measure: Measure, resampled: Floats) -> Floats:
        if self.means.covariance is None:
            return spread(resampled)
        within_method = np.einsum("smamb->msab", self.means.covariance)
        return sandwich_se(measure.gradient(self.values), within_method)

    def _limits(self, measure: Measure, estimate: Floats, se: Floats, resampled: Floats) -> Floats:
        """Return the normal or percentile limits, side by method by series."""
        # An arm without events has no spread, and an interval of no width would mislead.
        varies = se > 0
        limits = np.where(varies, [estimate - Z_95 * se, estimate + Z_95 * se], np.nan)
        if self.style == "percentile" and varies.any():
            limits[:, varies] = np.nanquantile(resampled[:, varies], [0.025, 0.975], axis=0)
        if self.style == "auto" and not measure.has_null:
            limits[0] = np.maximum(limits[0], np.where(self.kinds == "continuous", -np.inf, 0))
            limits[1] = np.minimum(limits[1], np.where(np.isin(self.kinds, RISKS), 1, np.inf))
        return limits

    def columns(self, measure: Measure) -> dict[str, np.ndarray]:
        """Return the measure's columns from `estimate` to `e_value_limit`, each method by outcome."""
        estimate = measure.value(self.values)
        resampled = measure.value(self.draws.means)
        status = self._status(measure, estimate)
        failed = status > Status.RELAXED
        se = self._standard_error(measure, resampled)
        low, high = self._limits(measure, estimate, se, resampled)
        p_value = np.reshape([*map(two_sided, estimate.ravel().tolist(), se.ravel().tolist())], se.shape)
        interval = np.full(se.shape, "percentile" if self.style == "percentile" else "normal", object)

        scarce = self.means.is_scarce(measure, self.least_events) & ~failed
        interval[scarce] = "mover"
        low[scarce] = high[scarce] = np.nan
        if measure.coefficients and scarce.any():
            limits = self.arm_limits[:, :, scarce[self.cases]]
            low[scarce], high[scarce], p_value[scarce] = few_events.combine(
                measure, self.values[scarce], limits
            )

        replicates = np.isfinite(resampled).sum(axis=0)
        unstable = len(resampled) - replicates > UNSTABLE_SHARE * len(resampled)
        # An interval for few events does not rest on the replicates.
        status[(status == Status.OK) & unstable & ~scarce] = Status.UNSTABLE

        absent = failed | ~np.isfinite(low) | ~np.isfinite(high)
        interval[absent] = "none"
        low[absent] = high[absent] = np.nan
        p_value[absent | (not measure.has_null)] = np.nan
        estimate[failed] = se[failed] = np.nan
        replicates[failed] = 0

        confounding = self._e_values(measure, estimate, low, high)
        if measure.is_ratio:
            with np.errstate(over="ignore"):
                estimate, low, high = np.exp([estimate, low, high])
        columns = estimate, se, low, high, p_value, replicates, _STATUS_LABELS[status], interval, *confounding
        positions = self.means.positions(measure)
        return {name: values[:, positions] for name, values in zip(COLUMNS[4:], columns, strict=False)}

    def _e_values(self, measure: Measure, estimate: Floats, low: Floats, high: Floats) -> Floats:
        """Return the two E-values of a ratio of risks, rates or hazards, or of a ratio of such ratios."""
        if not measure.is_ratio or not measure.order or measure.needs_risks:
            return np.full((2, *estimate.shape), np.nan)
        common = [kind == "hazard" and name in self.means.common for name, kind in self.means.series]
        values = e_values(estimate, low, high, measure.order, np.array(common))
        return np.where(self.kinds == "continuous", np.nan, values)


def estimates_table(
    means: ArmMeans, draws: Draws, measures: Sequence[Measure], settings: Inference
) -> pd.DataFrame:
    """Return a row per outcome, method that serves it, and measure. The calibrated columns are empty."""
    inference = _Inference(means, draws, settings)
    by_measure = [inference.columns(measure) for measure in measures]
    served = np.array([[m.outcome in (None, outcome) for m in means.methods] for outcome in means.kinds])
    keys = [
        (outcome, method.name, method.model, measure.name)
        for outcome, method in compress(product(means.kinds, means.methods), served.flat)
        for measure in measures
    ]
    table = dict(zip(COLUMNS, np.array(keys, object).T, strict=False))
    for name in by_measure[0]:
        values = np.array([columns[name] for columns in by_measure]).T  # outcome by method by measure
        table[name] = values[served].ravel()
    return pd.DataFrame({name: table.get(name, np.nan) for name in COLUMNS})
