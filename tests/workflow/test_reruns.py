"""After each change, only the jobs that it reaches run, and the results are those of a clean run."""

import os
import shutil
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

from ddi_lib.config.yaml_file import merge
from ddi_lib.pipeline.run_state import load_plan
from tests.support import in_process
from tests.support.cohorts import event_tables, events_config, write_config, write_tables
from tests.support.workflow import ROOT, command, ddi

pytestmark = pytest.mark.xdist_group("reruns")  # so that the finished study is made once

FROM_TABLES = {"tables": 1, "summary": 1}
FROM_OUTCOMES = FROM_TABLES | {"outcomes": 1, "means": 1, "bootstrap": 1}
FROM_WEIGHTS = FROM_TABLES | {"weights": 1, "design_tables": 1, "means": 1, "bootstrap": 1}
FROM_EXTRACTION = FROM_WEIGHTS | dict.fromkeys(
    ("extract", "episodes", "exposure", "cohort", "outcomes", "propensity"), 1
)
STUDY = {
    "covariates": {
        "ckd": {"any": "dx", "window": ["-9d", "0d"]},
        "x": {"last": "lab", "window": ["-9d", "0d"]},
    },
    "outcomes": {"y": {"value": "bled"}},
    "models": {"m": "x + ckd"},
    "balance": ["ckd", "x"],
    "bootstrap": {"replicates": 20},
}
CONFIG = events_config("db", STUDY, concepts={"dx": {"prefixes": None, "file": "codes.csv"}})


