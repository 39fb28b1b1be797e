"""What a user's SQL sees, what it depends on, and how it fails."""

import pandas as pd
import pytest

from ddi_lib import InputError
from ddi_lib.config.expressions import columns, files_read
from ddi_lib.config.yaml_file import merge
from tests.support.cohorts import build, build_events, event_tables, on_both, write_config
from tests.support.in_process import plan_of, run

ROWS = [(1, 1, "x"), (1, 2, "z"), (1, 9, "none"), (2, 1, "w"), (2, 5, "none"), (3, 1, "x")]
SIDES = {
    "object": {"exposed": "drug = 'x'", "comparator": "drug = 'w'"},
    "precipitant": {"exposed": "day > 0"},
}


def table_config(folder, study):
    pd.DataFrame(ROWS, columns=["id", "day", "drug"]).to_csv(folder / "rows.csv", index=False)
    base = {"source": "t", "exposure": SIDES, "outcomes": {"y": {"value": "0"}}, "models": {"m": "1"}}
    source = {"kind": "table", "path": str(folder / "rows.csv"), "id": "id"}
    return write_config(folder, {"sources": {"t": source}, "studies": {"s": merge(base, study)}})


def test_a_window_function_sees_every_row_of_the_file_wherever_it_stands(tmp_path):
    study = {
        "exposure": {"precipitant": {"exposed": "bool_or(drug = 'z') OVER (PARTITION BY id)"}},
        "covariates": {
            "twice": {"value": "2 * day"},
            "total": {"value": "sum(twice) OVER (PARTITION BY id)"},
        },
        "eligibility": {"Day one": "day = 1", "Seen again": "count(*) OVER (PARTITION BY id) > 1"},
        "outcomes": {"y": {"value": "lead(day) OVER (PARTITION BY id ORDER BY day) - day"}},
    }
    built = build(table_config(tmp_path, study))
    assert built.rows("patient_id", "precipitant", "total", "y") == [(1, 1, 24, 1), (2, 0, 12, 4)]


def test_a_window_function_sees_the_entries_that_selection_removes(tmp_path):
    drugs = [*on_both(1, 2), (1, "a", 50, 60), (1, "p", 50, 60)]
    study = {"entries": "first", "outcomes": {"y": {"value": "count(*) OVER (PARTITION BY patient_id)"}}}
    assert build_events(tmp_path, event_tables(drugs), study).rows("y") == [(2,), (1,)]


def test_a_table_can_be_studied_within_its_object(tmp_path):
    exposure = {
        "design": "within_object",
        "object": {"comparator": None},
        "precipitant": {"exposed": "id = 3"},
    }
    built = build(table_config(tmp_path, {"exposure": exposure}))
    assert built.rows("patient_id", "object", "precipitant") == [(1, 1, 0), (3, 1, 1)]


@pytest.mark.parametrize(
    ("stage", "place"),
    [
        ("exposure", lambda sql: {"exposure": {"precipitant": {"exposed": sql}}}),
        ("cohort", lambda sql: {"eligibility": {"Listed": sql}}),
        ("cohort", lambda sql: {"covariates": {"listed": {"value": sql}}}),
        ("outcomes", lambda sql: {"outcomes": {"y": {"value": sql}}}),
    ],
)
def test_a_change_to_a_file_that_sql_reads_changes_the_step(tmp_path, stage, place):
    config, settings = table_config(tmp_path, place(f"id IN (FROM '{tmp_path}/ids.csv')")), []
    for text in ("id\n1\n", "id\n2\n"):
        (tmp_path / "ids.csv").write_text(text)
        settings.append([plan_of(config).steps[f"{stage} s"].to_json() for _ in range(2)])
    assert settings[0][0] == settings[0][1] != settings[1][0]


@pytest.mark.parametrize(
    ("sql", "files"),
    [
        ("x IN (SELECT x FROM 'a.csv' JOIN b.csv USING (x))", "ab"),
        ("x IN (FROM read_csv(['a' || '.csv'], header = true))", "a"),
        ("WITH a AS (FROM read_csv('*.csv')) FROM a;", "ab"),
        ("extract(year FROM x) = 'a.csv'", ""),
        ("x IN (TABLE 'a.csv')", "a"),
        ("(FROM 'a.csv') UNION (FROM query_table('b.csv')); /* both */", "ab"),
        ("/* a /* nested */ comment */ FROM query('FROM b.csv') -- FROM 'a.csv'", "b"),
        ("", ""),
    ],
)
def test_the_files_that_sql_reads(tmp_path, monkeypatch, sql, files):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        (tmp_path / f"{name}.csv").touch()
    assert "".join(path.stem for path in files_read(sql)) == files


@pytest.mark.parametrize(
    ("sql", "names"),
    [
        ("age > 1 AND 'sex' <> '' -- weight", ["age"]),
        ("id IN (SELECT other FROM 'a.csv')", ["id"]),
        ("list_transform(doses, lambda dose: dose * factor)[1] > 0", ["doses", "factor"]),
        ("list_transform(ages, lambda age: age + 1)[1] > age", ["ages", "age"]),
        ("(document -> 'dose') IS NULL", ["document"]),
    ],
)
def test_the_columns_that_an_expression_names(sql, names):
    assert columns(sql) == names


@pytest.mark.parametrize(
    ("sql", "message"),
    [("day LIKE '1%'", "'day' as numbers.*text_columns"), ("drug + 1 > 2", "'drug' is text")],
)
def test_a_type_error_names_the_column(tmp_path, sql, message):
    with pytest.raises(InputError, match=f"eligibility.Odd: .*{message}"):
        build(table_config(tmp_path, {"eligibility": {"Odd": sql}}))


@pytest.mark.parametrize("covariates", [{}, {"site": {"value": "site"}}])
def test_a_stored_category_is_a_category_in_a_model_and_a_number_in_sql(tmp_path, covariates):
    """Site 2 has all the events, and most of arm 1. No straight line through the sites allows for that."""
    rows = [(site, arm) for site in (1, 2, 3) for arm in [0, 1, *[1] * 4 * (site == 2)]]
    frame = pd.DataFrame(rows * 5, columns=["site", "arm"])
    frame.astype({"site": "category"}).to_parquet(tmp_path / "t.parquet")
    study = {
        "source": "t",
        "exposure": {"treatment": "arm"},
        "covariates": covariates,
        "variance": "sandwich",
    }
    study |= {"outcomes": {"y": {"value": "site = 2"}}, "models": {"m": "site"}}
    write_config(
        tmp_path, {"sources": {"t": {"kind": "table", "path": "t.parquet"}}, "studies": {"s": study}}
    )
    estimates = pd.read_csv(run(tmp_path, min_cell=0) / "s/estimates.csv").set_index(["method", "measure"])
    assert estimates.loc[("iptw", "difference_1_vs_0"), "estimate"] == pytest.approx(0, abs=1e-8)
