"""What a user reads of a study's warnings: in the terminal, the report and the summary."""

import re
import subprocess
import sys
from contextlib import chdir

import pytest

from ddi_lib.pipeline.closing import Run
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.tools.check import describe_cohorts
from tests.report.pages import TWO_DRUGS, flagged, four_arms, run_with_pages, text_table, visible_text
from tests.support import in_process
from tests.support.cohorts import event_tables, events_config, write_config, write_tables
from tests.support.small_study import edit_study
from tests.support.workflow import ROOT, beside_shared, read_table

pytestmark = pytest.mark.xdist_group("warnings")
REASON = "Dialysis <b>rules out</b> both drugs."


def write_studies(folder, studies):
    """Nobody on both drugs is on dialysis, and the drugs seem to interact strongly."""
    frame = four_arms([400] * 4)
    frame = frame.assign(
        dialysis=flagged(frame, [120, 120, 120, 0], start=280),
        gib=flagged(frame, [40, 40, 40, 160]),
        cva=flagged(frame, [7, 40, 40, 40]),
        mi=flagged(frame, [40, 40, 40, 7]),
    )
    frame.to_csv(folder / "t.csv", index=False)
    defaults = {
        "source": "t",
        "exposure": TWO_DRUGS,
        "outcomes": {"gib": {"value": "gib"}},
        "models": {"m": "age + dialysis"},
        "variance": "sandwich",
    }
    sources = {"t": {"kind": "table", "path": "t.csv"}}
    write_config(folder, {"sources": sources, "defaults": defaults, "studies": studies})


def terminal(folder, config="config.yaml"):
    """Return each study's lines at the end of a run."""
    with chdir(folder):
        words = folder / in_process.plan_of(config).steps["summary"].outputs["words"]
    paragraphs = [part.splitlines() for part in words.read_text(encoding="utf-8").strip().split("\n\n")]
    return {name: [line.strip() for line in lines] for name, *lines in paragraphs if lines}


def causes_in(lines):
    return [re.search(r"\[(\w+)\]$", line)[1] for line in lines if line.startswith("Warning: ")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warnings")
    studies = {
        "gap": {},
        "accepted": {"accept": {"separation": REASON}},
        "no_melcb": {"models": {"m": "age"}, "balance": ["dialysis"]},
        "rare": {"models": {"m": "1"}, "outcomes": {name: {"value": name} for name in ("cva", "mi")}},
    }
    write_studies(folder, studies)
    run_with_pages(folder, "accepted")
    return folder


@pytest.mark.parametrize("study", ["gap", "accepted"])
def test_entries_that_nobody_stands_in_for_leave_no_trust(folder, study):
    summary = read_table(folder / "results/summary.csv")
    row = summary.query("study == @study and method == 'el' and measure == 'additive'").iloc[0]
    assert row["status"] == "ok" and row["ci_low"] > 0 and not row["trusted"]
    assert set(text_table(folder / "results/accepted/table1.csv")["p"].str[0]) == {"["}
    assert all(line.endswith("[not trusted]") for line in terminal(folder)[study][:2])


def test_an_untrusted_headline_says_why_and_claims_no_evidence(folder):
    text = visible_text(folder / "results/accepted/report.html")
    headline = text[: text.index("Verdict:")]
    assert re.search(r"is not trusted, so it is no test of an interaction.*?nobody in arm 11", headline)
    assert "evidence" not in text.lower()


def test_an_accepted_warning_is_a_note_with_its_reason_as_text(folder):
    lines = terminal(folder)
    assert causes_in(lines["gap"])[0] == "separation"
    assert "separation" not in causes_in(lines["accepted"])
    assert "Accepted: separation" in lines["accepted"]
    assert f"[separation] Accepted: {REASON}" in visible_text(folder / "results/accepted/report.html")


def test_a_main_method_with_no_estimate_is_said_before_the_results(folder):
    first, second, *_ = terminal(folder)["no_melcb"]
    assert first.startswith("Warning: There is no estimate by mELCB")
    assert second.startswith("gib, difference of differences")


def test_few_events_are_one_true_line_and_equal_weights_are_none(folder):
    lines = terminal(folder)["rare"]
    assert causes_in(lines) == ["events"]
    assert re.search(r"of 'cva' in arm 00 [^']*Likewise for 'mi' in arm 11", lines[-1])


def test_a_fault_in_the_records_of_several_drugs_is_one_line(tmp_path):
    drugs = [(n, "a", -50, 300) for n in range(26)] + [(n, "pq"[n % 2], 0, 30) for n in range(18)]
    drugs += [(n, "pq"[n % 2], 5, 5 if n < 22 else 2) for n in range(18, 26)]
    exposure = {"design": "within_object", "object": {"comparator": None}}
    study = {"exposure": exposure, "outcomes": {"y": {"value": "bled"}}, "variance": "sandwich"}
    tables = event_tables(drugs, patients={"bled": [1 * (n < 10) for n in range(26)]})
    write_config(tmp_path, events_config(write_tables(tmp_path / "db", tables), study))
    in_process.run(tmp_path)
    lines = terminal(tmp_path)["s"]
    assert sorted(causes_in(lines)) == ["end_before_start", "events", "zero_length"]
    assert sum(bool(re.search("Records of '[pq]' and '[pq]' that", line)) for line in lines) == 2


def test_ddi_check_has_the_same_lines_and_heeds_accept(folder, capsys):
    with chdir(folder):
        run = Run(
            checked_project([folder / "config.yaml"], {}), in_process.plan_of("config.yaml"), folder, None
        )
    describe_cohorts(run)
    said = capsys.readouterr().out
    assert causes_in(said.splitlines()) == ["separation"]
    assert said.endswith("valid, with 1 warning.\n")


def test_accepting_a_warning_redoes_no_fit(tmp_path):
    write_studies(tmp_path, {"s": {"variance": "bootstrap", "bootstrap": {"replicates": 10}}})
    in_process.rerun(tmp_path)
    edit_study(tmp_path, accept={"separation": REASON})
    assert {step.stage for step in in_process.rerun(tmp_path)} == {"design_tables", "tables", "summary"}


@pytest.mark.parametrize(
    "command",
    [
        ["ddi_lib", "run", "config.yaml", "estimates"],
        ["snakemake", "estimates", "--snakefile", ROOT / "Snakefile", "--configfile", "config.yaml"],
    ],
    ids=["ddi", "snakemake"],
)
def test_standard_output_has_the_results_and_nothing_else(tmp_path, command):
    write_studies(tmp_path, {"s": {}})
    in_process.rerun(tmp_path)
    arguments = [sys.executable, "-m", *command, "--cores", "1"]
    done = subprocess.run(arguments, cwd=tmp_path, text=True, capture_output=True, check=True)
    assert done.stdout.startswith("\ns\n  gib, difference of differences")
    assert done.stdout.endswith("All studies: results/summary.csv\n")
    assert "[separation]" not in done.stderr


def test_no_study_of_the_hospital_demo_has_a_cause_twice(shared, tmp_path):
    folder = beside_shared(shared, tmp_path)
    config = shared / "reference/mimic.yaml"
    in_process.run(folder, config=config)
    studies = terminal(folder, config)
    assert studies["antibiotics"][0].startswith("Warning: There is no estimate by mELCB")
    for lines in studies.values():
        assert 0 < len(causes_in(lines)) == len(set(causes_in(lines)))