def hospital(seed):
    rng, people = np.random.default_rng(seed), range(400)
    return event_tables(
        [(n, str(rng.choice(list(side))), 0, 9) for n in people for side in ("ac", "pq")],
        diagnoses=[(n, str(rng.choice(["N18", "N19", "I10"])), int(rng.integers(-5, 5))) for n in people],
        labs=[(n, "cr", -1, round(rng.uniform(0.5, 2), 2)) for n in people],
        patients={"bled": rng.integers(0, 2, 400)},
    )


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A small study that has run, with its own copy of the code."""
    folder, tables = tmp_path_factory.mktemp("finished") / "study", hospital(0)
    labs = tables.pop("labs")
    write_tables(folder / "db", tables)
    write_tables(folder / "db/labs/site=1", {"one": labs[:300], "two": labs[300:]})
    (folder / "codes.csv").write_text("code\nN18\n")
    write_config(folder, CONFIG)
    shutil.copytree(ROOT / "ddi_lib", folder / "code/ddi_lib")
    run(folder)
    return folder


def run(folder, *flags):
    arguments = (
        "estimates",
        *flags,
        "--cores",
        2,
        "--snakefile",
        ROOT / "Snakefile",
        "--configfile",
        "config.yaml",
    )
    return command(
        "-m", "snakemake", *arguments, folder=folder, env=os.environ | {"PYTHONPATH": str(folder / "code")}
    )


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def edit(folder, change):
    write_config(folder, merge(CONFIG, change))


def edit_study(folder, **change):
    edit(folder, {"studies": {"s": change}})


def results(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in (folder / "results").rglob("*")
        if path.is_file()
    }


def clean_results(folder):
    clean = shutil.copytree(
        folder, folder.with_name("clean"), ignore=shutil.ignore_patterns("work", "results", ".snakemake")
    )
    # With its own copy of the code, which a test may have edited, and without Snakemake, which is slow.
    paths = os.pathsep.join([str(clean / "code"), str(ROOT)])
    script = "from tests.support.in_process import run; run('.')"
    command("-c", script, folder=clean, env=os.environ | {"PYTHONPATH": paths})
    return results(clean)


def replace_with_an_older_file(folder):
    path = folder / "db/drugs.parquet"
    hospital(1)["drugs"].to_parquet(path)
    os.utime(path, (1e9, 1e9))


def edit_a_part(folder):
    path = folder / "db/labs/site=1/two.parquet"
    pd.read_parquet(path).assign(value=1.0).to_parquet(path)


def edit_the_intervals_code(folder):
    path = folder / "code/ddi_lib/estimation/effects/few_events.py"
    assert "Z_95 = 1.96" in path.read_text()
    path.write_text(path.read_text().replace("Z_95 = 1.96", "Z_95 = 2.0"))


def add_an_outcome_with_a_new_concept(folder):
    outcomes = {"later": {"any": "bp", "window": ["0d", "9d"]}}
    concepts = {"bp": {"table": "diagnoses", "codes": ["I10"]}}
    edit(folder, {"concepts": concepts, "studies": {"s": {"outcomes": outcomes}}})


CHANGES = {
    "a file replaced by an older one": (replace_with_an_older_file, FROM_EXTRACTION),
    "a part added": (
        lambda f: write_tables(f / "db/labs/site=2", {"new": hospital(1)["labs"][:50]}),
        FROM_EXTRACTION,
    ),
    "a part edited": (edit_a_part, FROM_EXTRACTION),
    "a part removed": (lambda f: (f / "db/labs/site=1/two.parquet").unlink(), FROM_EXTRACTION),
    "a code list edited": (lambda f: (f / "codes.csv").write_text("code\nN19\n"), FROM_EXTRACTION),
    "a study added": (
        lambda f: edit(f, {"studies": {"t": CONFIG["studies"]["s"] | {"eligibility": {"Low": "x < 1.8"}}}}),
        {rule: count for rule, count in FROM_EXTRACTION.items() if rule not in ("extract", "episodes")}
        | {"no_failures": 1},
    ),
    "a model added": (
        lambda f: edit_study(f, models={"other": "ckd + sex"}),
        FROM_WEIGHTS | {"propensity": 1},
    ),
    "a model edited": (lambda f: edit_study(f, models={"m": "log(x)"}), FROM_WEIGHTS | {"propensity": 1}),
    "balance": (lambda f: edit_study(f, balance=["ckd"]), FROM_WEIGHTS),
    "an outcome added": (add_an_outcome_with_a_new_concept, FROM_OUTCOMES | {"extract": 1}),
    "an outcome added on a covariate's concept": (
        lambda f: edit_study(f, outcomes={"later": {"any": "dx", "window": ["0d", "9d"]}}),
        FROM_OUTCOMES,
    ),
    "more replicates": (
        lambda f: edit_study(f, bootstrap={"replicates": 120, "shards": 2}),
        FROM_TABLES | {"bootstrap": 2},
    ),
    "the code edited": (
        edit_the_intervals_code,
        FROM_TABLES | {"design_tables": 1, "means": 1, "bootstrap": 1},
    ),
}


# Each of these reruns the very jobs that another change does, whose results are compared in full.
PLANNED_ONLY = ["a part added", "a part edited", "a part removed", "a code list edited", "a model edited"]


@pytest.mark.parametrize("name", PLANNED_ONLY)
def test_a_change_is_noticed(study, name):
    change, jobs = CHANGES[name]
    change(study)
    assert run(study, "--dry-run").jobs == jobs


@pytest.mark.parametrize("name", [name for name in CHANGES if name not in PLANNED_ONLY])
def test_a_change_redoes_what_it_reaches(study, name):
    (change, jobs), before = CHANGES[name], results(study)
    change(study)
    assert run(study).jobs == jobs
    after = results(study)
    assert after[min(after, key=lambda path: path.name != "summary.csv")] not in before.values()
    assert after == clean_results(study)


def test_comments_and_the_order_of_settings_redo_nothing(study):
    def backwards(value):
        return {key: backwards(value[key]) for key in reversed(value)} if isinstance(value, dict) else value

    respelled = merge(
        CONFIG,
        {"studies": {"s": {"balance": ["x", "ckd"], "missing": "indicator", "exposure": {"gap": "0h"}}}},
    )
    write_config(study, "# A comment\n" + yaml.safe_dump(backwards(respelled), sort_keys=False))
    assert "Nothing to be done" in run(study).output


def test_what_is_removed_leaves_no_row(study):
    before = results(study)
    more = {"models": {"other": "sex"}, "bootstrap": {"replicates": 200, "shards": 2}}
    edit(study, {"studies": {"s": more | {"subgroups": {"ckd": "ckd = 1"}}}})
    assert "extract" not in run(study).jobs
    edit(study, {})
    run(study)
    assert {path: content for path, content in results(study).items() if "s__ckd" not in path.parts} == before


def test_losing_snakemakes_records_cannot_hide_a_change(study):
    shutil.rmtree(study / ".snakemake")
    edit_study(study, balance=["ckd"])
    assert run(study, "--dry-run").jobs == FROM_EXTRACTION


@pytest.mark.parametrize("removed", ["work/_extracts", "work/s/steps/entries.parquet"])
def test_clearing_cached_files_cannot_hide_a_change(study, removed):
    subprocess.run(["rm", "-r", study / removed], check=True)
    if "extracts" in removed:
        replace_with_an_older_file(study)
    else:
        edit_study(study, eligibility={"Low": "x < 1.8"})
    assert run(study, "--dry-run").jobs.keys() >= {"cohort", "propensity", *FROM_WEIGHTS}


def test_a_run_killed_in_the_bootstrap_resumes(study):
    edit_study(study, bootstrap={"replicates": 4000, "shards": 2})
    sources = {path: path.stat().st_mtime_ns for path in (study / "db").rglob("*")}
    arguments = ["run", "config.yaml", "estimates", "--cores", "1"]
    process = subprocess.Popen(
        [sys.executable, "-m", "ddi_lib", *arguments],
        cwd=study,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    )
    logs = study / "work/s/logs"
    while not any(logs.glob("bootstrap-*.scratch")):
        assert process.poll() is None
        time.sleep(0.01)
    time.sleep(0.05)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()

    locked = ddi(study, *arguments, check=False)
    assert locked.status != 0
    assert "ddi run config.yaml --unlock" in locked.output
    ddi(study, "run", "config.yaml", "--unlock")
    resumed = ddi(study, *arguments, "--verbose").jobs
    assert resumed.keys() == {"bootstrap", "tables", "summary"}
    assert results(study) == clean_results(study)
    assert sources == {path: path.stat().st_mtime_ns for path in (study / "db").rglob("*")}


def test_diff_names_what_changed(study, finished):
    assert ddi(study, "diff", finished / "results", "results").output == "No differences.\n"
    edit_study(study, eligibility={"Low": "x < 1.8"})
    edit_a_part(study)
    in_process.run(study)
    output = ddi(study, "diff", finished / "results", "results").output
    for line in (
        "input db/labs:",
        "setting study.eligibility.Low: (none) -> x < 1.8",
        "attrition Low:",
        "arm 00:",
        "estimate y melcb additive:",
    ):
        assert line in output
    assert "db/drugs" not in output


def test_a_cluster_job_uses_the_frozen_plan(study):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(study)
        patch.setenv("DDI_PLAN", "")
        workflow = SimpleNamespace(
            is_main_process=True,
            basedir=ROOT,
            current_basedir=ROOT,
            overwrite_configfiles=["config.yaml"],
            config_settings=SimpleNamespace(config={}),
            resource_settings=SimpleNamespace(cores=2),
        )
        planned = load_plan(workflow, {})
        edit_study(study, balance=["ckd"])
        assert load_plan(SimpleNamespace(is_main_process=False), {}) == planned != load_plan(workflow, {})
