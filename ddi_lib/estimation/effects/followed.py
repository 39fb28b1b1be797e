"""Outcomes with follow-up: the cumulative incidence, and the rate."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddi_lib.estimation.data.arm_values import ArmValue, Kind, Resample, Sensitivity
from ddi_lib.estimation.data.sample import Bools, Floats
from ddi_lib.estimation.data.spans import RiskSets, Spans
from ddi_lib.estimation.data.support import Spread, Support, kish
from ddi_lib.estimation.models.censoring import Censoring


@dataclass(frozen=True)
class Followed(ArmValue):
    """An outcome is followed over time. Its weights belong to spans, which a censoring model cuts."""

    time: Floats  # no later than the horizon
    competing: Bools
    horizon: float
    censoring_model: str | None = None
    censoring: tuple[Censoring | None, ...] = ()  # per arm, once fitted; None where nobody leaves

    @property
    def leaves(self) -> Bools:
        """Mark the entries whose follow-up ends before the horizon with no event of either kind."""
        return (self.values == 0) & ~self.competing & (self.time < self.horizon)

    def unbroken(self, arm: int) -> Spans:
        """Return the arm's follow-up as one span per member."""
        rows = self.sample.members[arm]
        return Spans.unbroken(self.time[rows], self.values[rows] > 0, self.competing[rows])

    @cached_property
    def spans(self) -> list[Spans]:
        models = self.censoring or [None] * len(self.sample.labels)
        return [model.spans if model else self.unbroken(arm) for arm, model in enumerate(models)]

    @property
    def rows(self) -> int:
        return sum(len(spans.member) for spans in self.spans)

    @cached_property
    def _staying(self) -> list[Floats] | None:
        return [model.whole() if model else np.ones((1, 1)) for model in self.censoring] or None

    def whole(self) -> Resample:
        return Resample(super().whole().sizes, self._staying)

    def refit(self, arm_counts: list[Floats], tolerance: float) -> Resample:
        staying = [
            model.refit(counts, tolerance) if model else np.ones((1, 1))
            for model, counts in zip(self.censoring, arm_counts, strict=False)
        ]
        return Resample([counts.sum(axis=1, keepdims=True) for counts in arm_counts], staying or None)

    def span_weights(self, weights: list[Floats], resample: Resample) -> list[Floats]:
        """Multiply each arm's weights (replicate by member) by its censoring weights (replicate by span)."""
        if resample.staying is None:
            return weights
        parts = zip(weights, self.spans, resample.staying, strict=True)
        return [w.take(spans.member, axis=1) * staying for w, spans, staying in parts]

    def in_sample(self, weights: list[Floats]) -> list[Floats]:
        """Turn each arm's weight per member into a weight per span, in the sample itself."""
        return [w[0] for w in self.span_weights([w[None] for w in weights], self.whole())]

    def by_member(self, arm: int, by_span: Floats) -> Floats:
        """Sum a value per span into a value per member of the arm."""
        return np.bincount(self.spans[arm].member, by_span).astype(float) if self.censoring else by_span

    def by_censoring(self, arm: int, by_span: Floats) -> Floats | float:
        """Return each member's influence through the censoring model (S19), from the spans' sensitivities."""
        model = self.censoring[arm] if self.censoring else None
        return model.influence(by_span) if model else 0.0


class _WithinArm(Followed):
    """An arm's value rests on that arm alone, as a hazard from Cox's model does not."""

    @abstractmethod
    def _value(self, arm: int, weights: Floats) -> Floats:
        """Return the arm's value under each row of the weights (replicate by span)."""

    @abstractmethod
    def _by_span(self, arm: int, weights: Floats) -> Floats:
        """Return the value's derivative by each span's log weight, from a weight per span."""

    @abstractmethod
    def _support(self, arm: int, weights: Floats, spread: Spread, seen: float) -> Support:
        """Return the arm's effective sizes, from a weight per span. `seen` caps its effective events."""

    def estimate(self, weights: list[Floats], resample: Resample) -> Floats:
        span_weights = self.span_weights(weights, resample)
        return np.column_stack([self._value(arm, w) for arm, w in enumerate(span_weights)])

    def _sensitivity(self, arm: int, weights: Floats) -> Floats:
        """Return `_by_span`, with 0 where the value is undefined so that NaN reaches no other arm."""
        by_span = self._by_span(arm, weights)
        return np.where(np.isnan(by_span), 0, by_span)

    def sensitivities(self, weights: list[Floats]) -> list[Sensitivity]:
        result = []
        for arm, span_weights in enumerate(self.in_sample(weights)):
            by_span = self._sensitivity(arm, span_weights)
            result.append(
                Sensitivity(arm, arm, self.by_member(arm, by_span), self.by_censoring(arm, by_span))
            )
        return result

    def support(self, weights: list[Floats]) -> list[Support]:
        result = []
        for arm, span_weights in enumerate(self.in_sample(weights)):
            by_member = self.by_member(arm, self._sensitivity(arm, span_weights))
            spread = Spread.of(self.sample, arm, weights[arm], by_member)
            seen = spread.size * float(weights[arm] @ (self.values[self.sample.members[arm]] > 0))
            result.append(self._support(arm, span_weights, spread, seen))
        return result


