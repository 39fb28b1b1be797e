import pandas as pd
import pytest

from ddi_lib import InputError
from ddi_lib.checks.declared.models import LevelSpelling
from ddi_lib.config.yaml_file import merge
from tests.support.cohorts import build, write_config

TABLE = """\
id,old drug,new drug,second,größe,dx,ward,object,died
7,N,Y,1,1.5,0389,None,5,0
3,Y,N,0,2.25,250.00,N,6,1
7,Y,N,1,NA,V10,?,7,0
4,Y,Y,1,1,0389,N,8,0
5,N,N,0,1,0389,N,9,0
6,N,Y,,1,0389,N,10,0
"""
EXPOSURE = {
    "object": {"exposed": "new_drug = 'Y'", "comparator": "\"old drug\" = 'Y'"},
    "precipitant": {"exposed": "second = 1"},
}
EXPECTED = [
    (7, 1, 1, 1.5, "0389", "None", 5, 0),
    (3, 0, 0, 2.25, "250.00", "N", 6, 1),
    (7, 0, 1, None, "V10", None, 7, 0),
]
COLUMNS = ("patient_id", "object", "precipitant", "größe", "dx", "ward", "source_object", "y")


def cohort(path, study=None, **source):
    base = {
        "source": "t",
        "exposure": EXPOSURE,
        "entries": "all",
        "outcomes": {"y": {"value": "died"}},
        "models": {"m": "größe"},
    }
    config = {
        "sources": {"t": {"kind": "table", "path": str(path), "id": "ID", "na_values": ["?"]} | source},
        "studies": {"s": merge(base, study or {})},
    }
    return build(write_config(path.parent, config))


@pytest.fixture
def path(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE, encoding="utf-8")
    return tmp_path / "t.csv"


def test_rows_keep_their_order_their_zeros_and_their_words(path):
    built = cohort(path)
    assert built.rows(*COLUMNS) == EXPECTED
    assert list(built.attrition.values()) == [6, 5, 4, 3]
    first_entries = cohort(path, {"entries": "first", "eligibility": {"Own column": "object > 5"}})
    assert first_entries.rows("source_object") == [(6,), (7,)]


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_other_formats(path, ending):
    frame = pd.read_csv(path, dtype={"dx": str}, keep_default_na=False, na_values=["", "NA"])
    other = path.with_suffix(f".{ending}")
    if ending == "xlsx":
        frame.to_excel(other, index=False, startrow=2)
    else:
        frame.to_parquet(other)
    assert cohort(other).rows(*COLUMNS) == EXPECTED


def test_a_word_first_seen_at_row_100000_is_neither_lost_nor_misread(path):
    path.write_text(
        "id,old drug,new drug,second,größe,died\n" + "1,Y,N,0,15,0\n" * 100_000 + "2,Y,N,0,refused,0\n",
        encoding="utf-8",
    )
    study = {"eligibility": {"Tall": "größe > 9"}}
    assert cohort(path).cohort["größe"].iloc[-1] == "refused"
    with pytest.raises(InputError, match=r"eligibility\.Tall.*na_values"):
        cohort(path, study)
    assert len(cohort(path, study, na_values=["refused"]).cohort) == 100_000


def test_an_ambiguous_column_matters_only_once_it_is_used(path):
    path.write_text(
        TABLE.replace("0389", "01/02/2024").replace("250.00", "03/02/2024").replace("V10", "01/03/2024"),
        encoding="utf-8",
    )
    study = {"eligibility": {"Late": "dx >= '2024-03-01'"}}
    assert len(cohort(path).cohort) == 3
    with pytest.raises(InputError, match=r"column 'dx'.*date_order"):
        cohort(path, study)
    assert cohort(path, study, date_order="dmy").rows("source_object") == [(7,)]
    assert cohort(path, study, date_order="mdy").rows("source_object") == [(6,)]


def test_a_column_of_arms(path):
    exposure = {"object": None, "precipitant": None, "treatment": "ward", "arms": ["None", "N"]}
    assert cohort(path, {"exposure": exposure}).cohort["arm"].tolist() == ["None", "N", "N", "N", "N"]


@pytest.mark.parametrize("typed", ["y", "Y.", "\uff39"])
def test_a_value_typed_another_way_gets_a_warning(path, typed):
    assert cohort(path).findings == []
    path.write_text(TABLE.replace("7,N,Y", f"7,N,{typed}"), encoding="utf-8")
    assert cohort(path).findings == [LevelSpelling(covariate="new drug")]


def test_a_row_of_totals_is_refused(path):
    path.write_text(TABLE + "Total,,,3,7.75,,,45,1\n", encoding="utf-8")
    with pytest.raises(InputError, match="Total"):
        cohort(path)


def test_a_column_with_no_values_fits_any_expression(path):
    path.write_text(TABLE.replace("\n", ",\n").replace("died,", "died,void"), encoding="utf-8")
    study = {"eligibility": {"x": "coalesce(void = 'Y', true)", "y": "coalesce(void > 1, true)"}}
    assert cohort(path, study).rows(*COLUMNS) == EXPECTED


def test_codes_keep_their_trailing_zeros(path):
    path.write_text(TABLE.replace("0389", "250.0").replace("V10", "401.90"), encoding="utf-8")
    assert cohort(path).cohort["dx"].tolist() == ["250.0", "250.00", "401.90"]
    typed = path.with_suffix(".parquet")
    pd.read_csv(path).assign(dx="401.90").to_parquet(typed)
    assert set(cohort(typed).cohort["dx"]) == {"401.90"}
