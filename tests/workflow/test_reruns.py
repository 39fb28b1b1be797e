"""Snakemake runs the stale jobs and no others, whatever has become of its own records."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pandas as pd
import pytest

from ddi_lib.pipeline import run_state, start
from tests.support import in_process
from tests.support.small_study import (
    clean_copy,
    damage_a_file,
    edit_study,
    edit_the_config,
    edit_the_data,
    results,
    write_study,
)
from tests.support.workflow import ROOT, command

pytestmark = pytest.mark.xdist_group("reruns")  # The finished study is then made once.

FROM_WEIGHTS = dict.fromkeys(
    ("weights", "copy_weights", "design_tables", "means", "bootstrap", "tables", "summary", "no_failures"), 1
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Return a small study that has run to its report, with its own copy of the code."""
    folder = write_study(tmp_path_factory.mktemp("finished") / "study")
    for name in ("ddi_lib", "workflow", "profiles", "envs"):
        shutil.copytree(ROOT / name, folder / "code" / name)
    shutil.copy2(ROOT / "Snakefile", folder / "code")
    run(folder)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def with_its_own_code(folder):
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder / "code"), str(ROOT)])}


def run(folder, *flags, check=True):
    arguments = ("-m", "ddi_lib", "run", "config.yaml", *flags, "--verbose", "--cores", 2)
    return command(*arguments, folder=folder, env=with_its_own_code(folder), check=check)


def clean_results(folder):
    clean = clean_copy(folder)
    script = "from tests.support.in_process import run; run('.', 'all')"
    command("-c", script, folder=clean, env=with_its_own_code(clean))
    return results(clean)


def edit_a_template(folder, rng):
    name = rng.choice(["style.css", "index.js", "index.css", "base.html.j2"])
    with (folder / "code/ddi_lib/report/documents/templates" / name).open("a") as file:
        file.write(f"/* {rng.random()} */")


def edit_the_code(folder, rng):
    with (folder / "code/ddi_lib/estimation/effects/few_events.py").open("a") as file:
        file.write(f"Z_95 = {rng.uniform(1.9, 2)}\n")


def lose_records(folder, rng):
    """Remove or empty Snakemake's records, all or some."""
    records = sorted(path for path in folder.glob(".snakemake/metadata/**/*") if path.is_file())
    match rng.choice(["folder", "emptied", "some"]):
        case "folder":
            shutil.rmtree(folder / ".snakemake")
        case "emptied":
            for record in records:
                record.write_text("")
        case "some":
            for record in rng.sample(records, len(records) // 2):
                record.unlink()


@pytest.mark.slow
def test_after_random_edits_the_results_are_those_of_a_clean_run(study):
    rng = random.Random(0)
    changes = [edit_the_config, edit_the_data, edit_a_template, edit_the_code, damage_a_file]
    # Each kind has a round of its own, so that no other's rerun can cover for it.
    for change in rng.sample(changes, len(changes)):
        lose_records(study, rng)
        change(study, rng)
        run(study)
        assert results(study) == clean_results(study), change.__name__
    assert "Nothing to be done" in run(study).output


def test_lost_records_redo_nothing_and_times_in_the_future_hide_nothing(study):
    shutil.rmtree(study / ".snakemake")
    assert "Nothing to be done" in run(study).output
    tomorrow = time.time() + 86_400
    for receipt in study.glob("work/*/receipts/*"):
        os.utime(receipt, (tomorrow, tomorrow))
    edit_study(study, balance=["ckd"])
    assert run(study, "estimates", "--dry-run").jobs == FROM_WEIGHTS


def test_a_file_that_is_asked_for_by_name_is_current_or_an_error(study):
    named = ("results/s/events.csv", "work/s/cohort.parquet")
    shutil.rmtree(study / ".snakemake")
    edit_study(study, outcomes={"y": {"value": "age > 0"}})
    assert "summary" not in run(study, *named).jobs
    assert pd.read_csv(study / named[0]).eval("events == entries").all()
    assert pd.read_parquet(study / named[1])["y"].all()
    assert not list(study.glob(".snakemake/backups/work/**/*"))

    edit_study(study, outcomes={"y": {"value": "sex::INTEGER"}})
    failed = run(study, *named, check=False)
    assert failed.status == 1
    assert "Error in outcomes s: outcomes.y" in failed.output
    assert not any((study / name).exists() for name in named)
    package = (study / "results/datapackage.json").read_text()
    assert "s/arms.csv" in package
    assert "s/events.csv" not in package


def test_a_damaged_data_package_is_written_again_by_the_last_job_alone(study):
    package = study / "results/datapackage.json"
    whole = package.read_bytes()
    package.write_text("{}")
    assert run(study, "--no-hooks").jobs == {"no_failures": 1}
    assert package.read_bytes() == whole


def test_snakemake_can_remove_all_the_files(study):
    run(study, "--delete-all-output")
    left = [*study.glob("results/**/*.*"), *study.glob("work/**/*.parquet"), *study.glob("work/**/*.pickle")]
    assert left == []


def test_a_run_killed_in_the_bootstrap_resumes(study):
    edit_study(study, bootstrap={"replicates": 2000, "shards": 2})
    sources = {path: path.stat().st_mtime_ns for path in (study / "db").rglob("*")}
    process = subprocess.Popen(
        [sys.executable, "-m", "ddi_lib", "run", "config.yaml", "estimates", "--cores", "1"],
        cwd=study,
        env=with_its_own_code(study),
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    )
    while not any(study.glob("work/s/logs/bootstrap-*.scratch")):
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()

    assert not (study / "results/datapackage.json").exists()
    locked = run(study, "estimates", check=False)
    assert locked.status != 0
    assert "ddi run config.yaml --unlock" in locked.output
    run(study, "--unlock")
    assert run(study, "estimates").jobs.keys() == {"bootstrap", "tables", "summary", "no_failures"}
    clean = clean_copy(study)
    in_process.run(clean)
    (clean / "results/datapackage.json").unlink()  # The study's own also has the paper's tables.
    assert "s/table1.csv" in (study / "results/datapackage.json").read_text()
    assert results(study).items() >= results(clean).items()
    assert sources == {path: path.stat().st_mtime_ns for path in (study / "db").rglob("*")}


def test_a_cluster_job_uses_the_plan_that_the_run_began_with(tmp_path, monkeypatch):
    monkeypatch.chdir(write_study(tmp_path))
    monkeypatch.setenv(run_state.FOLDER_VARIABLE, "")
    monkeypatch.setattr(start, "current", start.Launch(run_state.Options()))
    workflow = SimpleNamespace(
        is_main_process=True,
        basedir=ROOT,
        current_basedir=ROOT,
        overwrite_configfiles=["config.yaml"],
        config_settings=SimpleNamespace(config={}),
        resource_settings=SimpleNamespace(cores=2),
    )
    planned = start.load_plan(workflow, {})
    edit_study(tmp_path, balance=["ckd"])
    assert start.load_plan(SimpleNamespace(is_main_process=False), {}) == planned
    assert start.load_plan(workflow, {}) != planned
