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
_LAST_STEP = 1e-5  # The error that is left after a Newton step is about its square.
_CHUNK_VALUES = 1 << 16  # This many risk sets stay in the processor's cache, and so are solved together.
_FLAT = 1e-7  # With less information than this, in events, the arms cannot be compared.


@dataclass(frozen=True)
class _Fit:
    """The fields are e^beta, R, d and D of S20. An arm with no events has a hazard of zero."""

    hazards: Floats  # replicate by arm; those over zero have a geometric mean of one
    at_risk: Floats  # replicate by arm by time
    events: Floats  # replicate by time
    arm_events: Floats  # replicate by arm
    compared: Bools  # replicate by time: at least two arms are at risk

    def shares(self) -> Floats:
        """Return each arm's expected share of an event (pi of S20), arm by time, in the first replicate."""
        risk = np.nan_to_num(self.hazards[0, :, None]) * self.at_risk[0]
        return risk / np.maximum(risk.sum(axis=0), 1e-300)

    def information(self, over_time: Floats | float = 1.0) -> Floats:
        """Return J of S21, arm by arm, with each time's term multiplied by `over_time`."""
        shares = self.shares()
        expected = shares * self.events[0] * over_time
        return np.diag(expected.sum(axis=1)) - expected @ shares.T


def _solve(at_risk: Floats, events: Floats, arm_events: Floats) -> Floats:
    """Solve S20 of docs/methods.md by Newton's method. The arguments and the result are `_Fit`'s fields.

    A replicate's hazards are NaN where its likelihood has no maximum.
    """
    active = arm_events > 0
    arms = np.arange(arm_events.shape[1])
    count = np.maximum(active.sum(axis=1, keepdims=True), 1)
    # Only ratios are identified. This term fixes the sum of the logs, and the arms with no events.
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
    """Each arm's hazard is known up to a common factor. It is cause-specific: a competing event censors."""

    @property
    def kind(self) -> Kind:
        return "hazard"

    @cached_property
    def _sets(self) -> list[RiskSets]:
        times = np.unique(self.time[self.values > 0])
        return [RiskSets(spans, times) for spans in self.spans]

    def _fit(self, weights: list[Floats], sizes: list[Floats]) -> _Fit:
        """Fit each arm's weights (replicate by span), scaled here by its entries (replicate by 1)."""
        shape = (len(weights[0]), len(weights), len(self._sets[0].times))
        at_risk = np.empty(shape)
        events = np.zeros(shape[::2])
        arm_events = np.empty(shape[:2])
        scaled = [w * size for w, size in zip(weights, sizes, strict=True)]
        failed = np.isnan(np.sum([w.sum(axis=1) for w in scaled], axis=0))
        for arm, (sets, w) in enumerate(zip(self._sets, scaled, strict=True)):
            w[failed] = 0
            at_risk[:, arm] = sets.at_risk(w)
        # An event says nothing of a ratio unless at least two arms are at risk. Risk sets only shrink,
        # so if that holds at the last time, it holds at all.
        compared = np.ones(events.shape, bool)
        if (np.count_nonzero(at_risk[:, :, -1:], axis=1) < 2).any():
            compared = np.count_nonzero(at_risk, axis=1) >= 2
            scaled = [w * sets.at_stop(compared) for sets, w in zip(self._sets, scaled, strict=True)]
        for arm, (sets, w) in enumerate(zip(self._sets, scaled, strict=True)):
            arm_events[:, arm] = sets.events.add(w, events).sum(axis=1)
        hazards = np.where(failed[:, None], np.nan, _solve(at_risk, events, arm_events))
        return _Fit(hazards, at_risk, events, arm_events, compared)

    def estimate(self, weights: list[Floats], resample: Resample) -> Floats:
        span_weights = self.span_weights(weights, resample)
        risk_sets = max(len(weights) * len(self._sets[0].times), 1)
        fits = (
            self._fit([w[chunk] for w in span_weights], [size[chunk] for size in resample.sizes])
            for chunk in blocks(len(weights[0]), max(1, _CHUNK_VALUES // risk_sets))
        )
        return np.concatenate([fit.hazards for fit in fits])

    def _whole_fit(self, weights: list[Floats]) -> tuple[_Fit, list[Floats]]:
        """Fit the sample itself. Also return each arm's scaled weight per span, which is W of S20."""
        span_weights = self.in_sample(weights)
        fit = self._fit([w[None] for w in span_weights], self.whole().sizes)
        return fit, [w * len(rows) for w, rows in zip(span_weights, self.sample.members, strict=True)]

    def _residuals(self, fit: _Fit, arm: int, weights: Floats, over_time: Floats | float = 1.0) -> Floats:
        """Return the score residuals of an arm's spans (S21 without J), arm by span."""
        sets = self._sets[arm]
        shares = fit.shares()
        departure = (np.eye(len(shares))[arm, :, None] - shares) * over_time * fit.compared[0]
        hazard = fit.events[0] * shares[arm] / np.maximum(fit.at_risk[0, arm], 1e-300)
        return weights * (sets.at_stop(departure) * sets.spans.event - sets.during(departure * hazard))

    def sensitivities(self, weights: list[Floats]) -> list[Sensitivity]:
        """Evaluate equations S21 and S22 of docs/methods.md, for every pair of arms."""
        fit, scaled = self._whole_fit(weights)
        inverse = np.nan_to_num(fit.hazards[0, :, None]) * _inverse(fit.information())
        result = []
        for by, w in enumerate(weights):
            for of, by_span in enumerate(inverse @ self._residuals(fit, by, scaled[by])):
                total = by_span.sum()
                by_count = total / len(w) + self.by_censoring(by, by_span)
                result.append(Sensitivity(of, by, self.by_member(by, by_span) - total * w, by_count))
        return result

    def support(self, weights: list[Floats]) -> list[Support]:
        """Give each arm the Kish's size of its events ("Few events" in docs/methods.md)."""
        fit, scaled = self._whole_fit(weights)
        events = fit.arm_events[0]
        information = fit.information().diagonal()
        result = []
        for arm, w in enumerate(weights):
            if not (fit.hazards[0, arm] > 0 and information[arm] > _FLAT):
                result.append(Support(0, 0, 0, 0))
                continue
            own = self.by_member(arm, scaled[arm] * self.spans[arm].event)
            count = min(own.sum() ** 2 / self.sample.clustered_square(arm, own), kish(w) * w @ (own > 0))
            # Events tell less where the other arms are followed at other times.
            shared = min(1, information[arm] / (events[arm] * (1 - events[arm] / events.sum())))
            size = float(count * shared / fit.hazards[0, arm])
            if shared < 0.9:
                count *= shared
            result.append(Support(float(count), size, size, np.nan))
        return result

    def proportionality(self, weights: list[Floats]) -> float:
        """Return the p-value of a robust score test that the log hazard ratios drift with time's rank."""
        from scipy.special import chdtrc  # It takes 0.1 s to import, and only hazard ratios need it.

        fit, scaled = self._whole_fit(weights)
        events = fit.events[0]
        rank = (events.cumsum() - events / 2) / max(events.sum(), 1e-300) - 0.5
        # The score for the drift loses its projection on that for the ratios, which were estimated.
        adjustment = fit.information(rank) @ _inverse(fit.information())
        by_entry = np.zeros((len(weights), len(self.sample)))
        for arm, w in enumerate(scaled):
            efficient = self._residuals(fit, arm, w, rank) - adjustment @ self._residuals(fit, arm, w)
            by_entry[:, self.sample.members[arm]] = [self.by_member(arm, values) for values in efficient]
        by_cluster = np.array([np.bincount(self.sample.cluster, values) for values in by_entry])
        covariance = by_cluster @ by_cluster.T
        score = by_cluster.sum(axis=1)
        freedom = np.count_nonzero(np.linalg.eigvalsh(covariance) > _FLAT)
        return float(chdtrc(freedom, score @ _inverse(covariance) @ score)) if freedom else np.nan


def _inverse(matrix: Floats) -> Floats:
    """Invert a symmetric matrix in the directions in which it is not flat."""
    root = inverse_root(matrix, 1e-10)
    return root @ root.T
