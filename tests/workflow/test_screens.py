"""Small studies share jobs, and give what they would alone."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest

from ddi_lib.config.yaml_file import merge
from ddi_lib.simulation.claims import screen_claims
from tests.support import in_process
from tests.support.cohorts import write_config, write_tables
from tests.support.workflow import ddi, read_table

pytestmark = pytest.mark.xdist_group("screens")

PHASES = ("cohorts", "designs", "estimates")
DRUGS = [f"{side}_{n}" for side in ("object", "precipitant") for n in ("comparator", *range(1, 11))]
PLANTED = "g__object_3__precipitant_7"
CONFIG = {
    "reports": "signals",
    "sources": {"db": {"kind": "events", "path": "db"}},
    "concepts": {drug: {"table": "drugs", "codes": [drug]} for drug in DRUGS}
    | {"bleed": {"table": "diagnoses", "codes": ["K92.2"]}},
    "studies": {
        "g": {
            "source": "db",
            "exposure": {
                "object": {"exposed": ["object_1", "object_3"], "comparator": "object_comparator"},
                "precipitant": {
                    "exposed": ["precipitant_1", "precipitant_2", "precipitant_7"],
                    "comparator": "precipitant_comparator",
                },
            },
            "outcomes": {"bleed": {"any": "bleed", "window": ["0d", "30d"]}},
            "models": {"m": "age"},
            "variance": "sandwich",
        }
    },
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("screen") / "study"
    write_tables(folder / "db", screen_claims(120_000, 1))
    write_config(folder, CONFIG)
    return folder, ddi(folder, "run", "config.yaml", "--cores", 2).output


@pytest.fixture
def screen(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "study")


def edit(folder, **change):
    write_config(folder, merge(CONFIG, {"studies": {"g": change}}))


def rerun(folder, *flags, check=True):
    return ddi(folder, "run", "config.yaml", "estimates", "--verbose", *flags, check=check)


def tables(folder):
    paths = [*folder.glob("results/**/*.csv"), *folder.glob("results/*/provenance.json")]
    return {p.relative_to(folder): p.read_bytes() for p in paths if not re.fullmatch(r"table\d", p.stem)}


def clean_tables(folder):
    clean = folder.with_name("clean")
    shutil.copytree(folder, clean, ignore=shutil.ignore_patterns("work", "results", ".snakemake"))
    in_process.run(clean)
    return tables(clean)


def test_only_a_signal_gets_a_page_and_the_terminal_is_short(finished):
    folder, output = finished
    assert [path.parent.name for path in folder.glob("results/*/report.html")] == [PLANTED]
    links = re.findall(
        r'href="([^"]+)/report.html', (folder / "results/index.html").read_text(encoding="utf-8")
    )
    assert set(links) == {PLANTED}
    assert f"Report: results/{PLANTED}/report.html" in output
    assert len(output.splitlines()) < 60
    assert "rule " not in output


def test_a_new_drug_redoes_its_own_pairs_and_equals_a_clean_run(screen):
    edit(screen, exposure={"object": {"exposed": ["object_1", "object_2", "object_3"]}})
    run = rerun(screen)
    assert run.shared_jobs == dict.fromkeys(PHASES, 3)
    assert run.jobs == dict.fromkeys(("extract", "episodes", "summary", "no_failures"), 1)
    assert tables(screen) == clean_tables(screen)
    assert "Nothing to be done" in rerun(screen).output


def steps_done(folder):
    """Return the steps that the shared jobs did when each last ran."""
    logs = "".join(path.read_text() for path in folder.glob("work/_shared/*.log"))
    return re.findall(r"^(.*): done in", logs, re.MULTILINE)


def test_a_new_outcome_redoes_the_last_phase_alone(screen):
    shutil.rmtree(screen / ".snakemake")
    edit(screen, outcomes={"older": {"value": "bleed = 1 AND age > 60"}})
    assert rerun(screen, "--dry-run").shared_jobs == {"estimates": 6}


def test_a_shared_job_redoes_only_the_study_that_has_changed(screen):
    for log in screen.glob("work/_shared/*.log"):
        log.unlink()
    before = tables(screen)
    (screen / f"work/{PLANTED}/steps/methods.pickle").write_text("damaged")
    rerun(screen)
    stages = ("weights", "copy_weights", "design_tables", "means", "tables")
    assert sorted(steps_done(screen)) == sorted(f"{stage} {PLANTED}" for stage in stages)
    assert tables(screen) == before


def test_an_error_in_one_pair_stops_no_other(screen):
    # Only the planted pair has so many entries on both drugs who bleed.
    share = "avg(bleed) FILTER (object = 1 AND precipitant = 1) OVER ()"
    edit(screen, outcomes={"gappy": {"value": f"CASE WHEN {share} < 0.2 OR age > 40 THEN bleed END"}})
    run = ddi(screen, "run", "config.yaml", check=False)
    assert run.status == 1
    assert run.output.count("'gappy' is missing for") == 1
    summary = read_table(screen / "results/summary.csv")
    assert set(summary["study"][summary["status"] == "failed"]) == {PLANTED}
    assert summary["study"][summary["status"] == "ok"].nunique() == 5
    assert f"1 failed, and has no results: {PLANTED}" in (screen / "results/index.html").read_text(
        encoding="utf-8"
    )
    # Neither the earlier numbers nor anything in their place is left among its results.
    for name in ("estimates.csv", "provenance.json", "report.html", "tables.xlsx", "figures/forest.png"):
        assert not (screen / "results" / PLANTED / name).exists()
    again = rerun(screen, check=False)
    assert again.status == 1
    assert again.shared_jobs == {"estimates": 6}


def test_a_report_is_drawn_by_name_and_clean_removes_only_what_is_unused(screen):
    study = "g__object_1__precipitant_2"
    assert f"Report: results/{study}/report.html" in ddi(screen, "report", "config.yaml", study).output
    assert (screen / "results" / study / "figures/forest.pdf").exists()
    assert ddi(screen, "clean", "config.yaml").output == "Nothing is unused.\n"

    edit(screen, exposure={"precipitant": {"exposed": ["precipitant_1", "precipitant_7"]}})
    (notes := screen / "results" / study / "my notes.txt").write_text("mine")
    before = set(screen.rglob("*"))
    assert f"results/{study}" in ddi(screen, "clean", "config.yaml").output
    assert set(screen.rglob("*")) == before
    ddi(screen, "clean", "config.yaml", "--delete")
    assert list(notes.parent.iterdir()) == [notes]
    assert not [*screen.glob("work/*precipitant_2"), *screen.glob("results/g__object_3__precipitant_2")]
    assert (screen / "results" / PLANTED / "report.html").exists()


def test_a_run_killed_in_a_shared_job_resumes(screen):
    edit(screen, variance="bootstrap", bootstrap={"replicates": 50})
    arguments = [sys.executable, "-m", "ddi_lib", "run", "config.yaml", "estimates"]
    process = subprocess.Popen(arguments, cwd=screen, start_new_session=True, stderr=subprocess.DEVNULL)
    while not any(screen.glob("work/*/steps/bootstrap/0.pickle")):
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    ddi(screen, "run", "config.yaml", "--unlock")
    assert rerun(screen).shared_jobs == {"estimates": 6}
    assert tables(screen) == clean_tables(screen)
