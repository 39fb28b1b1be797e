"""One simulated data set, analysed by `ddi_lib.estimate` as a real study would be."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.analysis import Analysis
from ddi_lib.config.simulation import COVARIATES, Scenario
from ddi_lib.errors import DiagnosticWarning, InputError, suggestion
from ddi_lib.estimation.api import TimeToEvent, estimate
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.simulation.population import People, treatment_constant, true_risks


@dataclass(frozen=True)
class _Target:
    outcome: str | TimeToEvent
    kind: str
    xi: float
    true_means: Floats
    risks: Floats | None = None  # arm by person, for the truth in a trimmed sample


def _draw(
    scenario: Scenario, prevalence: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, _Target]]:
    size = scenario.size
    people = People.from_uniform(rng.random((5, size)), scenario.good_overlap)
    constant = treatment_constant(scenario.treatment, prevalence, scenario.good_overlap)
    arm = people.draw_arms(scenario.treatment, constant, rng)
    if scenario.three_arms:
        # Choosing again among the other three keeps the scores multinomial.
        cumulative = people.scores(constant)[:3].cumsum(axis=0)
        arm = np.where(arm == 3, (rng.random(size) * cumulative[2] > cumulative[:2]).sum(axis=0), arm)
    columns = {"A": arm // 2, "B": arm % 2, "arm": np.array(FACTORIAL_ARMS)[arm]}
    chance, control_chance, onset, mortality = rng.random((4, size))
    leaving, targets = rng.exponential(size=size), {}
    for xi in scenario.xi:
        name, risks, means = f"Y{xi:g}", people.risks(xi), true_risks(xi, scenario.good_overlap)
        if scenario.harmful:
            risks, means = 1 - risks, 1 - means
        columns[name] = event = chance < risks[arm, np.arange(size)]
        targets[name] = _Target(name, "binary", xi, means, risks)
        if scenario.censoring:
            # An event or a death comes at a uniform time in the window, and leaving at an exponential one.
            rates, dies = np.array(scenario.censoring), ~event & (mortality < scenario.death)
            ends, leaves = np.where(event | dies, onset, 1), leaving / rates[arm]
            seen = ends <= leaves
            columns |= {
                name: event & seen,
                f"{name} time": np.minimum(ends, leaves),
                f"{name} death": dies & seen,
            }
            staying = (1 - np.exp(-rates)) / rates
            time_at_risk = (
                staying - (means + (1 - means) * scenario.death) * (staying - np.exp(-rates)) / rates
            )
            for measure, truth in (("risk", means), ("rate", means * staying / time_at_risk)):
                followed = TimeToEvent(name, f"{name} time", 1, f"{name} death", measure, f"{name} {measure}")  # type: ignore[arg-type]
                targets[f"{name} {measure}"] = _Target(followed, f"censored_{measure}", xi, truth)
    if scenario.negative_control:
        untreated = people.risks(0)[0]
        columns["control"] = control_chance < untreated
        means = np.full(4, true_risks(0, scenario.good_overlap)[0])
        targets["control"] = _Target("control", "negative_control", 0, means, np.tile(untreated, (4, 1)))
    return people.covariates.assign(**columns), targets


def simulate_run(scenario: Scenario, prevalence: float, seed: int, run: int) -> pd.DataFrame:
    """A row per outcome, method and measure; and rows for the specification test and the balance reached."""
    rng = np.random.default_rng([seed, run, round(1e6 * prevalence)])
    frame, targets = _draw(scenario, prevalence, rng)
    labels = FACTORIAL_ARMS[:3] if scenario.three_arms else FACTORIAL_ARMS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DiagnosticWarning)
        result = estimate(
            frame,
            "arm" if scenario.three_arms else ("A", "B"),
            [target.outcome for target in targets.values()],
            replicates=scenario.bootstrap.replicates,
            seed=int(rng.integers(1 << 31)) + scenario.bootstrap.seed,
            covariates=COVARIATES,
            arms=labels if scenario.three_arms else None,
            **scenario.model_dump(include=set(Analysis.model_fields) - {"bootstrap"}),
        )
    known = {measure.name: measure for measure in measures(labels, scenario.contrasts)}
    for name in set(scenario.measures) - known.keys():
        raise InputError(f"There is no measure '{name}'. {suggestion(name, known)}")

    truths: dict[tuple[str, str], float] = {}
    for name, target in targets.items():
        means = target.true_means
        if scenario.trim and target.risks is not None:
            means = target.risks[:, result.weights.index].mean(axis=1)
        truths |= {
            (name, measure): float(known[measure].value(means[: len(labels)]))
            for measure in scenario.measures
        }
    rows = result.estimates[result.estimates["measure"].isin(scenario.measures)].copy()
    # Ratios are judged on the log scale, where their standard errors are.
    is_ratio = rows["measure"].map(lambda name: known[name].is_ratio).astype(bool)
    with np.errstate(divide="ignore"):
        rows.loc[is_ratio, ["estimate", "ci_low", "ci_high"]] = np.log(
            rows.loc[is_ratio, ["estimate", "ci_low", "ci_high"]]
        )
    rows["truth"] = [truths[key] for key in zip(rows["outcome"], rows["measure"], strict=True)]

    tests = result.diagnostics[result.diagnostics["check"] == "specification_test"]
    rows["specification_p"] = (
        rows["outcome"].map(tests.set_index("outcome")["value"]).where(rows["method"] == "melcb")
    )
    psb = result.balance.pivot(index=["method", "model"], columns="covariate", values="psb").add_prefix(
        "psb_"
    )
    return rows.join(psb, on=["method", "model"]).assign(
        prevalence=prevalence,
        run=run,
        xi=rows["outcome"].map(lambda name: targets[name].xi),
        outcome=rows["outcome"].map(lambda name: targets[name].kind),
        entries=len(result.weights),
    )
