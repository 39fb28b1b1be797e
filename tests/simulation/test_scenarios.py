import frictionless
import numpy as np
import pandas as pd
import pytest

from ddi_lib.config.resolution import read_project
from ddi_lib.simulation.performance import performance_table
from ddi_lib.simulation.population import treatment_constant, true_risks
from ddi_lib.simulation.runs import simulate_run
from tests.support.cohorts import write_config
from tests.support.workflow import ROOT, ddi, read_table

SCENARIOS = read_project([ROOT / "config/simulation.yaml"], {}).config.simulation.scenarios


def test_constants_and_truths_equal_independent_values():
    prevalences = (0.1, 0.2, 0.3, 0.4, 0.5)
    assert [true_risks(xi, False) @ [1, -1, -1, 1] for xi in (0.5, 1, 2)] == pytest.approx(
        [-0.1069, -0.1698, -0.2306], abs=1e-4
    )
    assert [treatment_constant("multinomial", p, False) for p in prevalences] == pytest.approx(
        [2.30, 0.99, 0.25, -0.32, -0.81], abs=0.01
    )
    assert [treatment_constant("latent", p, False) for p in prevalences] == pytest.approx(
        [0.77, 1.08, 1.33, 1.58, 1.83], abs=0.01
    )


def is_unbiased(models):
    """Say whether EL is within four Monte Carlo errors of the truth, in large samples with good overlap."""
    scenario = SCENARIOS["sandwich"].model_copy(
        update={"models": models, "size": 30_000, "balance": [], "xi": [2], "negative_control": False}
    )
    runs = pd.concat(simulate_run(scenario, 0.3, 1, run) for run in range(12)).query("method == 'el'")
    return abs((runs["estimate"] - runs["truth"]).mean()) < 4 * runs["se"].mean() / np.sqrt(len(runs))


def test_el_needs_one_right_model_among_wrong_ones():
    wrong = SCENARIOS["all_wrong"].models
    assert is_unbiased(wrong | {"right": SCENARIOS["correct_model"].models["PS-4"]})
    assert not is_unbiased(wrong)


def test_performance_counts_failed_and_relaxed_runs():
    runs = pd.DataFrame(
        {
            "estimate": [1.0, 3.0, 5.0, np.nan],
            "status": ["ok", "ok", "relaxed", "infeasible"],
            "se": [1.0, 1.0, 1.0, np.nan],
        }
    )
    runs = runs.assign(
        ci_low=runs.estimate - 2, ci_high=runs.estimate + 2, truth=2.0, specification_p=np.nan, entries=9
    )
    runs = runs.assign(
        scenario="s", prevalence=0.1, outcome="binary", xi=1, measure="additive", method="el", model=""
    )
    runs = runs.assign(
        run=[0, 0, 1, 1],
        p_value=[0.02, 0.9, 0.06, np.nan],
        interval="normal",
        calibrated_p=np.nan,
        dependent_censoring_warned=False,
        proportional_hazards_warned=False,
    )
    columns = [
        "runs",
        "runs_used",
        "failed_share",
        "relaxed_share",
        "relative_bias",
        "relative_bias_mce",
        "coverage",
        "empirical_se",
        "rejected",
        "rejected_normal",
        "screens_with_discovery",
    ]
    expected = [
        [4, 3, 0.25, 0.25, 50, 100 / 3**0.5, 200 / 3, 2, 25, 50, 50],
        [4, 2, 0.25, 0.25, 0, 50, 100, 2**0.5, 25, 50, 50],
    ]
    np.testing.assert_allclose(performance_table(runs)[columns], expected)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_shipped_scenario_gives_estimates_near_its_truth(name):
    scenario = SCENARIOS[name]
    quick = scenario.model_copy(
        update={"bootstrap": scenario.bootstrap.model_copy(update={"replicates": 10})}
    )
    rows = simulate_run(quick, 0.3, 1, 0)
    rows = rows[(rows["method"] == rows["method"].iloc[-1]) & (rows["status"] == "ok")]
    assert len(rows) or name == "not_multinomial"
    reach = (rows["ci_high"] - rows["ci_low"]).where(rows["interval"] == "mover", 3 * rows["se"])
    assert ((rows["estimate"] - rows["truth"]).abs() < 2 * reach).all()


def test_the_workflow_runs_a_users_scenario(tmp_path):
    scenario = {
        "runs": 4,
        "size": 500,
        "prevalences": [0.2, 0.4],
        "xi": [1],
        "models": {"m": "X1 + X3"},
        "balance": ["X2"],
        "bootstrap": {"replicates": 5},
    }
    write_config(tmp_path, {"simulation": {"runs_per_shard": 3, "scenarios": {"mine": scenario}}})
    assert ddi(tmp_path, "simulate", "config.yaml", "--cores", 2, "--verbose").jobs == {
        "simulate": 4,
        "simulation_summary": 1,
        "no_failures": 1,
    }
    assert set(read_table(tmp_path / "results/simulation/performance.csv")["runs"]) == {4}
    report = frictionless.validate(tmp_path / "results/datapackage.json")
    assert [(task.place, task.valid) for task in report.tasks] == [("simulation/performance.csv", True)]
    assert len(list((tmp_path / "results/simulation/figures").glob("*.png"))) == 5
