"""E-values and calibration, from a frame to the table of estimates."""

import numpy as np
import pandas as pd
import pytest

from ddi_lib import TimeToEvent
from ddi_lib.estimation.effects.calibration import fit_null
from tests.support.frames import analyse, cell, messages, study_frame, warned


def test_only_ratios_and_their_ratios_have_e_values():
    result = analyse(study_frame(), outcomes=["aki", "days"], variance="sandwich")
    rows = result.estimates[result.estimates["e_value"].notna()]
    assert set(rows["outcome"]) == {"aki"}
    assert set(rows["measure"]) == {
        "multiplicative",
        *(f"{drug}_ratio_at_{other}" for drug in ("object", "precipitant") for other in (0, 1)),
    }
    row = cell(result, "el", "multiplicative", outcome="aki")
    root = max(row.estimate, 1 / row.estimate) ** 0.5
    assert row.e_value == pytest.approx(root + (root * (root - 1)) ** 0.5)


def test_the_hazard_ratio_of_a_common_outcome_is_turned_into_a_risk_ratio_first():
    result = analyse(study_frame(), outcomes=[TimeToEvent("aki", "days", 20, measure="hazard")])
    row = cell(result, "crude", "object_ratio_at_1")
    root = max(row.estimate, 1 / row.estimate) ** 0.5
    ratio = (1 - 0.5**root) / (1 - 0.5 ** (1 / root))
    assert row.e_value == pytest.approx(ratio + (ratio * (ratio - 1)) ** 0.5)


def test_the_null_of_the_published_controls(shared):
    table = pd.read_csv(shared / "data/calibration/sccs.csv")
    controls, (sertraline,) = table.query("groundTruth == 0"), table.query("groundTruth == 1").itertuples()
    null = fit_null(controls["logRr"].to_numpy(), controls["seLogRr"].to_numpy())
    found = null.mean, null.sd, null.p_value(sertraline.logRr, sertraline.seLogRr)
    assert found == pytest.approx((0.7922, 0.2834, 0.8389), abs=2e-4)


def with_controls(number, bias):
    """No drug does anything, but something unmeasured raises every risk in arm 11."""
    frame, rng = study_frame(6000), np.random.default_rng(6)
    names = [f"control{index}" for index in range(number)]
    columns = {
        name: rng.random(len(frame)) < 0.15 * (1 + bias * frame.a * frame.b) for name in ["aki", *names]
    }
    return analyse(
        frame.assign(**columns),
        outcomes=["aki", "days", *names],
        negative_controls=names,
        variance="sandwich",
    )


def test_calibration_removes_a_bias_that_the_controls_share():
    result = with_controls(12, bias=1)
    for measure, null in (("additive", 0), ("multiplicative", 1)):
        row = cell(result, "melcb", measure, outcome="aki")
        assert row.p_value < 0.001 < 0.05 < row.calibrated_p
        assert row.calibrated_low < null < row.calibrated_high
    assert np.isnan(cell(result, "el", "object_ratio_at_0", outcome="aki").calibrated_p)
    # The controls are risks, whose differences say nothing of a bias in days.
    assert np.isnan(cell(result, "el", outcome="days").calibrated_p)
    assert "Not calibrated: 'additive'" in messages(result, "calibration")
    assert "negative_control" in warned(result)


def test_nine_controls_calibrate_nothing():
    assert with_controls(9, bias=1).estimates["calibrated_p"].isna().all()


def test_many_null_controls_raise_no_warning():
    result = with_controls(40, bias=0)
    assert result.diagnostics.query("check == 'negative_control'")["value"].min() < 0.05
    assert "negative_control" not in warned(result)
