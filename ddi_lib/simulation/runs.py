"""One simulated data set, analysed by `ddi_lib.estimate` as a real study would be."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.analysis import Analysis
from ddi_lib.config.formulas import rename
from ddi_lib.config.simulation import COVARIATES, Scenario
from ddi_lib.errors import DiagnosticWarning, InputError, suggestion
from ddi_lib.estimation.api import Result, TimeToEvent, estimate
from ddi_lib.estimation.data.sample import Bools, Floats
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.simulation import marginal
from ddi_lib.simulation.performance import COUNTED_WARNINGS
from ddi_lib.simulation.population import People, treatment_constant, true_risks
from ddi_lib.simulation.target import Target

_ON_ITS_SCALE = ("estimate", "ci_low", "ci_high", "calibrated_low", "calibrated_high")


def _draw(
    scenario: Scenario, prevalence: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, Target]]:
    """Draw a data set from the paper's process. Return it, and the target of each outcome by name."""
    size = scenario.size
    people = People.from_uniform(rng.random((5, size)), scenario.good_overlap)
    constant = treatment_constant(scenario.treatment, prevalence, scenario.good_overlap)
    overlap_at = constant if scenario.overlap_model else None
    arm = people.draw_arms(scenario.treatment, constant, rng)
    if scenario.three_arms:
        # Choosing again among the other three keeps the scores multinomial.
        cumulative = people.scores(constant)[:3].cumsum(axis=0)
        second_choice = (rng.random(size) * cumulative[2] > cumulative[:2]).sum(axis=0)
        arm = np.where(arm == 3, second_choice, arm)
    columns = {"A": arm // 2, "B": arm % 2, "arm": np.array(FACTORIAL_ARMS)[arm]}
    chance, control_chance, onset, mortality = rng.random((4, size))
    leaving = rng.exponential(size=size)
    targets = {}
    for xi in scenario.xi:
        name = f"Y{xi:g}"
        risks = people.risks(xi)
        means = true_risks(xi, scenario.good_overlap, overlap_at)
        if scenario.harmful:
            risks = 1 - risks
            means = 1 - means
        event = chance < risks[arm, np.arange(size)]
        columns[name] = event
        targets[name] = Target(name, "binary", xi, means, risks)
        if scenario.censoring:
            # An event or a death comes at a uniform time in the window, and leaving at an exponential one.
            rates = np.array(scenario.censoring)
            dies = ~event & (mortality < scenario.death)
            ends = np.where(event | dies, onset, 1)
            leaves = leaving / rates[arm]
            seen = ends <= leaves
            columns[name] = event & seen
            columns[f"{name} time"] = np.minimum(ends, leaves)
            columns[f"{name} death"] = dies & seen
            risk = TimeToEvent(name, f"{name} time", 1, f"{name} death", name=f"{name} risk")
            rate = replace(risk, measure="rate", name=f"{name} rate")
            targets[f"{name} risk"] = Target(risk, "censored_risk", xi, means)
            targets[f"{name} rate"] = Target(
                rate, "censored_rate", xi, _true_rates(means, scenario.death, rates)
            )
    if scenario.negative_control:
        untreated = people.risks(0)[0]
        columns["control"] = control_chance < untreated
        means = np.full(4, true_risks(0, scenario.good_overlap, overlap_at)[0])
        targets["control"] = Target("control", "negative_control", 0, means, np.tile(untreated, (4, 1)))
    return people.covariates.assign(**columns), targets


def _true_rates(risks: Floats, death: float, leaving: Floats) -> Floats:
    """Return each arm's expected events over its expected time at risk, from its risk and rate of leaving."""
    # This is both the chance of staying until a uniform time, and the mean stay if nothing else ends it.
    staying = (1 - np.exp(-leaving)) / leaving
    ending = risks + (1 - risks) * death
    time_at_risk = staying - ending * (staying - np.exp(-leaving)) / leaving
    return risks * staying / time_at_risk


def _analyse(scenario: Scenario, frame: pd.DataFrame, targets: dict[str, Target], seed: int) -> Result:
    """Estimate every target. The term `codes` in a formula stands for all the columns of codes."""
    if codes := " + ".join(name for name in frame if name.startswith("code")):
        scenario = scenario.with_terms(
            lambda _, formula: rename(formula, lambda name: f"({codes})" if name == "codes" else name)
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DiagnosticWarning)
        return estimate(
            frame,
            "arm" if scenario.three_arms else ("A", "B"),
            [target.outcome for target in targets.values()],
            replicates=scenario.bootstrap.replicates,
            seed=seed + scenario.bootstrap.seed,
            covariates=COVARIATES,
            arms=FACTORIAL_ARMS[:3] if scenario.three_arms else None,
            negative_controls=[name for name, target in targets.items() if not target.kind],
            **scenario.model_dump(include=set(Analysis.model_fields) - {"bootstrap", "expected_risk"}),
        )


def simulate_run(scenario: Scenario, prevalence: float, seed: int, run: int) -> pd.DataFrame:
    """Draw and analyse one data set, in which arm 00 has the share `prevalence`.

    Return a row for each outcome, method and measure, with its truth, its checks and the balance reached.
    """
    rng = np.random.default_rng([seed, run, round(1e6 * prevalence)])
    if scenario.marginal:
        frame, targets = marginal.draw(scenario.marginal, scenario.size, prevalence, scenario.xi, rng)
    else:
        frame, targets = _draw(scenario, prevalence, rng)
    result = _analyse(scenario, frame, targets, int(rng.integers(1 << 31)))
    targets = {name: target for name, target in targets.items() if target.kind}
    labels = FACTORIAL_ARMS[:3] if scenario.three_arms else FACTORIAL_ARMS
    known = {measure.name: measure for measure in measures(labels, scenario.contrasts)}
    for name in scenario.measures:
        if name not in known:
            raise InputError(f"There is no measure '{name}'. {suggestion(name, known)}")

    truths: dict[tuple[str, str], float] = {}
    for name, target in targets.items():
        means = target.true_means
        if (scenario.trim or scenario.matching_model) and target.risks is not None and len(result.weights):
            means = target.risks[:, result.weights.index].mean(axis=1)
        for measure in scenario.measures:
            truths[name, measure] = float(known[measure].value(means[: len(labels)]))
    rows = result.estimates
    rows = rows[rows["measure"].isin(scenario.measures) & rows["outcome"].isin(targets)]
    outcomes = rows["outcome"].tolist()
    names = rows["measure"].tolist()
    # Ratios are judged on the log scale, where their standard errors are.
    is_ratio = np.array([known[name].is_ratio for name in names])
    with np.errstate(all="ignore"):
        logs = {name: np.where(is_ratio, np.log(rows[name].to_numpy()), rows[name]) for name in _ON_ITS_SCALE}
    psb = result.balance.pivot(index=["method", "model"], columns="covariate", values="psb")
    return rows.assign(
        **logs,
        **_checks(result.diagnostics, outcomes, rows["method"].to_numpy() == "melcb"),
        truth=[truths[key] for key in zip(outcomes, names, strict=True)],
        prevalence=prevalence,
        run=run,
        xi=[targets[name].xi for name in outcomes],
        outcome=[targets[name].kind for name in outcomes],
        entries=len(result.weights),
    ).join(psb.filter(COVARIATES).add_prefix("psb_"), on=["method", "model"])


def _checks(diagnostics: pd.DataFrame, outcomes: list[str], is_melcb: Bools) -> dict[str, Any]:
    """Make columns of the diagnostics, for rows of estimates that have these `outcomes`."""
    findings = diagnostics[["check", "level", "outcome", "value"]].to_numpy()
    tests = {outcome: value for check, _, outcome, value in findings if check == "specification_test"}
    warned = {(check, outcome) for check, level, outcome, _ in findings if level == "warning"}
    return {
        "specification_p": np.where(is_melcb, [tests.get(name, np.nan) for name in outcomes], np.nan),
        **{f"{check}_warned": [(check, name) in warned for name in outcomes] for check in COUNTED_WARNINGS},
    }
