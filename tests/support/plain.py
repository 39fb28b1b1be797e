"""The paper's estimators written the slow, obvious way, as a standard for the tuned engine."""

import numpy as np
from scipy.optimize import linprog
from scipy.special import log_softmax


def multinomial_scores(design, arm):
    """Regress `arm` on `design` (entries, columns) and an intercept, and return the scores (entries, arms).

    It is Newton's method with step halving, run until the gradient is at the level of rounding.
    """
    spread = design.std(axis=0)
    varies = spread > 0
    standardised = (design - design.mean(axis=0))[:, varies] / spread[varies]
    x = np.column_stack([np.ones(len(arm)), standardised])
    observed = np.eye(arm.max() + 1)[arm]
    classes = range(1, observed.shape[1])
    beta = np.zeros((len(classes), x.shape[1]))

    def logs(coefficients):
        return log_softmax(np.column_stack([np.zeros(len(x)), x @ coefficients.T]), axis=1)

    for _ in range(100):
        p = np.exp(logs(beta))
        gradient = (observed - p)[:, 1:].T @ x
        if np.abs(gradient).max() < 1e-12 * len(x):
            return p
        hessian = np.block([[(x.T * (p[:, j] * ((j == k) - p[:, k]))) @ x for k in classes] for j in classes])
        step = np.linalg.lstsq(hessian, gradient.ravel(), rcond=1e-14)[0].reshape(beta.shape)
        while (observed * logs(beta + step)).sum() < (observed * logs(beta)).sum() - 1e-9:
            step /= 2
        beta += step
    raise AssertionError("the plain fit did not converge")


def is_feasible(constraints):
    """Say whether positive weights can meet `constraints` (members, constraints), by a linear program."""
    size = len(constraints)
    rows = np.vstack([np.ones(size), constraints.T])
    equalities = np.column_stack([rows, rows.sum(axis=1)])
    result = linprog(-np.eye(1, size + 1, size)[0], A_eq=equalities, b_eq=np.eye(len(rows))[0])
    return result.status == 0 and -result.fun * size > 1e-7


def el_weights(constraints):
    """Return the EL weights for `constraints` (members, constraints), or NaN if there are none.

    It is Newton's method on the dual, with step halving.
    """
    left, singular, _ = np.linalg.svd(constraints, full_matrices=False)
    g = left[:, singular > 1e-8 * np.sqrt(len(left))] * np.sqrt(len(left))
    rho = np.zeros(g.shape[1])
    for _ in range(60):
        z = 1 + g @ rho
        step = np.linalg.lstsq(g / z[:, None], np.ones(len(g)))[0]
        if np.abs(g @ step / z).max() < 1e-11:
            return 1 / z / (1 / z).sum()
        while (z + g @ step).min() <= 0 or np.log(z + g @ step).sum() < np.log(z).sum() - 1e-10:
            step /= 2
        rho += step
    return np.full(len(g), np.nan)


def arm_means(scores, arm, outcome, balanced):
    """Return the means (methods, arms) of crude, IPTW for each model, EL and mELCB.

    `scores` has an array (entries, arms) for each model, and `balanced` is (entries, covariates).
    """
    result = []
    for level in range(arm.max() + 1):
        inside = arm == level
        own = np.column_stack([score[:, level] for score in scores])
        weights = [np.ones(inside.sum()), *(1 / own[inside]).T]
        for columns in (own, np.column_stack([own, balanced])):
            weights.append(el_weights((columns - columns.mean(axis=0))[inside]))
        result.append([w @ outcome[inside] / w.sum() for w in weights])
    return np.array(result).T


def resample(size, seed, replicate):
    """Return the rows that a bootstrap replicate draws, as docs/methods.md defines them."""
    return np.random.default_rng([seed, replicate]).integers(0, size, size)
