"""What is estimated in each arm: a mean, a cumulative incidence or a rate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats, Ints


@dataclass(frozen=True)
class ArmValue(ABC):
    name: str
    values: Floats  # the outcome, or 1 for an event during follow-up

    @property
    def is_binary(self) -> bool:
        return bool(np.isin(self.values, (0, 1)).all())

    @property
    def is_risk(self) -> bool:
        return self.is_binary

    @abstractmethod
    def estimate(self, rows: Ints, weights: Floats) -> Floats:
        """One arm's value under each row of weights; NaN where it is not defined."""

    @abstractmethod
    def sensitivity(self, rows: Ints, weights: Floats) -> Floats:
        """The value's derivative by each member's log weight."""


class Mean(ArmValue):
    """Equation 3."""

    def estimate(self, rows: Ints, weights: Floats) -> Floats:
        # Around a member's value, so that an arm with one value gives exactly that value.
        values = self.values[rows]
        origin = values.min() if values.min() == values.max() else 0.0
        return origin + weights @ (values - origin)

    def sensitivity(self, rows: Ints, weights: Floats) -> Floats:
        """Equation S6 of docs/methods.md."""
        return weights * (self.values[rows] - self.estimate(rows, weights))


@dataclass(frozen=True)
class Rate(ArmValue):
    """Events per unit of time at risk."""

    time: Floats

    @property
    def is_risk(self) -> bool:
        return False

    def estimate(self, rows: Ints, weights: Floats) -> Floats:
        at_risk = weights @ self.time[rows]
        return weights @ self.values[rows] / np.where(at_risk > 0, at_risk, np.nan)

    def sensitivity(self, rows: Ints, weights: Floats) -> Floats:
        """Equation S7 of docs/methods.md."""
        residual = self.values[rows] - self.estimate(rows, weights) * self.time[rows]
        return weights * residual / (weights @ self.time[rows] or np.nan)


@dataclass(frozen=True)
class _LifeTable:
    times: Floats
    step: Ints  # each member's position in `times`
    at_risk: Floats  # this and the rest: replicate by time
    hazard: Floats
    exit_hazard: Floats  # of the event or the competing event
    survival: Floats  # just before the time


@dataclass(frozen=True)
class Incidence(ArmValue):
    """Aalen-Johansen cumulative incidence at the horizon; with no competing event, one minus Kaplan-Meier."""

    time: Floats  # no later than the horizon
    competing: Bools
    horizon: float

    def _life_table(self, rows: Ints, weights: Floats) -> _LifeTable:
        times, step = np.unique(self.time[rows], return_inverse=True)
        order = np.argsort(step, kind="stable")
        starts = np.searchsorted(step[order], np.arange(len(times)))
        ordered, members = weights.take(order, axis=1), rows[order]
        leaving, events, rivals = (
            np.add.reduceat(ordered * mask, starts, axis=1)
            for mask in (1.0, self.values[members], self.competing[members])
        )
        at_risk = leaving[:, ::-1].cumsum(axis=1)[:, ::-1]
        divisor = np.where(at_risk > 0, at_risk, np.inf)
        exit_hazard = (events + rivals) / divisor
        survival = np.column_stack([np.ones(len(weights)), 1 - exit_hazard[:, :-1]]).cumprod(axis=1)
        return _LifeTable(times, step, at_risk, events / divisor, exit_hazard, survival)

    def curve(self, rows: Ints, weights: Floats, times: Floats) -> Floats:
        """Replicate by time. NaN after the arm's follow-up has ended with some still free of events."""
        table = self._life_table(rows, weights)
        incidence = np.column_stack([np.zeros(len(weights)), (table.survival * table.hazard).cumsum(axis=1)])
        followed_to = np.where(table.at_risk > 0, table.times, -np.inf).max(axis=1, keepdims=True)
        some_left = table.survival[:, -1:] * (1 - table.exit_hazard[:, -1:]) > 1e-12
        values = incidence[:, np.searchsorted(table.times, times, side="right")]
        return np.where((times > followed_to) & some_left, np.nan, values)

    def estimate(self, rows: Ints, weights: Floats) -> Floats:
        return self.curve(rows, weights, np.array([self.horizon]))[:, 0]

    def sensitivity(self, rows: Ints, weights: Floats) -> Floats:
        """Equation S8 of docs/methods.md, in which `by_hazard` is P and `by_exits` is Q."""
        table = self._life_table(rows, weights[None])
        hazard, exits, at_risk = table.hazard[0], table.exit_hazard[0], table.at_risk[0]
        gains = table.survival[0] * hazard
        later = gains.sum() - gains.cumsum()
        by_hazard = table.survival[0] / at_risk
        by_exits = -np.divide(later, at_risk * (1 - exits), out=np.zeros_like(later), where=exits < 1 - 1e-12)
        while_at_risk = (by_hazard * hazard + by_exits * exits).cumsum()
        event, exit_ = self.values[rows], self.values[rows] + self.competing[rows]
        return weights * (
            by_hazard[table.step] * event + by_exits[table.step] * exit_ - while_at_risk[table.step]
        )
