"""Synthetic claims with known effects. A quarter of the members serves each of four within-object studies.

In each, frailer members are likelier both to get the harmful precipitant and to have the outcome.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import softmax

from ddi_lib.estimation.data.sample import Floats, Ints
from ddi_lib.simulation.choice import draw_choices
from ddi_lib.simulation.insurer_flaws import UntidyClaims
from ddi_lib.simulation.insurer_members import LINGERS, NEVER, Claims, Lapse, Members, Supply, enrol, register

Truth = dict[str, dict[str, float]]  # by study, then by measure
PIECE = 250_000  # So many members are held in memory at a time.
_YEAR = 365
_INHIBITORS = {"pantoprazole": 1, "omeprazole": 1.6, "esomeprazole": 1.3, "lansoprazole": 1, "rabeprazole": 1}


class Expected(NamedTuple):
    """What a study's members would come to, had they all been in each arm. Those of two pieces add up."""

    totals: Floats  # the events and the days at risk, of shape (2, arms)
    arms: Sequence[str] = "01"


Studies = dict[str, Expected]


def insurer_claims(
    size: int, seed: int, untidy: bool = False
) -> Iterator[tuple[dict[str, pa.Table], Studies]]:
    """Yield the tables for `size` members a piece at a time, each with what `true_contrasts` needs of it."""
    for piece, first_id in enumerate(range(0, size, PIECE)):
        rng = np.random.default_rng([seed, piece] if piece else seed)
        yield _piece(UntidyClaims(rng) if untidy else Claims(rng), min(PIECE, size - first_id), first_id)


def _piece(claims: Claims, size: int, first_id: int) -> tuple[dict[str, pa.Table], Studies]:
    members = enrol(claims, size)
    studies: Studies = {}
    for number, study in enumerate((_rate_control, _acid_suppression, _antidepressants, _antibiotics)):
        studies |= study(claims, members.part(slice(number, None, 4)))
    register(claims, members)
    return claims.tables(members.last_day, first_id), studies


def true_contrasts(pieces: Sequence[Studies]) -> Truth:
    """Compare the rate had everyone been in each arm with the first arm's, in each study.

    Events are rare, so a ratio is the hazard ratio too.
    """
    truth: Truth = {}
    for study, (_, arms) in pieces[0].items():
        events, days = np.sum([piece[study].totals for piece in pieces], axis=0)
        reference, *rates = events / np.maximum(days, 1)
        contrasts = truth[study] = {}
        for arm, rate in zip(arms[1:], rates, strict=True):
            contrasts[f"ratio_{arm}_vs_{arms[0]}"] = float(rate / (reference or 1))
            contrasts[f"difference_{arm}_vs_{arms[0]}"] = float(rate - reference)
    return truth


def _choose(claims: Claims, members: Members, intercepts: list[float], slopes: list[float]) -> Ints:
    """Draw each member's arm. An arm's log odds are its intercept, plus its slope times frailty."""
    logits = np.array(intercepts)[:, None] + np.outer(slopes, members.frailty)
    return draw_choices(softmax(logits, axis=0), claims.rng)


def _take(claims: Claims, members: Members, drug: Any, days_before: Any, dose: Any) -> Supply:
    """Dispense a drug from `days_before` entry until each member gives up."""
    until = members.index + 1 + np.minimum(claims.rng.exponential(500, len(members)), 420).astype(int)
    return claims.dispense(members.id, drug, members.index - days_before, until, dose)


