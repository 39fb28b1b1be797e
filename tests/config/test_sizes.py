"""What is too large or too deep is refused at once."""

import pytest

from ddi_lib import InputError
from ddi_lib.config.formulas import check_syntax
from ddi_lib.config.yaml_file import read_config


def columns(count, operator="+"):
    return operator.join(f"x{number}" for number in range(count))


@pytest.mark.parametrize(
    "formula",
    [
        f"({columns(40)})**6",
        f"({columns(40)}) ^ (6)",
        "(a + b)**999999999999",
        columns(40, "*"),
        ":".join([f"({columns(30)})"] * 5),
        "(" * 5000 + "a" + ")" * 5000,
    ],
    ids=lambda formula: formula[-12:],
)
def test_a_huge_formula_is_refused(formula):
    with pytest.raises(InputError, match=r"too large to expand|brackets over"):
        check_syntax(formula)


@pytest.mark.parametrize(
    "formula",
    [columns(900), f"({columns(12)})**3", columns(9, "*"), f"I(({columns(40)})**6) + a/b - 1"],
    ids=lambda formula: formula[-12:],
)
def test_a_large_formula_is_not(formula):
    check_syntax(formula)


@pytest.mark.parametrize("value", ["[" * 50_000 + "]" * 50_000, "&self {b: *self}"], ids=["deep", "endless"])
def test_a_config_that_is_too_deep_is_refused_with_its_line(tmp_path, value):
    (tmp_path / "config.yaml").write_text(f"work: w\nstudies: {value}")
    problems = []
    assert read_config(tmp_path / "config.yaml", problems) is None
    assert "line 2: is nested over 50 deep" in problems[0]
