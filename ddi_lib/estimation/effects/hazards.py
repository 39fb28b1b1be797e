"""Cox's model on the arms alone, with Breslow's ties, for a batch of weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddi_lib.estimation.blocks import blocks
from ddi_lib.estimation.data.arm_values import Kind, Resample, Sensitivity
from ddi_lib.estimation.data.sample import Bools, Floats
from ddi_lib.estimation.data.spans import RiskSets
from ddi_lib.estimation.data.support import Support, kish
from ddi_lib.estimation.effects.followed import Followed
from ddi_lib.estimation.models.newton import inverse_root

_STEPS = 30
_LAST_STEP = 1e-5  # Newton's method squares it
_CHUNK_VALUES = 1 << 16  # risk sets solved together: as many as stay in the processor's cache
_FLAT = 1e-7  # information, in events, under which the arms cannot be compared


@dataclass(frozen=True)
class _Fit:
    """An arm with no events has a hazard of zero, and so leaves the risk sets."""

    hazards: Floats  # replicate by arm; those over zero have a geometric mean of one
    at_risk: Floats  # replicate by arm by time
    events: Floats  # replicate by time
    arm_events: Floats  # replicate by arm
    compared: Bools  # replicate by time: at least two arms are at risk

    def shares(self) -> Floats:
        """Arm by time, in the first replicate: each arm's expected share of an event."""
        risk = np.nan_to_num(self.hazards[0, :, None]) * self.at_risk[0]
        return risk / np.maximum(risk.sum(axis=0), 1e-300)

    def information(self, over_time: Floats | float = 1.0) -> Floats:
        shares = self.shares()
        expected = shares * self.events[0] * over_time
        return np.diag(expected.sum(axis=1)) - expected @ shares.T


def _solve(at_risk: Floats, events: Floats, arm_events: Floats) -> Floats:
    """Equation S20 of docs/methods.md, by Newton. NaN where the likelihood has no maximum."""
    active, arms = arm_events > 0, np.arange(arm_events.shape[1])
    count = np.maximum(active.sum(axis=1, keepdims=True), 1)
    # Only ratios are identified. This term holds the sum of the logs, and the arms with no events, still.
    anchor = active[:, :, None] * active[:, None] / count[..., None]
    anchor[:, arms, arms] += ~active + 1e-12
    expected = np.matvec(at_risk, events / np.maximum(at_risk.sum(axis=1), 1e-300))
    logs = np.log(np.divide(arm_events, expected, out=np.ones_like(expected), where=active))
    for _ in range(_STEPS):
        hazards = np.exp(logs) * active
        inverse = 1 / np.maximum(np.vecmat(hazards, at_risk), 1e-100)
        baseline = events * inverse
        expected = hazards * np.matvec(at_risk, baseline)
        weighted = at_risk * (baseline * inverse)[:, None]
        information = anchor - weighted @ at_risk.mT * hazards[:, :, None] * hazards[:, None]
        information[:, arms, arms] += expected
        step = np.linalg.solve(information, (arm_events - expected)[..., None])[..., 0]
        length = np.abs(step).max(axis=1, keepdims=True)
        logs += step / np.maximum(length, 1)
        if length.max() < _LAST_STEP:
            break
    solved = (length < _LAST_STEP) & (np.linalg.eigvalsh(information)[:, :1] > _FLAT)
    logs -= (logs * active).sum(axis=1, keepdims=True) / count
    return np.where(solved, np.exp(logs) * active, np.nan)


