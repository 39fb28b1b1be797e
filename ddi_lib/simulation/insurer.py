"""Synthetic claims with known effects. A quarter of the members serves each of four within-object studies.

In each, frailer members are likelier both to get the harmful precipitant and to have the outcome.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import softmax

from ddi_lib.estimation.data.sample import Floats, Ints
from ddi_lib.simulation.choice import draw_choices
from ddi_lib.simulation.insurer_members import NEVER, Claims, Members, enrol, register

Truth = dict[str, dict[str, float]]  # by study, then by measure
_LINGERS = 7  # the days that an interaction outlasts the supply
_YEAR = 365
_INHIBITORS = {"pantoprazole": 1, "omeprazole": 1.6, "esomeprazole": 1.3, "lansoprazole": 1, "rabeprazole": 1}


def insurer_claims(size: int, seed: int) -> tuple[dict[str, pa.Table], Truth]:
    """Return the tables for `size` members, and the true contrasts of each study."""
    claims = Claims(np.random.default_rng(seed))
    members = enrol(claims, size)
    truth: Truth = {}
    for number, study in enumerate((_rate_control, _acid_suppression, _antidepressants, _antibiotics)):
        truth |= study(claims, members.part(slice(number, None, 4)))
    register(claims, members)
    return claims.tables(members.last_day), truth


def _choose(claims: Claims, members: Members, intercepts: list[float], slopes: list[float]) -> Ints:
    """Draw each member's arm. An arm's log odds are its intercept, plus its slope times frailty."""
    logits = np.array(intercepts)[:, None] + np.outer(slopes, members.frailty)
    return draw_choices(softmax(logits, axis=0), claims.rng)


def _take(claims: Claims, members: Members, drug: Any, days_before: Any, dose: Any) -> Ints:
    """Dispense a drug from `days_before` entry until each member gives up. Return the supply's end."""
    until = members.index + 1 + np.minimum(claims.rng.exponential(500, len(members)), 420).astype(int)
    return claims.dispense(members.id, drug, members.index - days_before, until, dose)


def _events(
    claims: Claims, members: Members, yearly: float, ratios: Floats, arm: Ints, until: Ints
) -> tuple[Ints, Floats]:
    """Draw the day of each member's event. Also return the expected events and days at risk in each arm.

    Those are stacked as (2, arms, members). `ratios`, of shape (arms, 1) or (arms, members), multiply the
    `yearly` hazard from the day after entry to `until`.
    """
    usual = yearly / _YEAR * np.exp(0.7 * members.frailty)
    hazards = usual * ratios
    treated = np.maximum(until - members.index - 1, 0)
    own = hazards[arm, np.arange(len(members))]
    # The event comes when the cumulative hazard reaches an exponential threshold.
    threshold = claims.rng.exponential(size=len(members))
    days = np.where(threshold < own * treated, threshold / own, treated + (threshold - own * treated) / usual)
    followed = np.minimum(np.minimum(treated, members.last_day - members.index), _YEAR - 1)
    risks = -np.expm1(-hazards * followed)
    return members.index + 1 + np.minimum(days, NEVER).astype(int), np.stack([risks, risks / hazards])


def _contrasts(expected: Floats, arms: Any = "01") -> dict[str, float]:
    """Compare the rate had everyone been in each arm with the first arm's. `expected` is from `_events`.

    Events are rare, so a ratio is the hazard ratio too.
    """
    events, days = expected.sum(axis=2)
    reference, *rates = events / np.maximum(days, 1)
    contrasts = {}
    for arm, rate in zip(arms[1:], rates, strict=True):
        contrasts[f"ratio_{arm}_vs_{arms[0]}"] = float(rate / (reference or 1))
        contrasts[f"difference_{arm}_vs_{arms[0]}"] = float(rate - reference)
    return contrasts


def _rate_control(claims: Claims, members: Members) -> Truth:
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
    until = np.minimum(np.minimum(on_object, on_own) + _LINGERS, switch)
    ratios = np.stack([np.ones(size), np.where(is_reduced, 1.2, 1.8)])
    day, expected = _events(claims, members, 0.05, ratios, arm, until)
    is_fatal = rng.random(size) < 0.1  # These members die before any admission.
    claims.diagnose(who, ~is_fatal, "K92.2", day, admitted=True)
    claims.diagnose(who, is_fatal, "K92.2", day)
    members.dies[is_fatal] = np.minimum(members.dies, day)[is_fatal]
    claims.diagnose(who, rng.random(size) < 0.04, "K92.2", members.index + rng.integers(-300, 300, size))
    claims.diagnose(
        who, rng.random(size) < 0.02, "K92.2", members.index - rng.integers(370, 700, size), admitted=True
    )
    subgroups = {"": np.full(size, True), "__full_dose": ~is_reduced, "__reduced_dose": is_reduced}
    return {f"apixaban_diltiazem{name}": _contrasts(expected[..., rows]) for name, rows in subgroups.items()}


def _acid_suppression(claims: Claims, members: Members) -> Truth:
    """Two proton pump inhibitors raise the hazard of stroke on clopidogrel."""
    rng = claims.rng
    size = len(members)
    drugs = list(_INHIBITORS)
    arm = _choose(claims, members, [0, 0, -0.3, -0.5, -0.7], [0, 0.6, 0.3, 0.5, -0.3])
    on_object = _take(claims, members, "clopidogrel", rng.integers(0, 200, size), 75)
    until = np.minimum(on_object, _take(claims, members, np.array(drugs)[arm], 0, 20)) + _LINGERS
    day, expected = _events(claims, members, 0.06, np.array([*_INHIBITORS.values()])[:, None], arm, until)
    claims.diagnose(members.id, True, "I63.9", day, admitted=True)
    # An old stroke is often listed again, further down a claim.
    recalled = members.index + rng.integers(1, _YEAR, size)
    claims.diagnose(members.id, rng.random(size) < 0.1, "I63.9", recalled, position=3, admitted=True)
    return {"clopidogrel_ppi": _contrasts(expected, drugs)}


def _antidepressants(claims: Claims, members: Members) -> Truth:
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
    until = np.minimum(on_object, _take(claims, members, drug, lead * ~object_first, 50)) + _LINGERS
    day, expected = _events(claims, members, 0.08, np.array([[1], [1.5]]), arm, until)
    kind = rng.integers(0, 4, size)
    claims.diagnose(who, kind < 2, np.where(kind == 0, "I21.9", "I63.9"), day, admitted=True)
    claims.add("procedures", who, kind == 2, code="027034Z", time=day)
    members.dies[kind == 3] = day[kind == 3]
    subgroups = {
        "": np.full(size, True),
        "__clopidogrel_first": object_first,
        "__antidepressant_first": ~object_first,
    }
    return {f"clopidogrel_ssri{name}": _contrasts(expected[..., rows]) for name, rows in subgroups.items()}


def _antibiotics(claims: Claims, members: Members) -> Truth:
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
        bleeds = is_given & (rng.random(size) < risk * (1 + arm))
        claims.diagnose(who, bleeds, "K92.2", day + rng.integers(1, 31, size), admitted=True)
        at_risk.append(risk[is_given & (day <= members.last_day)])
    risks = np.concatenate(at_risk)
    difference = float(risks.sum() / max(len(risks), 1))
    return {"warfarin_antibiotic": {"ratio_1_vs_0": 2, "difference_1_vs_0": difference}}
