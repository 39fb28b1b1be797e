"""A process in which each arm's hazard over the whole population is constant, and so is known exactly.

Each outcome has a standard normal frailty, of which X3 is a part. A person's rank in it fixes their time
of event, whatever their arm. X3 also drives the choice of drugs, and so confounds.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri, softmax

from ddi_lib.config.simulation import Marginal
from ddi_lib.estimation.api import TimeToEvent
from ddi_lib.estimation.data.sample import Floats, Ints
from ddi_lib.estimation.steps.read_frame import outcome_name
from ddi_lib.simulation.choice import draw_choices
from ddi_lib.simulation.population import People
from ddi_lib.simulation.target import Target

# Each arm's row has its log odds ratios for X1, X2, X3 and an unmeasured confounder.
_TREATMENT = np.array([[0, 0, 0, 0], [0.3, -0.2, -0.2, 0], [-0.2, 0.3, 0.1, 0], [0.3, 0.3, 0.4, 0.5]])
_CONFOUNDING = 0.4  # the correlation of X3 with the frailty


def draw(
    process: Marginal, size: int, prevalence: float, xis: list[float], rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, Target]]:
    """Draw a data set of `size` people. Return it, and the target of each outcome by name."""
    covariates = People.from_uniform(rng.random((5, size)), good_overlap=True).covariates
    x3 = covariates["X3"].to_numpy()
    # The unmeasured confounder is drawn even where it has no part, so that the later draws stay the same.
    hidden = rng.standard_normal(size) * (1 if process.unmeasured else 0)
    drivers = np.vstack([covariates[["X1", "X2", "X3"]].to_numpy().T, hidden])
    arm = _draw_arms(_TREATMENT @ drivers, prevalence, process.both / size, rng)
    columns = {"A": arm // 2, "B": arm % 2}
    for number, share in enumerate(np.geomspace(0.01, 0.2, process.codes)):
        # Every fifth code tells of X3, and the others of nothing.
        link = 0.6 if number % 5 == 0 else 0.0
        liability = link * x3 + np.sqrt(1 - link**2) * rng.standard_normal(size)
        columns[f"code{number}"] = liability > -ndtri(share)

    def draw_frailty() -> Floats:
        loading = np.clip(rng.normal(*process.unmeasured), -0.9, 0.9) if process.unmeasured else 0
        own = np.sqrt(1 - _CONFOUNDING**2 - loading**2) * rng.standard_normal(size)
        return _CONFOUNDING * x3 + loading * hidden + own

    targets = {}
    for number, (risk, xi, _) in enumerate(product(process.risks, xis, range(process.copies))):
        precipitant, object_ = process.ratios
        hazards = -np.log1p(-risk) * np.array([1, precipitant, object_, precipitant * object_ * np.exp(xi)])
        name = f"Y{number}"
        frailty = draw_frailty()
        time = -log_ndtr(frailty) / hazards[arm]
        rate = np.array(process.leaving)[arm] * np.exp(process.leaving_slope * x3)
        leaves = rng.exponential(size=size) / np.maximum(rate, 1e-300)
        columns |= {name: time <= 1, f"{name} seen": time <= leaves, f"{name} time": np.minimum(time, leaves)}
        if "count" in process.outcomes:
            columns[f"{name} count"] = rng.poisson(hazards[arm] * np.exp(frailty - 0.5))
        for kind in process.outcomes:
            truth = -np.expm1(-hazards) if kind in ("binary", "risk") else hazards
            for label, outcome in _outcomes(name, kind, process.censoring_model).items():
                targets[outcome_name(outcome)] = Target(outcome, f"{label} at {100 * risk:g}%", xi, truth)
    for number in range(process.controls):
        name = f"control{number}"
        columns[name] = draw_frailty() > -ndtri(process.risks[0])
        targets[name] = Target(name, "", 0, np.full(4, process.risks[0]))
    return pd.concat([covariates, pd.DataFrame(columns)], axis=1), targets


def _draw_arms(log_odds: Floats, prevalence: float, both: float, rng: np.random.Generator) -> Ints:
    """Draw arms by `log_odds` (arms, people), scaled so that 00 and 11 expect these shares."""
    single = (1 - prevalence - both) / 2
    shares = np.array([[prevalence], [single], [single], [both]])
    scores = softmax(log_odds, axis=0)
    for _ in range(5):
        scores *= shares / scores.mean(axis=1, keepdims=True)
        scores /= scores.sum(axis=0)
    return draw_choices(scores, rng)


def _outcomes(name: str, kind: Any, censoring_model: str | None) -> dict[str, str | TimeToEvent]:
    """Give by label the outcomes of one kind. A censored one comes without and with the censoring model."""
    if kind == "binary":
        return {kind: name}
    if kind == "count":
        return {kind: f"{name} count"}
    outcomes: dict[str, str | TimeToEvent] = {}
    for formula in (None, censoring_model):
        label = f"weighted_{kind}" if formula else f"censored_{kind}"
        outcomes[label] = TimeToEvent(
            f"{name} seen", f"{name} time", 1, None, kind, f"{name} {label}", formula
        )
    return outcomes
