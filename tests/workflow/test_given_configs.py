"""However a config reaches the workflow, the run and what is said of it follow that config."""

import pandas as pd
import pytest

from ddi_lib.config.yaml_file import as_typed
from tests.support.workflow import ROOT, command, ddi

CONFIG = """\
min_cell: 0
sources:
  t: {kind: table, path: t.csv, text_columns: code}
studies:
  s:
    source: t
    labels: {y: 2024-13-01, site: =}
    exposure: {treatment: code, arms: [010, NO]}
    outcomes: {y: {value: y}}
    models: {m: site}
    variance: sandwich
"""


def write_table(path, rows):
    """Nobody at the third site is in the second arm."""
    path.parent.mkdir(exist_ok=True)
    codes, sites = ["010", "NO", "010", "NO", "010"], ["a", "a", "b", "b", "c"]
    pd.DataFrame({"code": codes * rows, "site": sites * rows, "y": [0, 1, 1, 0, 0] * rows}).to_csv(
        path, index=False
    )


def test_check_describes_the_run_that_it_made(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG, encoding="utf-16")
    write_table(tmp_path / "t.csv", 10)
    write_table(tmp_path / "other/u.csv", 30)
    flags = ("--directory", "other", "--config", "sources={t: {path: u.csv}}")
    output = ddi(tmp_path, "check", "config.yaml", *flags).output
    assert " 90" in output
    assert "Separation" in output
    assert not (tmp_path / "work").exists()


def test_check_says_why_it_fails(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG + "    eligibility: {Any: site::INTEGER > 0}\n")
    write_table(tmp_path / "t.csv", 10)
    run = ddi(tmp_path, "check", "config.yaml", check=False)
    assert run.status == 1
    assert run.output.count("eligibility.Any") == 1
    assert "Traceback" not in run.output


def test_a_module_runs_on_the_config_that_it_is_given(tmp_path):
    (tmp_path / "study.yaml").write_text(CONFIG.replace("    labels: {y: 2024-13-01, site: =}\n", ""))
    write_table(tmp_path / "t.csv", 10)
    (tmp_path / "Snakefile").write_text(
        f'configfile: "study.yaml"\nconfig["work"] = "mine"\n'
        f'module ddi:\n    snakefile: "{ROOT}/Snakefile"\n    config: config\nuse rule * from ddi\n'
    )
    command("-m", "snakemake", "mine/s/cohort.parquet", "--cores", 1, folder=tmp_path)
    assert pd.read_parquet(tmp_path / "mine/s/cohort.parquet")["arm"].value_counts().to_dict() == {
        "010": 30,
        "NO": 20,
    }


@pytest.mark.parametrize("indent", ["", "ddi:\n  "])
def test_values_that_snakemake_has_read_get_their_spelling_back(tmp_path, indent):
    (path := tmp_path / "c.yaml").write_text(indent + "a: {codes: [250.00, 010, NO], 01: 1, changed: 2}")
    read = {"a": {"codes": [250.0, 8, False], 1: 1, "changed": 3}}
    assert as_typed(read, [path]) == {"a": {"codes": ["250.00", "010", "NO"], "01": "1", "changed": 3}}
