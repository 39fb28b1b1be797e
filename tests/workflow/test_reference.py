"""The reference studies."""

import numpy as np
import pandas as pd

from tests.support import in_process
from tests.support.frames import MAIN, analyse
from tests.support.workflow import beside_shared, read_table


def test_tables_reproduce_the_right_answers(shared, tmp_path):
    in_process.run(folder := beside_shared(shared, tmp_path), config="../shared/reference/tables.yaml")
    expected, summary = (
        read_table(shared / "reference/expected/estimates.csv"),
        read_table(folder / "results/summary.csv"),
    )
    found = expected[["study", "outcome", "method", "model", "measure"]].merge(summary, how="left")
    np.testing.assert_allclose(found["estimate"], expected["estimate"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(found["se"], expected["se"], rtol=1e-3)
    assert set(zip(found["status"], found["replicates"], strict=True)) == {("ok", 200)}
    assert set(summary["study"]) == {"ist", "diabetes"}

    expected = read_table(shared / "reference/expected/balance.csv")
    balance = pd.concat(read_table(path) for path in folder.glob("results/*/balance.csv"))
    np.testing.assert_allclose(
        expected.drop(columns="psb").merge(balance, how="left")["psb"], expected["psb"], atol=1e-5, rtol=0
    )

    # The API gives the pipeline's numbers, and its sandwich those of the bootstrap.
    models = {"PS-3": "age_years + I(age_years**2) + number_inpatient + number_emergency + number_outpatient"}
    settings = {
        "treatment": ("object", "precipitant"),
        "outcomes": ["readmitted_30d"],
        "models": models,
        "id": "patient_id",
        "balance": [],
    }
    rows = "method == 'iptw' and model == 'PS-3' and outcome == 'readmitted_30d' and measure in @MAIN"
    cohort, pipeline = pd.read_parquet(folder / "work/diabetes/cohort.parquet"), summary.query(rows)
    assert pipeline["measure"].tolist() == MAIN
    np.testing.assert_allclose(
        analyse(cohort, replicates=200, **settings).estimates.query(rows)[["estimate", "se"]],
        pipeline[["estimate", "se"]],
        atol=1e-9,
    )
    # Three Monte Carlo errors of a standard deviation from 200 replicates.
    np.testing.assert_allclose(
        analyse(cohort, variance="sandwich", **settings).estimates.query(rows)["se"],
        pipeline["se"],
        rtol=0.15,
    )


def test_gibleed_ends_as_an_empty_arm_with_a_report_that_says_why(shared, tmp_path):
    config = "../shared/reference/gibleed.yaml"
    study = in_process.run(beside_shared(shared, tmp_path), "all", config) / "coxib"
    assert set(read_table(study / "estimates.csv")["status"]) == {"empty_arm"}
    assert read_table(study / "arms.csv")["entries"].tolist() == [830, 0, 1800, 0]
    page = (study / "report.html").read_text(encoding="utf-8")
    assert "no entries in arms 01 (diclofenac + aspirin) and 11 (celecoxib + aspirin)" in page
