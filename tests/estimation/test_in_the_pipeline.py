import numpy as np
import pytest

from ddi_lib import TimeToEvent
from tests.support.cohorts import write_config
from tests.support.frames import analyse, study_frame
from tests.support.in_process import run
from tests.support.workflow import read_table


@pytest.mark.parametrize("name", ["hazards", "overlap"])
def test_the_pipeline_reproduces_the_right_answers(shared, tmp_path, name):
    (tmp_path / "shared").symlink_to(shared)
    folder = tmp_path / "project"
    folder.mkdir()
    summary = read_table(run(folder, config=f"../shared/reference/{name}.yaml") / "summary.csv")
    expected = read_table(shared / f"reference/expected/{name}.csv")
    found = expected.drop(columns="estimate").merge(summary, how="left")
    np.testing.assert_allclose(found["estimate"], expected["estimate"], atol=1e-6, rtol=0)
    assert set(found["interval"]) == {"normal"}


@pytest.mark.parametrize(
    "settings",
    [
        {"population": {"matched": "ridge", "caliper": 0.4}, "variance": "sandwich"},
        {"population": {"overlap": "trees"}, "variance": "bootstrap"},
    ],
    ids=["matched", "overlap"],
)
def test_the_pipeline_gives_the_numbers_of_the_api(tmp_path, settings):
    frame = study_frame(1500)
    frame.to_parquet(tmp_path / "cohort.parquet")
    settings |= {
        "models": {
            "ridge": {"formula": "age + bmi + site", "penalty": "auto"},
            "trees": {"formula": "age + ckd", "kind": "boosted"},
        },
        "balance": ["ckd"],
    }
    follow_up = {"measure": "hazard", "time": "days", "horizon": 5, "censoring_model": "bmi"}
    study = {
        "source": "table",
        "exposure": {"object": {"exposed": "a = 1"}, "precipitant": {"exposed": "b = 1"}},
        "outcomes": {"aki": {"value": "aki", "follow_up": follow_up}},
        "bootstrap": {"replicates": 10},
    }
    source = {"kind": "table", "path": "cohort.parquet"}
    write_config(tmp_path, {"min_cell": 0, "sources": {"table": source}, "studies": {"s": study | settings}})
    found = read_table(run(tmp_path) / "s/estimates.csv")
    outcome = TimeToEvent("aki", "days", 5, measure="hazard", censoring_model="bmi")
    expected = analyse(frame, outcomes=[outcome], replicates=10, **settings).estimates
    columns = ["estimate", "se", "ci_low", "p_value"]
    assert expected["ci_low"].notna().mean() > 0.7
    np.testing.assert_allclose(found[columns], expected[columns], rtol=1e-5)
