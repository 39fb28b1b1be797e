"""A study whose every outcome is raised by a confounder that no model has."""

import numpy as np
import pandas as pd
import pytest

from tests.report.pages import run_with_pages, visible_text
from tests.support.cohorts import write_config
from tests.support.workflow import read_table


@pytest.mark.parametrize("masking", ["counts", "strict"])
def test_calibration_tempers_the_sentence_and_has_no_plot_beside_a_masked_control(tmp_path, masking):
    rng = np.random.default_rng(0)
    names = ["fall", *(f"control_{number}" for number in range(12))]
    drug = np.repeat([0, 1], 3000)
    frame = pd.DataFrame({name: 1 * (rng.random(6000) < 0.1 + 0.08 * drug) for name in names})
    rare = 1 * (np.arange(6000) % 1000 == 0)
    frame.assign(drug=np.where(drug, "new", "old"), age=rng.normal(size=6000), rare=rare).to_csv(
        tmp_path / "t.csv"
    )
    study = {
        "source": "t",
        "exposure": {"treatment": "drug", "arms": ["old", "new"]},
        "outcomes": {name: {"value": name, "negative_control": name != "fall"} for name in (*names, "rare")},
        "models": {"PS": "age"},
        "variance": "sandwich",
    }
    sources = {"t": {"kind": "table", "path": "t.csv"}}
    write_config(tmp_path, {"masking": masking, "sources": sources, "studies": {"s": study}})
    results = run_with_pages(tmp_path, "s") / "s"
    text = visible_text(results / "report.html")
    assert "The main contrast of each negative control" in text
    assert "Every measure for control_0" not in text
    assert "excludes zero, but by no more than the negative controls' bias could explain" in text
    if masking == "counts":
        assert "Calibrated against the negative controls, the interval is \u2212" in text
        assert "Each negative control's estimate against its standard error" in text
    else:
        calibrated = read_table(results / "estimates.csv").dropna(subset="calibrated_p")
        assert set(calibrated["outcome"]) == set(names)
        assert "There is no calibration plot" in text
        assert "which is evidence" not in text
