from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ddi_lib.report.disclosure.csv_writer import write_csv
from ddi_lib.report.disclosure.declared_tables import STUDY, TABLE2
from ddi_lib.report.disclosure.schema import Table, label, people, statistic, text
from tests.report.disclosure.inputs import shown_of


@pytest.fixture
def written(tmp_path):
    def write(columns, cells, shown=None, **keys):
        write_csv(Table("t", "tables", "", columns, **keys), pd.DataFrame(cells), tmp_path / "t.csv", shown)
        return (tmp_path / "t.csv").read_bytes().decode()

    return write


def test_missing_values_are_blank_and_only_floats_are_formatted(written):
    columns = [statistic("n", ""), statistic("x", ""), label("é", "")]
    cells = {"n": [-1234, 2], "x": [-0.125, np.nan], "é": [None, "b"]}
    assert written(columns, cells) == "n,x,é\n-1234,-0.125,\n2,,b\n"
    assert written(columns, cells, float_format="%.2g") == "n,x,é\n-1234,-0.12,\n2,,b\n"


def test_text_that_a_spreadsheet_would_run_gets_an_apostrophe(written):
    lines = written([text("=h", "")], {"=h": ["=1", "+a", " -b", "@c", "a=b", -1]}).splitlines()
    assert lines == ["'=h", "'=1", "'+a", "' -b", "'@c", "a=b", "-1"]


def test_columns_come_in_the_declared_order_after_the_study(written):
    columns = [STUDY, label("a", ""), replace(label("b", ""), is_optional=True), label("c", "")]
    assert written(columns, {"c": ["z"], "b": ["y"], "a": ["x"]}, shown_of()) == "study,a,b,c\ns,x,y,z\n"
    assert written(columns, {"c": ["z"], "a": ["x"]}, shown_of()) == "study,a,c\ns,x,z\n"


def test_an_arm_that_is_named_like_another_column_keeps_its_place(written):
    cells = pd.DataFrame(
        [["age", "EL", "1", "2", "3"]], columns=["Covariate", "Method", "x", "study", "Overall"]
    )
    lines = written(TABLE2.columns, cells, shown_of()).splitlines()
    assert lines == ["study,Covariate,Method,x,study,Overall", "s,age,EL,1,2,3"]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a", "psb_0", "ids"], "t.csv has no declared column 'ids'"),
        (["psb_0"], "t.csv lacks its declared column 'a'"),
        (["a"], "t.csv lacks its declared column 'psb_ARM'"),
    ],
)
def test_an_undeclared_or_a_missing_column_is_refused(written, tmp_path, names, message):
    with pytest.raises(LookupError, match=message):
        written([label("a", ""), statistic("psb_ARM", "", "psb_.+")], dict.fromkeys(names, (1,)))
    assert not (tmp_path / "t.csv").exists()


def test_a_newly_declared_count_is_masked_with_no_further_code(written):
    columns = [STUDY, people("n", "")]
    assert written(columns, {"n": [0, 4, 5]}, shown_of()) == "study,n\ns,0\ns,<5\ns,5\n"
    with pytest.raises(ValueError, match="without a study's mask"):
        written(columns, {"study": ["s"], "n": [4]})
