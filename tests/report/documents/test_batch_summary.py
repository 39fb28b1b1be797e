from types import SimpleNamespace

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.listed import Listed
from ddi_lib.report.documents.summary import summary_table

DOUBTED = 0.002  # a p-value that a check has found unsound


def summary_of(studies):
    """Each is its grid, subgroup, sensitivity analysis and p-value, which is None if it has failed."""
    listed = []
    finished = {}
    for number, (*about, p_value) in enumerate(studies):
        name = str(number)
        listed.append(Listed(name, *about, "a", "b", {"y": False}))
        row = {"outcome": "y", "method": "el", "model": "", "measure": "additive", "p_value": p_value}
        row |= {"replicates": 0, "status": "ok", "interval": "normal", "trusted": p_value != DOUBTED}
        if p_value is not None:
            finished[name] = SimpleNamespace(tables={"estimates": pd.DataFrame([row])}, findings=[])
    return summary_table(listed, finished)


def test_q_values_adjust_over_the_tested_pairs_of_one_grid_and_subgroup():
    expected = {
        ("g", "", "", 0.01): 0.03,
        ("g", "", "", 0.04): 0.04,
        ("g", "", "", 0.03): 0.04,
        ("g", "", "", np.nan): np.nan,
        ("g", "", "", None): np.nan,
        ("g", "", "", DOUBTED): np.nan,
        ("g", "", "long_gap", 0.001): np.nan,
        ("g", "old", "", 0.02): 0.02,
        ("h", "", "", 0.02): 0.02,
        ("", "", "", 0.02): np.nan,
    }
    np.testing.assert_allclose(summary_of(expected)["q_value"], list(expected.values()))


def test_new_columns_come_after_the_released_ones():
    summary = summary_of([("g", "", "", None), ("g", "", "", 0.5)])
    assert summary["status"].tolist() == ["failed", "ok"]
    assert list(summary.columns[[0, 11, 12, 18, 19]]) == [
        "study",
        "status",
        "q_value",
        "failed_checks",
        "interval",
    ]
    assert list(summary.columns[-2:]) == ["sensitivity", "trusted"]
    assert summary["trusted"].tolist() == [False, True]
    assert summary_of([("g", "", "", None)])["trusted"].tolist() == [False]