def _events(
    claims: Claims, members: Members, yearly: float, ratios: Floats, arm: Ints, on_both: Supply
) -> tuple[Ints, Floats]:
    """Draw the day of each member's event. Also return the expected events and days at risk in each arm.

    Those are stacked as (2, arms, members). `ratios`, of shape (arms, 1) or (arms, members), multiply the
    `yearly` hazard from the day after entry to the end of `on_both`, but for its lapses.
    """
    size = len(members)
    claims.lose(members, arm > 0, members.index)
    usual = yearly / _YEAR * np.exp(0.7 * members.frailty)
    hazards = usual * ratios
    treated = np.maximum(on_both.end - members.index - 1, 0)
    own = hazards[arm, np.arange(size)]

    def next_event(since: Floats) -> Floats:
        """The event comes when the cumulative hazard reaches an exponential threshold."""
        threshold = claims.rng.exponential(size=size)
        left = np.maximum(treated - since, 0)
        return since + np.where(
            threshold < own * left, threshold / own, left + (threshold - own * left) / usual
        )

    days = next_event(np.zeros(size))
    # An event in a lapse stands only as often as the usual hazard would give it. The others are drawn again.
    is_new = np.full(size, True)
    while (
        lapsed := is_new & (days < treated) & _is_in_lapse(on_both.lapses, members.index + 1 + days)
    ).any():
        is_new = lapsed & (claims.rng.random(size) * own > usual)
        days = np.where(is_new, next_event(days), days)
    followed = np.minimum(np.minimum(treated, members.last_day - members.index), _YEAR - 1)
    risks = -np.expm1(-hazards * followed)
    return members.index + 1 + np.minimum(days, NEVER).astype(int), np.stack([risks, risks / hazards])


def _on_both(first: Supply, second: Supply) -> Supply:
    """Return when the two drugs cease to interact, and the lapses until then."""
    return Supply(np.minimum(first.end, second.end) + LINGERS, first.lapses + second.lapses)


def _is_in_lapse(lapses: list[Lapse], day: Floats) -> np.ndarray:
    lapsed = np.zeros(len(day), bool)
    for rows, start, end in lapses:
        lapsed[rows] |= (start <= day[rows]) & (day[rows] < end)
    return lapsed


def _by_subgroup(study: str, expected: Floats, subgroups: dict[str, np.ndarray]) -> Studies:
    rows = {study: np.full(expected.shape[2], True)} | {f"{study}__{n}": own for n, own in subgroups.items()}
    return {name: Expected(expected[..., own].sum(axis=2)) for name, own in rows.items()}


def _rate_control(claims: Claims, members: Members) -> Studies:
    """Diltiazem raises the hazard of bleeding on apixaban: 1.8 times at the full dose, and 1.2 at half."""
    rng = claims.rng
    size = len(members)
    who = members.id
    drugs = np.array(["metoprolol", "diltiazem"])
    arm = _choose(claims, members, [0, -0.6], [0, 0.7])
    is_reduced = rng.random(size) < np.where(members.age >= 80, 0.6, 0.25)
    on_object = _take(claims, members, "apixaban", rng.integers(0, 200, size), np.where(is_reduced, 5, 10))
    on_own = _take(claims, members, drugs[arm], 0, np.array([50, 180])[arm])
    switch = np.where(rng.random(size) < 0.15, members.index + rng.integers(10, _YEAR, size), NEVER)
    claims.dispense(who, drugs[1 - arm], switch, np.minimum(switch + 60, NEVER), np.array([180, 50])[arm])
    until, lapses = _on_both(on_object, on_own)
    ratios = np.stack([np.ones(size), np.where(is_reduced, 1.2, 1.8)])
    day, expected = _events(claims, members, 0.05, ratios, arm, Supply(np.minimum(until, switch), lapses))
    is_fatal = rng.random(size) < 0.1  # These members die before any admission.
    claims.diagnose(who, ~is_fatal, "K92.2", day, admitted=True)
    claims.diagnose(who, is_fatal, "K92.2", day)
    members.dies[is_fatal] = np.minimum(members.dies, day)[is_fatal]
    claims.diagnose(who, rng.random(size) < 0.04, "K92.2", members.index + rng.integers(-300, 300, size))
    claims.diagnose(
        who, rng.random(size) < 0.02, "K92.2", members.index - rng.integers(370, 700, size), admitted=True
    )
    return _by_subgroup(
        "apixaban_diltiazem", expected, {"full_dose": ~is_reduced, "reduced_dose": is_reduced}
    )


