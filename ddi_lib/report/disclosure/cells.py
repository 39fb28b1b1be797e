"""Decide how strict masking shows each outcome in each arm: exactly, rounded, or not at all."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ddi_lib.estimation.data.arm_values import ArmValue
from ddi_lib.estimation.data.sample import Bools, Floats, Ints, Sample
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.effects.followed import Followed
from ddi_lib.estimation.weights.balance import MethodKey
from ddi_lib.report.disclosure.decisions import Cell, Decisions
from ddi_lib.report.disclosure.ledger import (
    Ledger,
    all_strata,
    sets_behind_moments,
    weight_strata,
    within_strata,
)
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.rounding import Band

_NEAR_EQUAL = 0.02  # Weights whose coefficient of variation is under this disguise nothing.


@dataclass(frozen=True)
class Counted:
    """An outcome in one arm. The true values are here only to be divided out of the estimates."""

    events: int  # the entries whose outcome is not zero
    entries: int
    mean: float
    spread: float
    shown_events: Band
    shown_entries: Band
    text: str  # for the events
    is_exact: bool
    is_masked: bool
    # These methods, with their models, are rounded even if the counts are exact. Under plain weights a
    # Kaplan-Meier risk or a rate can be solved for those who left early.
    plain_methods: frozenset[MethodKey] = frozenset()
    # A reader knows these exactly of the main study, which may be this one.
    known_entries: int | None = None
    known_events: int | None = None


def counted_cells(
    estimator: Estimator,
    weights: Mapping[MethodKey, Floats],
    controls: Collection[str],
    mask: Mask,
    is_exact: bool,
    main: Decisions | None,
) -> dict[Cell, Counted]:
    """Judge each cell of a study whose arms' sizes are exact or not. The negative `controls` come last."""
    sample = estimator.sample
    by_name = {outcome.name: outcome for outcome in estimator.outcomes}
    outcomes = sorted(by_name.values(), key=lambda outcome: outcome.name in controls)
    exact = set(_exact_cells(sample, weights, outcomes, mask.min_cell)) if is_exact else set()
    if main:
        exact &= main.events.keys()
    cells = {}
    for outcome in outcomes:
        for label, rows in zip(sample.labels, sample.members, strict=True):
            plain = _plain_methods(weights, rows) if isinstance(outcome, Followed) else frozenset()
            values = outcome.values[rows]
            in_main = (
                (main.events.get((outcome.name, label)), main.sizes.get(label)) if main else (None, None)
            )
            is_admitted = (outcome.name, label) in exact
            cells[outcome.name, label] = _counted(
                outcome, values, mask, is_exact, is_admitted, plain, in_main
            )
    return cells


def _counted(
    outcome: ArmValue,
    values: Floats,
    mask: Mask,
    has_exact_size: bool,
    is_exact: bool,
    plain: frozenset[MethodKey],
    in_main: tuple[int | None, int | None],
) -> Counted:
    main_events, main_entries = in_main
    events, entries = int(np.count_nonzero(values)), len(values)
    if outcome.kind == "continuous":
        is_thin = bool(sets_behind_moments(values, mask.grain)) or not entries or np.ptp(values) == 0
    else:
        is_thin = mask.is_low(events) or (outcome.is_binary and mask.is_low(entries - events))
    is_masked = not is_exact and bool(is_thin)
    if is_exact:
        text = str(events)
    else:
        has_no_figure = mask.is_low(entries) or (is_masked and not mask.is_low(events))
        text = MASKED if has_no_figure else mask.banded(events, main_events)
    return Counted(
        events,
        entries,
        *((float(values.mean()), float(values.std())) if entries else (np.nan, np.nan)),
        Band.exactly(events) if is_exact else mask.band(events, main_events),
        Band.exactly(entries) if has_exact_size else mask.band(entries, main_entries),
        text,
        is_exact,
        is_masked,
        plain,
        entries if has_exact_size and main_entries is None else main_entries,
        events if is_exact and main_events is None else main_events,
    )


def _exact_cells(
    sample: Sample, weights: Mapping[MethodKey, Floats], outcomes: Sequence[ArmValue], min_cell: int
) -> Iterator[Cell]:
    """Yield the cells whose counts may be exact. Of two that conflict, the earlier is."""
    ledger = Ledger(min_cell, dict(zip(sample.labels, map(len, sample.members), strict=True)))
    for label, rows in zip(sample.labels, sample.members, strict=True):
        strata = all_strata(weights.values(), rows)
        admitted: list[ArmValue] = []
        for outcome in outcomes:
            sets = within_strata(sets_behind_moments(outcome.values[rows], min_cell), strata)
            is_apart = not any(_is_near(outcome, earlier, rows, min_cell) for earlier in admitted)
            if is_apart and ledger.admit({label: sets}):
                admitted.append(outcome)
                yield outcome.name, label


def _is_near(outcome: ArmValue, earlier: ArmValue, rows: Ints, min_cell: int) -> bool:
    """Say whether in this arm one outcome's events are those of another and 0 to `min_cell` more.

    The ledger would refuse only 1 to `min_cell` - 1 more. That refusal, beside the rounded count, could then
    leave a single possibility.
    """
    if not (outcome.is_binary and earlier.is_binary) or np.array_equal(outcome.values, earlier.values):
        return False
    own: Bools = outcome.values[rows] > 0
    other: Bools = earlier.values[rows] > 0
    is_nested = own.any() and other.any() and not ((own > other).any() and (own < other).any())
    return bool(is_nested and np.count_nonzero(own != other) <= min_cell)


def _plain_methods(weights: Mapping[MethodKey, Floats], rows: Ints) -> frozenset[MethodKey]:
    """Return the methods whose weights in this arm are all but equal, or take few values."""
    in_arm = {key: own[rows] for key, own in weights.items() if len(rows)}
    return frozenset(
        key for key, own in in_arm.items() if own.std() < _NEAR_EQUAL * own.mean() or weight_strata(own)
    )