class Rate(_WithinArm):
    """A rate is the weighted events over the weighted time at risk."""

    @property
    def kind(self) -> Kind:
        return "rate"

    @cached_property
    def _totals(self) -> list[Floats]:
        return [np.column_stack([spans.event, spans.length]) for spans in self.spans]

    def _value(self, arm: int, weights: Floats) -> Floats:
        events, time = (weights @ self._totals[arm]).T
        return events / np.where(time > 0, time, np.nan)

    def _by_span(self, arm: int, weights: Floats) -> Floats:
        """Evaluate equation S7 of docs/methods.md."""
        event, length = self._totals[arm].T
        return weights * (event - self._value(arm, weights) * length) / (weights @ length or np.nan)

    def _support(self, arm: int, weights: Floats, spread: Spread, seen: float) -> Support:
        length = self._totals[arm][:, 1]
        time = float((weights @ length) ** 2 / (weights**2 @ length or np.inf)) / spread.repetition
        value = float(self._value(arm, weights))
        return Support.of(
            value,
            spread.variance,
            size=time,
            last_size=time / self._events_together,
            seen=seen,
            is_share=False,
        )

    @property
    def _events_together(self) -> float:
        """Give the events that one more entry with any would bring."""
        return 1


class RecurrentRate(Rate):
    """The values count each entry's events, and follow-up goes on after them.

    Its variance comes from whole entries, as any rate's does, so it allows for entries whose rates differ.
    """

    @property
    def leaves(self) -> Bools:
        return ~self.competing & (self.time < self.horizon)

    @cached_property
    def _totals(self) -> list[Floats]:
        return [np.column_stack([self.values[rows], self.time[rows]]) for rows in self.sample.members]

    @property
    def _events_together(self) -> float:
        return float(self.values @ self.values / self.values.sum()) if self.values.any() else 1


@dataclass(frozen=True)
class LifeTable:
    """The fields are R, h, q and S of equation S8 in docs/methods.md, each replicate by time."""

    at_risk: Floats
    hazard: Floats
    exit_hazard: Floats  # of the event or the competing event
    survival: Floats  # just before the time

    @classmethod
    def of(cls, sets: RiskSets, weights: Floats) -> "LifeTable":
        at_risk = sets.at_risk(weights)
        events = sets.events(weights)
        divisor = np.where(at_risk == 0, np.inf, at_risk)
        exit_hazard = (events + sets.competing_events(weights)) / divisor
        survival = np.ones_like(at_risk)
        np.cumprod(1 - exit_hazard[:, :-1], axis=1, out=survival[:, 1:])
        return cls(at_risk, events / divisor, exit_hazard, survival)

    def incidence(self) -> Floats:
        """Return the running sum of S h. It is NaN once follow-up has ended with some free of events."""
        unknown = (self.at_risk == 0) & (self.survival > 1e-12)
        return np.where(unknown, np.nan, (self.survival * self.hazard).cumsum(axis=1))


def life_grid(spans: Spans, times: Floats) -> RiskSets:
    """Return the risk sets at these times, and at every event of either kind."""
    return RiskSets(spans, np.union1d(spans.stop[spans.event | spans.competing], times))


class Incidence(_WithinArm):
    """This is Aalen and Johansen's risk at the horizon, or one minus Kaplan-Meier if nothing competes."""

    @property
    def kind(self) -> Kind:
        return "incidence"

    @cached_property
    def _sets(self) -> list[RiskSets]:
        return [life_grid(spans, np.array([self.horizon])) for spans in self.spans]

    def _value(self, arm: int, weights: Floats) -> Floats:
        return LifeTable.of(self._sets[arm], weights).incidence()[:, -1]

    def _by_span(self, arm: int, weights: Floats) -> Floats:
        """Evaluate equation S8 of docs/methods.md, in which `by_hazard` is P and `by_exits` is Q."""
        sets = self._sets[arm]
        table = LifeTable.of(sets, weights[None])
        hazard = table.hazard[0]
        exits = table.exit_hazard[0]
        at_risk = np.where(table.at_risk[0] > 0, table.at_risk[0], np.inf)
        gains = table.survival[0] * hazard
        later = gains.sum() - gains.cumsum()
        by_hazard = table.survival[0] / at_risk
        by_exits = -np.divide(later, at_risk * (1 - exits), out=np.zeros_like(later), where=exits < 1 - 1e-12)
        return weights * (
            sets.at_stop(by_hazard) * sets.spans.event
            + sets.at_stop(by_exits) * (sets.spans.event | sets.spans.competing)
            - sets.during(by_hazard * hazard + by_exits * exits)
        )

    def _support(self, arm: int, weights: Floats, spread: Spread, seen: float) -> Support:
        sets = self._sets[arm]
        table = LifeTable.of(sets, weights[None])
        value = float(table.incidence()[0, -1])
        if np.isnan(value):
            return Support(0, 0, 0, 0)
        last = int(np.count_nonzero(table.at_risk[0] > 0)) - 1  # the last time with anyone at risk
        at_risk = kish(weights[sets.holds(last)]) / spread.repetition
        return Support.of(
            min(value, 1.0),
            spread.variance,
            size=spread.size,
            last_size=at_risk / max(float(table.survival[0, last]), 1e-300),  # Peto's effective size
            seen=min(seen, at_risk if last == len(sets.times) - 1 else 0),
            is_share=True,
        )