def _acid_suppression(claims: Claims, members: Members) -> Studies:
    """Two proton pump inhibitors raise the hazard of stroke on clopidogrel."""
    rng = claims.rng
    size = len(members)
    drugs = list(_INHIBITORS)
    arm = _choose(claims, members, [0, 0, -0.3, -0.5, -0.7], [0, 0.6, 0.3, 0.5, -0.3])
    on_object = _take(claims, members, "clopidogrel", rng.integers(0, 200, size), 75)
    on_both = _on_both(on_object, _take(claims, members, np.array(drugs)[arm], 0, 20))
    day, expected = _events(claims, members, 0.06, np.array([*_INHIBITORS.values()])[:, None], arm, on_both)
    claims.diagnose(members.id, True, "I63.9", day, admitted=True)
    # An old stroke is often listed again, further down a claim.
    recalled = members.index + rng.integers(1, _YEAR, size)
    claims.diagnose(members.id, rng.random(size) < 0.1, "I63.9", recalled, position=3, admitted=True)
    return {"clopidogrel_ppi": Expected(expected.sum(axis=2), drugs)}


def _antidepressants(claims: Claims, members: Members) -> Studies:
    """Those that inhibit CYP2C19 raise the hazard of an ischaemic event 1.5 times, whichever began first."""
    rng = claims.rng
    size = len(members)
    who = members.id
    members.dies[:] = NEVER  # Every death here is one of the events.
    arm = _choose(claims, members, [0, -0.5], [0, 0.7])
    drugs = np.array([["sertraline", "citalopram"], ["fluoxetine", "fluvoxamine"]])
    drug = drugs[arm, rng.integers(0, 2, size)]
    lead = rng.integers(1, 200, size)
    object_first = rng.random(size) < 0.5
    on_object = _take(claims, members, "clopidogrel", lead * object_first, 75)
    on_both = _on_both(on_object, _take(claims, members, drug, lead * ~object_first, 50))
    day, expected = _events(claims, members, 0.08, np.array([[1], [1.5]]), arm, on_both)
    kind = rng.integers(0, 4, size)
    claims.diagnose(who, kind < 2, np.where(kind == 0, "I21.9", "I63.9"), day, admitted=True)
    claims.add("procedures", who, kind == 2, code="027034Z", time=day)
    members.dies[kind == 3] = day[kind == 3]
    subgroups = {"clopidogrel_first": object_first, "antidepressant_first": ~object_first}
    return _by_subgroup("clopidogrel_ssri", expected, subgroups)


def _antibiotics(claims: Claims, members: Members) -> Studies:
    """A course of co-trimoxazole doubles the 30-day risk of bleeding on warfarin."""
    rng = claims.rng
    size = len(members)
    who = members.id
    start = members.index - rng.integers(10, 300, size)
    claims.dispense(who, "warfarin", start, members.index + 300, 5, supply=90)
    risk = np.minimum(0.01 * np.exp(0.7 * members.frailty), 0.5)
    at_risk = []
    for course, share in enumerate((1, 0.5, 0.3)):
        arm = _choose(claims, members, [0, -0.5], [0, 0.7])
        day = members.index + 100 * course
        is_given = rng.random(size) < share
        drug = np.array(["amoxicillin", "sulfamethoxazole/trimethoprim"])[arm]
        claims.dispense(who, drug, day, day + is_given, 1500, supply=7)
        claims.lose(members, is_given & (arm > 0), day)
        bleeds = is_given & (rng.random(size) < risk * (1 + arm))
        claims.diagnose(who, bleeds, "K92.2", day + rng.integers(1, 31, size), admitted=True)
        at_risk.append(risk[is_given & (day <= members.last_day)])
    risks = np.concatenate(at_risk)
    # A risk is the events for each course, so here the courses stand in place of the days.
    return {"warfarin_antibiotic": Expected(np.array([[risks.sum(), 2 * risks.sum()], [len(risks)] * 2]))}
