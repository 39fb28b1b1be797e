import re
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest

from ddi_lib.errors import InputError
from ddi_lib.pipeline.closing import Run
from ddi_lib.pipeline.planner import make_plan
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.pipeline.runner import update
from ddi_lib.pipeline.targets import behind_outcomes
from ddi_lib.tools.clean import clean_up
from ddi_lib.tools.explain.choice import Choice
from ddi_lib.tools.explain.command import explain_patients
from tests.support.cohorts import day, event_tables, events_config, on_both, write_config, write_tables
from tests.support.in_process import ALLOWANCE
from tests.support.workflow import ddi

STUDY = {
    "exposure": {"min_overlap": "2d", "washout": "50d"},
    "covariates": {"level": {"last": "lab", "window": ["-30d", "0d"]}},
    "eligibility": {"Low level": "coalesce(level, 0) < 5"},
    "entries": "first",
    "outcomes": {
        "y": {
            "value": None,
            "any": "dx",
            "window": ["1d", "100d"],
            "exclude_prior": "30d",
            "follow_up": {"until": "overlap_end"},
        }
    },
    "subgroups": {"women": "sex = 'F'"},
}
KEPT = "In the cohort."
# Each patient has what befalls each of their candidates.
FATES = {
    1: [KEPT],
    2: ["Overlap of at least 2d"],
    3: ["In one arm only"] * 2,
    4: ["No object-side drug in the 50d before"],
    5: [KEPT, "One entry per patient and index time"],
    6: ["Alive at the index time"],
    7: ["Low level"],
    8: ["No y in the 30d before"],
    9: [KEPT, "First eligible entry of each patient"],
    10: ["Subgroup: women"],
    11: [],
}


def explain(folder, *patients, study="s__women", is_built=True, **choice):
    """Do what the command does, without Snakemake. Runs of spaces come back as one."""
    with chdir(folder):
        project = checked_project([Path("config.yaml")], {})
        plan = make_plan(project)
        for step in plan.steps_behind(behind_outcomes(plan, study) if is_built else []):
            update(step, ALLOWANCE)
    text = explain_patients(Run(project, plan, folder, None), study, Choice([*map(str, patients)], **choice))
    return re.sub(" +", " ", text)


def fates(text):
    """Map each patient of the text to the step that removed each candidate."""
    stories = re.split(r"^Patient (\S+) in .*$", text, flags=re.MULTILINE)[1:]
    fate = rf'^Removed at the step "(.*?)"|^{KEPT}'
    return {
        patient: [step or KEPT for step in re.findall(fate, story, re.MULTILINE)]
        for patient, story in zip(stories[::2], stories[1::2], strict=True)
    }


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    drugs = on_both(1, 3, 4, 5, 6, 7, 8, 9, 10)
    drugs += [(1, "a", 60, 55), (2, "a", 0, 30), (2, "p", 29, 40), (3, "q", 0, 30), (4, "c", -40, -20)]
    drugs += [(9, "a", 200, 230), (9, "p", 200, 230), (11, "a", 0, 30)]
    periods = [(patient, -1000, 1000) for patient in FATES] + [(5, -500, 500)]
    people = {
        "sex": ["M" if patient == 10 else "F" for patient in FATES],
        "death_date": [day(-5) if patient == 6 else None for patient in FATES],
    }
    diagnoses = [(1, "N18.3<b>\x1b", 11), (8, "N18", -3)]
    tables = event_tables(
        drugs, periods, diagnoses, [(1, "cr", -2, 1.5), (1, "cr", -1, 200), (7, "cr", -2, 9)], people
    )
    concepts = {"lab": {"where": "value < 100"}}
    write_config(folder, events_config(write_tables(folder / "db", tables), STUDY, concepts=concepts))
    return folder


def test_each_candidate_has_the_step_that_removed_it(events):
    assert fates(explain(events, *FATES)) == {str(patient): own for patient, own in FATES.items()}


def test_a_story_has_records_episodes_covariates_and_follow_up(events):
    lines = explain(events, 1, 7, 9).splitlines()
    for expected in (
        " 2019-12-30 lab cr 1.5 mg/dL",
        " 2020-03-01 2020-02-25 a a Not used: The end is not after the start",
        " 2019-12-31 lab cr 200 mg/dL Not used: It does not meet where: value < 100",
        " 2020-01-01 2020-01-31 p",
        "Candidate 1: 2020-01-01, arm 11: a + p",
        " level 1.5 2019-12-02 2020-01-01 last: lab",
        " y 1 2020-01-12 2020-01-02 2020-01-12 10 of 99 days Event",
        'Removed at the step "Low level", which needs: coalesce(level, 0) < 5',
        " level 9 2019-12-02 2020-01-01 last: lab",
        " y 0 2020-01-02 2020-01-31 29 of 99 days End of treatment",
    ):
        assert expected in lines


