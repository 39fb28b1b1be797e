"""One batch, full of small cells and hostile names, followed into every format."""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from tests.report.pages import text_table
from tests.support import in_process
from tests.support.cohorts import write_config
from tests.support.frames import study_frame
from tests.support.workflow import ddi, read_table, snakemake

HOSTILE = "=1+1<script>alert(1)</script> $\\frac$ 50% & {a}_#"
pytestmark = pytest.mark.xdist_group("results_folder")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder with spaces")
    frame = study_frame(900)
    arm = 2 * frame.a + frame.b
    position = frame.groupby(["a", "b"]).cumcount()
    frame = frame.assign(
        patient=[f"MRN{number}" for number in 7_000_000 + frame.index],
        row_number=frame.index,
        seen="2031-07-19",
        ward=np.where(position < np.where(arm == 0, 3, 20), HOSTILE, frame.site),
        rash=1 * (position < np.where(arm == 1, 2, 30)),
        visits=(position < 3) * (1 + position),
        stays=(position < 3) * (2 + position),
        b_tiny=frame.b * ((frame.a == 0) | (position < 3)),
        b_never=frame.b * (frame.a == 0),
        time=frame.days.clip(0.1),
    )
    frame.to_csv(folder / "t.csv", index=False)
    study = {
        "source": "t",
        "labels": {"a = 1": HOSTILE, "aki": HOSTILE},
        "exposure": {"object": {"exposed": "a = 1"}, "precipitant": {"exposed": ["b", "b_tiny", "b_never"]}},
        "eligibility": {HOSTILE: "row_number < 898", "Not too young": "age > 40 OR rash = 1"},
        "outcomes": {
            "aki": {"value": "aki", "follow_up": {"time": "time", "horizon": 6}},
            "rash": {"value": "rash", "negative_control": True},
            "visits": {"value": "visits"},
        },
        "covariates": {"past_visits": {"value": "stays"}},
        "models": {"$m_1$ <b>": "age + ward"},
        "balance": ["age"],
        "variance": "sandwich",
    }
    write_config(
        folder,
        {"sources": {"t": {"kind": "table", "path": "t.csv", "id": "patient"}}, "studies": {"s": study}},
    )
    in_process.run(folder, "diagnostics", results="blind", work="blind_work")
    (folder / "terminal.txt").write_text(ddi(folder, "run", "config.yaml", "--cores", 2).output)
    return folder


@pytest.fixture(scope="module")
def study(folder):
    (path,) = folder.glob("results/s__*__b")
    return path


def workbook_cells(study):
    return [
        cell
        for sheet in load_workbook(study / "tables.xlsx")
        for row in sheet.iter_rows()
        for cell in row
        if cell.value
    ]


def test_every_study_finishes_and_the_terminal_says_where_to_look(folder):
    summary = read_table(folder / "results/summary.csv").query(
        "method == 'crude' and measure == 'additive' and outcome == 'aki'"
    )
    assert dict(zip(summary["precipitant"], summary["status"], strict=True)) == {
        "b": "ok",
        "b_never": "empty_arm",
        "b_tiny": "masked",
    }
    ending = (folder / "terminal.txt").read_text()
    assert re.search(
        r"by mELCB: .*Warning: There are no entries in arm 11 .*results/index.html",
        ending,
        re.DOTALL,
    )


def test_no_id_or_date_is_under_results(folder):
    for path in (folder / "results").rglob("*.*"):
        assert not re.search(rb"MRN\d{7}|2031-07-19", path.read_bytes())


def test_a_blind_run_has_nothing_from_outcomes(folder):
    assert {path.name for path in (folder / "blind").rglob("*.*")}.isdisjoint(
        {"estimates.csv", "events.csv", "forest.png", "report.html", "summary.csv"}
    )
    pages = list((folder / "blind").glob("*/diagnostics.html"))
    for page in pages:
        text = page.read_text(encoding="utf-8")
        assert "4. Balance" in text
        assert "5. Results" not in text
        assert "Events per arm" not in text
    assert len(pages) == 3


def test_few_events_are_masked_with_the_crude_risk_that_reveals_them(study):
    assert text_table(study / "events.csv").query("outcome == 'rash'")["events"].tolist() == [
        "30",
        "<5",
        "30",
        "30",
    ]
    rows = (
        read_table(study / "estimates.csv")
        .query("outcome == 'rash' and method == 'crude'")
        .set_index("measure")
    )
    assert rows["estimate"].dropna().index.tolist() == ["mean_00", "mean_10", "mean_11"]
    assert rows.loc[["mean_01", "additive"], "status"].tolist() == ["masked"] * 2
    assert "&lt;5 events in" in (study / "report.html").read_text(encoding="utf-8")
    for name, pattern in (
        ("table1.csv", r"rash.*Unadjusted,,,,,,masked"),
        ("tables.tex", r"rash.*Unadjusted( & )+masked"),
    ):
        assert re.search(pattern, (study / name).read_text(encoding="utf-8"))


