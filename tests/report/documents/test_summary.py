import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.documents.summary import summary_table


def published(name, grid, subgroup, p_value):
    estimates = pd.DataFrame(
        [{"outcome": "y", "method": "el", "model": "", "measure": "additive", "p_value": p_value}]
    )
    tables = {"estimates": estimates, "diagnostics": pd.DataFrame(columns=["check", "level"])}
    provenance = {"grid": grid, "subgroup": subgroup, "config": {"study": {"outcomes": {"y": {}}}}}
    return Published(Shown(name, 5, False, {}, {}, []), tables, "", [], {}, {"y": True}, provenance)


def test_q_values_adjust_over_the_tested_pairs_of_one_grid_and_subgroup():
    studies = [
        ("g", "", 0.01),
        ("g", "", 0.04),
        ("g", "", 0.03),
        ("g", "", np.nan),
        ("g", "old", 0.02),
        ("h", "", 0.02),
        ("", "", 0.02),
    ]
    summary = summary_table([published(str(number), *study) for number, study in enumerate(studies)])
    np.testing.assert_allclose(summary["q_value"], [0.03, 0.04, 0.04, np.nan, 0.02, 0.02, np.nan])
