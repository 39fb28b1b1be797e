"""The data-generating processes of the paper's sections 4 and 5, with their constants and truths."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, ndtr, ndtri, softmax
from scipy.stats import qmc

from ddi_lib.estimation.data.sample import Floats, Ints
from ddi_lib.simulation.choice import draw_choices

# These are the coefficients of equation 11 for arms 01, 10 and 11.
# Its terms are a constant, X1, X2, X3, exp(X4), exp(X5), and X1 X3 + X2 exp(X4).
_TREATMENT = np.array(
    [
        [0.6, 0.2, 0.6, -0.4, -0.6, -0.2, 0.2],
        [0.5, 0.6, 0.4, -0.2, -0.2, -0.2, 0.4],
        [0.7, 0.4, 0.2, -0.2, -0.4, -0.4, 0.2],
    ]
)
_OBJECT, _PRECIPITANT = np.divmod(np.arange(4.0)[:, None], 2)


@dataclass(frozen=True)
class People:
    covariates: pd.DataFrame
    terms: Floats  # (7, people): the terms of equation 11

    @classmethod
    def from_uniform(cls, uniform: Floats, good_overlap: bool) -> "People":
        """Turn uniform numbers (5, people) into the covariates X1 to X5."""
        x1 = 1.0 * (uniform[0] < 0.2)
        x2 = 1.0 * (uniform[1] < 0.4)
        x3 = ndtri(uniform[2])
        x4 = uniform[3] - 0.5
        # The paper's exponential X5 gives some people scores of practically zero. A bounded X5 does not.
        x5 = 1.5 * uniform[4] if good_overlap else -np.log1p(-uniform[4])
        terms = np.array([np.ones_like(x1), x1, x2, x3, np.exp(x4), np.exp(x5), x1 * x3 + x2 * np.exp(x4)])
        return cls(pd.DataFrame({"X1": x1, "X2": x2, "X3": x3, "X4": x4, "X5": x5}), terms)

    def scores(self, gamma_0: float) -> Floats:
        """Return the true scores (arms, people) of equation 11. A higher `gamma_0` makes arm 00 rarer."""
        return softmax(np.vstack([np.zeros(self.terms.shape[1]), gamma_0 + _TREATMENT @ self.terms]), axis=0)

    def latent_means(self) -> Floats:
        """Return Q01 and Q10 of section 5.2, as (2, people)."""
        return np.exp(_TREATMENT[:2] @ self.terms)

    def risks(self, xi: float) -> Floats:
        """Return the true risks (arms, people) of section 4.1's outcome model, whose interaction is `xi`."""
        a, b = _OBJECT, _PRECIPITANT
        prognosis = 0.4 * np.array([0, 1, 1, -1, 1, -1, 1]) @ self.terms
        return expit(
            0.5 - 0.1 * a - 0.2 * b - xi * a * b + prognosis * (0.5 + xi * (0.2 * a + 0.1 * b + a * b))
        )

    def draw_arms(self, treatment: str, constant: float, rng: np.random.Generator) -> Ints:
        """Draw each person's arm from the multinomial model, or from section 5.2's latent one."""
        if treatment == "multinomial":
            return draw_choices(self.scores(constant), rng)
        q01, q10 = self.latent_means()
        noise = rng.standard_normal(len(q01))
        return 2 * (q10 + noise >= constant) + (q01 - noise >= constant)


@cache
def everyone(good_overlap: bool) -> People:
    """Return a quasi-random population, over which means are good to about five decimals."""
    return People.from_uniform(qmc.Sobol(5, rng=0).random_base2(18).T.clip(1e-12), good_overlap)


@cache
def treatment_constant(treatment: str, prevalence: float, good_overlap: bool) -> float:
    """Solve for the gamma_0, or in the latent model the c, that gives arm 00 this prevalence."""
    people = everyone(good_overlap)
    q01, q10 = people.latent_means()

    def share(constant: float) -> float:
        if treatment == "multinomial":
            return float(people.scores(constant)[0].mean())
        return float(np.maximum(ndtr(constant - q10) - ndtr(q01 - constant), 0).mean())

    return float(brentq(lambda constant: share(constant) - prevalence, -30, 100, xtol=1e-7))


@cache
def true_risks(xi: float, good_overlap: bool, overlap_at: float | None = None) -> Floats:
    """Return the true risks (arms,) of everyone, or of the overlap population at gamma_0 = `overlap_at`."""
    people = everyone(good_overlap)
    h = None if overlap_at is None else 1 / (1 / np.maximum(people.scores(overlap_at), 1e-300)).sum(axis=0)
    return np.average(people.risks(xi), axis=1, weights=h)
