"""Formulas and frames mean what their writers think."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from ddi_lib import InputError
from tests.support.frames import analyse, messages, study_frame, values


@pytest.fixture(scope="module")
def frame():
    return study_frame(600)


@pytest.mark.parametrize(
    ("term", "ours"),
    [
        ("age^2", "I(age**2)"),
        ("age**3", "I(age**3)"),
        ("age*age", "I(age**2)"),
        ("ckd:age:age", "I(age**2)"),
        ("log(age)^2", "I(log(age)**2)"),
        ("(age)**2", "I(age**2)"),
        ("age/bmi", "I(age/bmi)"),
        ("ckd - bmi", "- bmi removes a term that is not there"),
    ],
)
def test_a_term_that_vanishes_gets_our_spelling(frame, term, ours):
    found = analyse(frame, models={"m": f"age + {term}"}).diagnostics.query("check == 'formula'")
    assert found["level"].tolist() == ["warning"]
    assert ours in found["message"].item()


@pytest.mark.parametrize(
    "formula",
    [
        "(age + bmi)**2",
        "age*bmi - age:bmi",
        "site/age",
        "C(ckd)/age",
        "age - 1",
        "0 + age:bmi",
        "I(age*age - bmi/2)",
    ],
)
def test_formulas_that_mean_what_they_say_are_quiet(frame, formula):
    assert not messages(analyse(frame, models={"m": formula}), "formula")


def test_outcome_models_are_read_as_closely(frame):
    assert "I(age**2)" in messages(analyse(frame, outcome_models={"om": "age + age^2"}), "formula")


@pytest.mark.parametrize(
    ("term", "ours"),
    [
        ("factor(ckd)", r"C\(x\)"),
        ("as.factor(ckd)", r"C\(x\)"),
        ("ns(age, 3)", r"cr\(x, df=4\)"),
        ("splines::ns(age, df=3)", r"cr\(x, df=4\)"),
        ("I(age^2)", r"I\(x\*\*2\)"),
        ("ifelse(age > 60, 1, 0)", "np.where"),
        ("sqrt(age)", "np.sqrt"),
        ("poly(age, 2, raw=TRUE)", "Write True"),
    ],
)
def test_rs_spelling_gets_ours(frame, term, ours):
    with pytest.raises(InputError, match=ours):
        analyse(frame, models={"m": f"bmi + {term}"})


@pytest.mark.parametrize(
    ("term", "second"),
    [
        ("I((age > 65) + (bmi > 30))", 1),
        ("{(age > 65) + (bmi > 30)}", 1),
        ("I(age.gt(65) + np.greater(bmi, 30))", 1),
        ("I(((age > 65) & (age > 0)) + ~(bmi <= 30))", 1),
        ("I((age > 65) - (bmi > 30))", -1),
    ],
)
def test_conditions_add_as_numbers(frame, term, second):
    counted = frame.assign(number=1 * (frame.age > 65) + second * (frame.bmi > 30))
    np.testing.assert_allclose(
        values(analyse(frame, models={"m": term})), values(analyse(counted, models={"m": "number"}))
    )


@pytest.mark.parametrize(
    "convert",
    [
        pa.table,
        lambda f: f.to_dict("list"),
        duckdb.from_df,
        lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    ],
    ids=["arrow", "dict", "arrow stream", "arrow-backed"],
)
def test_any_kind_of_table_gives_the_same_estimates(frame, convert):
    np.testing.assert_allclose(values(analyse(convert(frame))), values(analyse(frame)))


@pytest.mark.parametrize("table", [[1, 2], "data.csv", {"a": [1], "b": [1, 2]}], ids=str)
def test_what_is_no_table_is_refused(table):
    with pytest.raises(InputError, match="dict of columns"):
        analyse(table)


@pytest.mark.parametrize(
    "convert",
    [lambda f: f, pa.table, lambda f: pa.table(f).to_pandas(types_mapper=pd.ArrowDtype)],
    ids=["pandas", "arrow", "arrow-backed"],
)
def test_a_stored_category_is_a_category(frame, convert):
    coded = frame.assign(site=frame.site.map({"East": 1, "North": 7, "None": 3}))
    stored = convert(coded.astype(dict.fromkeys(["site", "a", "aki"], "category")))
    np.testing.assert_allclose(values(analyse(stored)), values(analyse(frame)))
