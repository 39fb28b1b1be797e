"""A study that fails has a status and no files, stops no other, and is tried again."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from ddi_lib.pipeline import run_state, scripts, targets
from ddi_lib.pipeline.failures import Failure, describe_failures
from ddi_lib.pipeline.receipts import Receipt, failures_in
from ddi_lib.pipeline.run_state import Options
from ddi_lib.pipeline.stages import summary, weights
from ddi_lib.tools.diff import compare
from tests.support import in_process
from tests.support.cohorts import write_config
from tests.support.frames import study_frame
from tests.support.workflow import read_table

DEFAULTS = {
    "source": "t",
    "exposure": {"object": {"exposed": "a"}, "precipitant": {"exposed": "b"}},
    "outcomes": {"y": {"value": "aki"}},
    "models": {"m": "age"},
    "variance": "sandwich",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    frame = study_frame(300)
    frame.assign(gappy=frame.aki.mask(frame.index < 7)).to_csv(tmp_path / "t.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(run_state.FOLDER_VARIABLE, "")
    configure()
    return tmp_path


def configure(**first):
    sources = {"t": {"kind": "table", "path": "t.csv"}}
    write_config(
        Path(), {"sources": sources, "defaults": DEFAULTS, "studies": {"first": first, "second": {}}}
    )


def job_of_all_steps(retries=0):
    """Return what Snakemake would give to one job that has all the steps of `estimates`."""
    plan = in_process.plan_of("config.yaml")
    run_state.create(plan, Options(is_displayed=True, retries=retries))
    Path("job.log").unlink(missing_ok=True)
    return SimpleNamespace(
        params={"steps": [step.to_json() for step in plan.steps_behind(targets.estimates(plan))]},
        log=["job.log"],
        output=["job.json"],
        threads=1,
        resources=SimpleNamespace(mem_mb=1000),
    )


def run(retries=0):
    scripts.run_steps(job_of_all_steps(retries))
    return failures_in(["job.json"])


def statuses():
    return read_table("results/summary.csv").groupby("study")["status"].first().to_dict()


def break_the_first_weights(monkeypatch, error):
    usual = weights.run

    def write_half(settings: weights.WeightsSettings, job):
        if "first" not in job.label:
            return usual(settings, job)
        job.outputs["weights"].write_text("PAR1")
        raise error

    monkeypatch.setattr(weights, "run", write_half)


def test_a_users_error_removes_the_earlier_results_of_its_own_study_alone(folder):
    assert run() == []
    configure(outcomes={"y": {"value": "gappy"}})
    [failure] = run()
    assert failure.step == "means first"
    assert "'y' is missing for 7 of 300 entries" in Path("work/first/logs/means.log").read_text()
    assert statuses() == {"first": "failed", "second": "ok"}
    assert not {"estimates.csv", "events.csv", "provenance.json"} & {
        p.name for p in folder.glob("results/first/*")
    }
    assert not any("missing for" in path.read_text() for path in folder.glob("results/**/*.*"))
    assert "tables second: up to date" in Path("job.log").read_text()
    assert list(compare(folder / "results", folder / "results")) == [
        "first:",
        f"  has failed in {folder / 'results/first'}",
    ]


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        (OSError(28, "No space left on device"), "No space left"),
        (MemoryError(), "Out of memory"),
        (KeyError("MRN7"), "unexpected KeyError"),
    ],
)
def test_an_error_that_is_not_the_users_leaves_no_file_and_is_tried_again(folder, monkeypatch, error, shown):
    with monkeypatch.context() as patch:
        break_the_first_weights(patch, error)
        [failure] = run()
    assert shown in failure.cause
    assert "MRN7" not in failure.cause
    assert statuses() == {"first": "failed", "second": "ok"}
    assert not list(folder.glob("work/first/**/*weights.parquet"))
    assert not list(folder.glob("results/first/*"))

    redone = [step.name for step in in_process.rerun(folder)]
    assert redone[0] == "weights first"
    assert not any("second" in name for name in redone)
    assert statuses() == {"first": "ok", "second": "ok"}


def test_a_fault_of_the_machine_fails_the_job_while_snakemake_will_retry_it(folder, monkeypatch):
    break_the_first_weights(monkeypatch, MemoryError())
    job = job_of_all_steps(retries=2)
    for _ in range(2):
        with pytest.raises(SystemExit):
            scripts.run_steps(job)
    scripts.run_steps(job)
    assert statuses() == {"first": "failed", "second": "ok"}


def test_an_error_in_the_summary_ends_its_job_and_leaves_no_earlier_summary(folder, monkeypatch):
    def fail(settings: summary.SummarySettings, job):
        raise KeyError

    run()
    configure(models={"m": "age + bmi"})
    monkeypatch.setattr(summary, "run", fail)
    with pytest.raises(SystemExit):
        run()
    assert "Error in summary: an unexpected KeyError" in Path("job.log").read_text()
    assert not Path("results/summary.csv").exists()


def test_each_cause_is_shown_once_and_only_the_first_few():
    failures = [Failure(f"means {study}", "a: b") for study in "xyz"]
    failures += [Failure("cohort w", f"cause {number}") for number in range(6)]
    lines = describe_failures(failures).splitlines()
    assert lines[:2] == ["Error in means x and 2 more: a: b", "Error in cohort w: cause 0"]
    assert lines[5:] == ["2 more errors are in the studies' logs, under the work folder."]


@pytest.mark.parametrize("content", [b"", b"[]", b"{}", b'{"proof": 1}', b"\xff\x00"])
def test_a_damaged_receipt_proves_nothing(tmp_path, content):
    (tmp_path / "receipt.json").write_bytes(content)
    assert Receipt.load(tmp_path / "receipt.json") is None
    with pytest.raises(OSError, match="removed or damaged"):
        failures_in([tmp_path / "receipt.json"])
