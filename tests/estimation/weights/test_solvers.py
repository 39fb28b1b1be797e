"""The solvers against independent ones."""

import numpy as np
import pytest
from scipy.optimize import minimize

from ddi_lib.estimation.findings import Status
from ddi_lib.estimation.weights import dual_solver
from tests.support import plain
from tests.support.frames import MODELS, analyse, estimator_of, study_frame


def solve_primal(objective, gradient, equalities):
    """Minimise over weights scaled to a mean of one, such that `equalities` @ w is (1, 0, ...)."""
    size = equalities.shape[1]
    constraint = {
        "type": "eq",
        "fun": lambda w: equalities @ w / size - np.eye(len(equalities))[0],
        "jac": lambda _: equalities / size,
    }
    options = {"ftol": 1e-15, "maxiter": 1000}
    found = minimize(
        objective,
        np.ones(size),
        jac=gradient,
        bounds=[(1e-6, None)] * size,
        constraints=constraint,
        options=options,
    )
    return found.x / size


def test_melcb_weights_solve_the_primal_problem():
    frame = study_frame(240)
    models = estimator_of(frame).models
    weights = analyse(frame).weights
    for arm, label in enumerate(["00", "01", "10", "11"]):
        g = np.array([*(models[name].values()[arm] for name in MODELS), frame.age / 10, frame.ckd])
        g = (g - g.mean(axis=1, keepdims=True))[:, weights.arm == label]
        for method, rows in (("el", g[:2]), ("melcb", g)):
            expected = solve_primal(
                lambda w: -np.log(w).sum(), lambda w: -1 / w, np.vstack([np.ones(g.shape[1]), rows])
            )
            np.testing.assert_allclose(weights[method][weights.arm == label], expected, atol=1e-7)


def test_relaxed_weights_solve_their_primal_problem():
    g = np.random.default_rng(0).standard_normal((2, 30))
    g[0] = 0.1 + np.abs(g[0]) / 10
    expected = solve_primal(
        lambda w: -np.log(w).sum() + (g @ w) @ (g @ w) / (60 * dual_solver.RELAXATION),
        lambda w: -1 / w + (g @ w) @ g / (30 * dual_solver.RELAXATION),
        np.ones((1, 30)),
    )
    solution = dual_solver.solve_relaxed(g[None], np.ones((1, 30)))
    assert solution.status[0] == Status.RELAXED
    np.testing.assert_allclose(solution.weights[0], expected, atol=1e-7)


@pytest.mark.parametrize("discrete", [False, True], ids=["continuous", "zero often on the hull's boundary"])
def test_infeasibility_agrees_with_a_linear_program(discrete):
    rng = np.random.default_rng(0)
    problems = (
        rng.integers(-1, 3, (300, 3, 10)) * 1.0 if discrete else rng.standard_normal((300, 3, 10)) + 0.45
    )
    problems = rng.standard_normal((300, 3, 3)) @ problems
    expected = np.array([plain.is_feasible(g.T) for g in problems])
    assert 0.2 < expected.mean() < 0.8
    status = dual_solver.solve(problems, np.ones((300, 10))).status
    np.testing.assert_array_equal(status, np.where(expected, Status.OK, Status.INFEASIBLE))


def test_a_conflict_names_the_constraints_that_clash_and_no_other():
    x, noise = np.random.default_rng(0).standard_normal((2, 200))
    assert dual_solver.conflicting(np.array([x, noise, x + 0.5])) == [0, 2]