class Hazard(Followed):
    """Each arm's hazard, up to a common factor. A competing event censors, so it is cause-specific."""

    @property
    def kind(self) -> Kind:
        return "hazard"

    @cached_property
    def _sets(self) -> list[RiskSets]:
        times = np.unique(self.time[self.values > 0])
        return [RiskSets(spans, times) for spans in self.spans]

    def _fit(self, weights: list[Floats], sizes: list[Floats]) -> _Fit:
        """From the spans' weights, which are scaled here by each arm's entries."""
        shape = (len(weights[0]), len(weights), len(self._sets[0].times))
        at_risk, events, arm_events = np.empty(shape), np.zeros(shape[::2]), np.empty(shape[:2])
        scaled = [w * size for w, size in zip(weights, sizes, strict=True)]
        failed = np.isnan(np.sum([w.sum(axis=1) for w in scaled], axis=0))
        for arm, (sets, w) in enumerate(zip(self._sets, scaled, strict=True)):
            w[failed] = 0
            at_risk[:, arm] = sets.at_risk(w)
        compared = np.ones(shape[::2], bool)
        if (np.count_nonzero(at_risk[:, :, -1:], axis=1) < 2).any():
            compared = np.count_nonzero(at_risk, axis=1) > 1
            scaled = [w * sets.at_stop(compared) for sets, w in zip(self._sets, scaled, strict=True)]
        for arm, (sets, w) in enumerate(zip(self._sets, scaled, strict=True)):
            arm_events[:, arm] = sets.events.add(w, events).sum(axis=1)
        hazards = np.where(failed[:, None], np.nan, _solve(at_risk, events, arm_events))
        return _Fit(hazards, at_risk, events, arm_events, compared)

    def estimate(self, weights: list[Floats], resample: Resample) -> Floats:
        spanned, values = self.span_weights(weights, resample), len(weights) * len(self._sets[0].times)
        fits = (
            self._fit([w[chunk] for w in spanned], [size[chunk] for size in resample.sizes])
            for chunk in blocks(len(spanned[0]), max(1, _CHUNK_VALUES // max(values, 1)))
        )
        return np.concatenate([fit.hazards for fit in fits])

    def _whole_fit(self, weights: list[Floats]) -> tuple[_Fit, list[Floats]]:
        """And the spans' weights as the fit has them."""
        spanned, sizes = self.in_sample(weights), self.whole().sizes
        fit = self._fit([w[None] for w in spanned], sizes)
        return fit, [w * size[0] for w, size in zip(spanned, sizes, strict=True)]

    def _residuals(self, fit: _Fit, arm: int, weights: Floats, over_time: Floats | float = 1.0) -> Floats:
        """Each span's part in the gradient (S21 of docs/methods.md): arm by span."""
        sets, shares = self._sets[arm], fit.shares()
        departure = (np.eye(len(shares))[arm, :, None] - shares) * over_time * fit.compared[0]
        hazard = fit.events[0] * shares[arm] / np.maximum(fit.at_risk[0, arm], 1e-300)
        return weights * (sets.at_stop(departure) * sets.spans.event - sets.during(departure * hazard))

    def sensitivities(self, weights: list[Floats]) -> list[Sensitivity]:
        """Equations S21 and S22 of docs/methods.md."""
        (fit, scaled), result = self._whole_fit(weights), []
        inverse = np.nan_to_num(fit.hazards[0, :, None]) * _inverse(fit.information())
        for by, w in enumerate(weights):
            for of, by_span in enumerate(inverse @ self._residuals(fit, by, scaled[by])):
                total = by_span.sum()
                by_count = total / len(w) + self.by_censoring(by, by_span)
                result.append(Sensitivity(of, by, self.by_member(by, by_span) - total * w, by_count))
        return result

    def support(self, weights: list[Floats]) -> list[Support]:
        (fit, scaled), result = self._whole_fit(weights), []
        events, information = fit.arm_events[0], fit.information().diagonal()
        for arm, (w, spans) in enumerate(zip(weights, self.spans, strict=True)):
            if not (fit.hazards[0, arm] > 0 and information[arm] > _FLAT):
                result.append(Support(0, 0, 0, 0))
                continue
            own = self.by_member(arm, scaled[arm] * spans.event)
            count = min(own.sum() ** 2 / self.sample.clustered_square(arm, own), kish(w) * w @ (own > 0))
            # Events tell less where the other arms are followed at other times.
            shared = min(1, information[arm] / (events[arm] * (1 - events[arm] / events.sum())))
            size = float(count * shared / fit.hazards[0, arm])
            result.append(Support(float(count * (shared if shared < 0.9 else 1)), size, size, np.nan))
        return result

    def proportionality(self, weights: list[Floats]) -> float:
        """The p-value of a robust score test that the log hazard ratios drift with the rank of time."""
        from scipy.special import chdtrc  # not at the top: few studies need it

        fit, scaled = self._whole_fit(weights)
        rank = (fit.events[0].cumsum() - fit.events[0] / 2) / max(fit.events[0].sum(), 1e-300) - 0.5
        adjustment = fit.information(rank) @ _inverse(fit.information())
        parts = np.zeros((len(weights), len(self.sample)))
        for arm, (rows, w) in enumerate(zip(self.sample.members, scaled, strict=True)):
            efficient = self._residuals(fit, arm, w, rank) - adjustment @ self._residuals(fit, arm, w)
            parts[:, rows] = [self.by_member(arm, values) for values in efficient]
        totals = np.array([np.bincount(self.sample.cluster, values) for values in parts])
        covariance, gradient = totals @ totals.T, totals.sum(axis=1)
        freedom = int((np.linalg.eigvalsh(covariance) > _FLAT).sum())
        return float(chdtrc(freedom, gradient @ _inverse(covariance) @ gradient)) if freedom else np.nan


def _inverse(matrix: Floats) -> Floats:
    """Of a symmetric matrix, in the directions in which it is not flat."""
    root = inverse_root(matrix, 1e-10)
    return root @ root.T