def test_a_repaired_record_says_what_was_assumed(tmp_path):
    tables = event_tables([(1, "a", 0, None), (1, "p", 0, 30)])
    source = {"db": {"open_ended": "ongoing"}}
    write_config(tmp_path, events_config(write_tables(tmp_path / "db", tables), sources=source))
    assert re.search("2020-01-01 9999-12-31 a a .*never ends", explain(tmp_path, 1, study="s"))


def test_the_page_lies_under_work_and_keeps_the_data_as_text(events):
    text = explain(events, 1)
    page = (events / text.rpartition("Page: ")[2]).read_text(encoding="utf-8")
    assert text.endswith("work/s__women/explain/patient-1.html")
    assert "\x1b" not in text
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert re.search(r'class="episode" style="left: [\d.]+%[^>]*title="2020-01-01 until 2020-01-31"', page)
    assert not (events / "results").exists()


def test_a_step_or_the_events_choose_the_patients(events):
    assert list(fates(explain(events, step="low LEVEL"))) == ["7"]
    assert list(fates(explain(events, step="In one arm only"))) == ["3"]
    assert list(fates(explain(events, events=True))) == ["1"]


@pytest.mark.parametrize(
    ("patients", "choice", "words"),
    [
        (["1' OR '1'='1"], {}, "has nobody with that id"),
        ([], {"step": "trimming"}, "No step 'trimming' removes entries. These can:\n  Overlap of"),
        ([], {"step": "index time"}, "Several steps match"),
        ([], {}, "Say whom to explain"),
        ([1], {"events": True}, "Say whom to explain"),
    ],
)
def test_a_wrong_choice_is_explained(events, patients, choice, words):
    with pytest.raises(InputError, match=words):
        explain(events, *patients, **choice)


def table_study(folder, source=None, **study):
    """Write 40 rows of 20 patients. The last two rows are alone in their group, and both are treated."""
    rows = pd.DataFrame({"who": [f"p/{row // 2}" for row in range(40)], "drug": ["x", "y"] * 19 + ["y"] * 2})
    rows = rows.assign(rare=[0] * 38 + [1] * 2, size=[None, *range(39)], died=[0, 1, 0, 0] * 10)
    rows.loc[2, "drug"] = "z"
    rows.to_csv(folder / "rows.csv", index=False)
    settings = {
        "source": "rows",
        "exposure": {"treatment": "drug", "arms": ["x", "y"]},
        "entries": "all",
        "outcomes": {"y": {"value": "died"}},
        "models": {"m": "rare", "n": "size"},
    }
    sources = {"rows": {"kind": "table", "path": "rows.csv", **(source or {})}}
    write_config(folder, {"sources": sources, "studies": {"s": settings | study}})


def test_a_table_has_its_rows_explained_down_to_trimming(tmp_path):
    table_study(tmp_path, {"id": "who"}, missing="drop", trim={"below": 0.1})
    text = explain(tmp_path, "p/0", "p/1", "p/19", study="s")
    assert fates(text) == {
        "p/0": ["No missing covariate", KEPT],
        "p/1": ["In one of the arms", KEPT],
        "p/19": ["Smallest propensity score at least 0.1"] * 2,
    }
    assert " y 1" in text.splitlines()
    assert len(list(tmp_path.glob("work/s/explain/patient-*.html"))) == 3
    with chdir(tmp_path):
        clean_up(Path("config.yaml"), delete=True)
    assert not (tmp_path / "work/s/explain").exists()


def test_stale_tables_are_never_explained(tmp_path):
    table_study(tmp_path)
    assert fates(explain(tmp_path, 5, 6, study="s")) == {"5": [KEPT], "6": [KEPT]}
    table_study(tmp_path, eligibility={"Large": "size > 10"})
    with pytest.raises(InputError, match="not up to date"):
        explain(tmp_path, 5, study="s", is_built=False)
    printed = ddi(tmp_path, "explain", "config.yaml", "s", "--patient", "5")
    assert fates(printed.output) == {"5": ["Large"]}
    assert [path.name for path in tmp_path.glob("work/s/explain/*.html")] == ["patient-5.html"]