def test_a_small_level_is_pooled_with_another_and_has_no_exact_balance(study):
    counts = (
        text_table(study / "baseline.csv")
        .query("method == 'crude' and arm == '00' and covariate.str.startswith('ward')")
        .set_index("covariate")["count"]
    )
    assert f"ward={HOSTILE}" not in counts
    assert counts.index.str.startswith(f"ward={HOSTILE} or ").sum() == 1
    assert counts.astype(int).sum() == int(text_table(study / "arms.csv")["entries"][0])
    balance = (
        read_table(study / "balance.csv")
        .query("method == 'crude'")
        .set_index("covariate")
        .loc[f"ward={HOSTILE}"]
    )
    assert balance.filter(like="psb_").isna().all()
    assert balance["psb"] == round(balance["psb"], 2)
    assert re.search(r"past visits & masked", (study / "tables.tex").read_text(encoding="utf-8"))
    assert "<5" in [cell.value for cell in workbook_cells(study)]


def test_a_count_that_few_have_is_masked_like_a_small_cell(study):
    assert set(
        read_table(study / "estimates.csv").query(
            "outcome == 'visits' and method == 'crude' and measure == 'mean_00'"
        )["status"]
    ) == {"masked"}
    assert read_table(study / "baseline.csv").query("covariate == 'past_visits'")["mean"].isna().all()


def test_a_small_step_and_a_tiny_arm_cannot_be_worked_out(folder, study):
    attrition = text_table(study / "attrition.csv")
    assert attrition["excluded"].tolist()[3:5] == ["<5", "masked"]
    assert attrition["remaining"][3] == "masked"
    (tiny,) = folder.glob("results/*b_tiny")
    entries = text_table(tiny / "arms.csv")["entries"].tolist()
    assert (entries[3], entries.count("masked")) == ("<5", 1)
    assert read_table(tiny / "estimates.csv").query("measure == 'mean_11'")["estimate"].isna().all()
    assert read_table(tiny / "baseline.csv").query("arm == '11'")["mean"].isna().all()
    assert read_table(tiny / "diagnostics.csv").query("arm == '11'")["value"].isna().all()


def test_curves_step_by_enough_events(folder, study):
    cohort = pd.read_parquet(folder / "work" / study.name / "cohort.parquet").query(
        "object == 0 and precipitant == 0 and aki == 1"
    )
    times = read_table(study / "curves.csv").query("method == 'el' and arm == '00'")["time"]
    steps = np.diff([(cohort["aki.time"] <= time).sum() for time in times])
    assert steps.max() >= 5
    assert not ((steps > 0) & (steps < 5)).any()


def test_names_stay_text_in_every_format(folder, study):
    assert f"'{HOSTILE}" in text_table(study / "attrition.csv")["step"].tolist()
    for path in (folder / "results").rglob("*.csv"):
        assert not text_table(path).map(lambda cell: cell.startswith(("=", "+", "@"))).any(axis=None)
    cells = workbook_cells(study)
    assert HOSTILE in [cell.value for cell in cells]
    assert {cell.data_type for cell in cells} == {"s"}
    latex = (study / "tables.tex").read_text(encoding="utf-8")
    assert r"\$\textbackslash{}frac\$ 50\% \& \{a\}\_\#" in latex
    assert "\\frac" not in latex
    for page in (study / "report.html", folder / "results/index.html"):
        text = page.read_text(encoding="utf-8")
        assert "&lt;script&gt;alert(1)" in text
        assert "<script>alert" not in text
    # Read as mathematics, the label would have stopped the figures from being drawn.
    assert len(list((study / "figures").iterdir())) == 12


def test_snakemakes_own_report(folder):
    snakemake(folder, "--report", "workflow.html")
    assert "love.png" in (folder / "workflow.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [1280, 375])
def test_pages_in_a_browser(folder, study, width):
    if not (
        chromium := os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    ):
        pytest.skip("there is no Chromium on the PATH or in $CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": width, "height": 800}
        )
        trouble = []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: trouble.append(message))
        page.on(
            "request",
            lambda request: (
                request.is_navigation_request() or request.url.startswith("data:") or trouble.append(request)
            ),
        )
        for path in (*folder.glob("results/*/report.html"), folder / "results/index.html"):
            page.goto(path.as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        orders = []
        for _ in range(2):
            page.get_by_role("button", name="Difference").click()
            keys = page.eval_on_selector_all(
                "#studies tbody tr", "rows => rows.map(row => row.cells[4].dataset.number)"
            )
            assert keys[0]
            assert not keys[-1]
            orders.append([float(key) for key in keys if key])
    assert len(set(orders[0])) > 1
    assert orders[0] == sorted(orders[0]) == orders[1][::-1]
    assert trouble == []
