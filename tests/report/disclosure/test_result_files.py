import pytest

from ddi_lib.report.disclosure import result_files
from ddi_lib.report.disclosure.result_files import OPTIONAL_FILES, extra_files
from tests.report.disclosure.inputs import variant_of

NONE = {"design_tables": {}, "tables": {}, "publication": {}, "estimate_figures": {}}
PLAIN = {"y": {"value": "y"}}
OBSERVED = {"observed_time": "observed_time.csv"}
IN_A_WINDOW = {"any": ["bleed"], "window": ["1d", "30d"]}


def figure(name):
    return {f"{name}_png": f"figures/{name}.png", f"{name}_pdf": f"figures/{name}.pdf"}


def with_controls(count):
    return PLAIN | {f"c{number}": {"value": "c", "negative_control": True} for number in range(count)}


@pytest.mark.parametrize(
    ("keys", "files"),
    [
        ({}, {}),
        ({"population": {"overlap": "PS"}}, {"design_tables": {"population": "population.csv"}}),
        ({"population": {"matched": "PS"}}, {}),
        (
            {"models": {"PS": "age", "HD": {"hdps": {"tables": "diagnoses"}}}},
            {"design_tables": {"hdps": "hdps.csv"}},
        ),
        ({"outcomes": {"z": IN_A_WINDOW}}, {"tables": OBSERVED}),
        (
            {"outcomes": PLAIN | {"z": {"value": "z", "follow_up": {"time": "days", "horizon": 30}}}},
            {"tables": {"follow_up": "follow_up.csv"}},
        ),
        (
            {"outcomes": PLAIN | {"z": IN_A_WINDOW | {"follow_up": {}}}},
            {"tables": {"follow_up": "follow_up.csv", "leaving": "leaving.csv"} | OBSERVED},
        ),
        ({"outcomes": with_controls(9)}, {}),
        ({"outcomes": with_controls(10)}, {"estimate_figures": figure("calibration")}),
    ],
)
def test_a_study_has_the_optional_files_that_its_settings_call_for(keys, files):
    assert extra_files(variant_of(**keys).study) == NONE | files


def test_sensitivity_analyses_add_a_table_and_a_figure():
    files = {"publication": {"sensitivity": "sensitivity.csv"}, "estimate_figures": figure("sensitivity")}
    assert extra_files(variant_of(sensitivity={"other": {"balance": []}}).study) == NONE | files


def test_every_optional_file_is_listed_by_its_stage():
    assert dict(OPTIONAL_FILES) == {
        "design_tables": ("population.csv", "hdps.csv"),
        "tables": ("follow_up.csv", "leaving.csv", "observed_time.csv"),
        "publication": ("sensitivity.csv",),
        "estimate_figures": (*figure("calibration").values(), *figure("sensitivity").values()),
    }


def test_the_released_format_keeps_its_files():
    assert result_files.FORMAT_VERSION == 1
    assert " ".join(result_files.table_files("design_tables")) == (
        "attrition arms baseline balance pairwise_balance data_quality codes design_diagnostics"
    )
    assert (
        " ".join(result_files.table_files("tables"))
        == "estimates diagnostics events curves outcome_quality outcome_codes"
    )
    assert result_files.DESIGN_FIGURES == ("balance", "love", "overlap", "weights")
    assert result_files.ESTIMATE_FIGURES == ("forest", "risks")
