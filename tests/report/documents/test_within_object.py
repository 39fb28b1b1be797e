"""The report of a within-object study of hazards, against its cohort."""

import re

import pandas as pd
import pytest
from openpyxl import load_workbook

from tests.report.pages import run_with_pages, text_table, visible_text
from tests.support.cohorts import write_config
from tests.support.workflow import read_table

pytestmark = pytest.mark.xdist_group("within_object_report")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("within_object")
    concepts = {name: {"table": "drugs", "codes": [name]} for name in ("apixaban", "diltiazem", "metoprolol")}
    concepts["gib"] = {"table": "diagnoses", "codes": ["K92.2"], "during": "admission", "position": 1}
    concepts["admission"] = {"table": "visits", "codes": ["inpatient"]}
    follow_up = {"measure": "hazard", "until": "overlap_end", "grace": "14d", "censor_at": ["switch"]}
    settings = {
        "source": "claims",
        "labels": {"bleed": "bleeding or death", "gib": "bleeding"},
        "exposure": {
            "design": "within_object",
            "object": {"exposed": "apixaban"},
            "precipitant": {"exposed": "diltiazem", "comparator": "metoprolol"},
            "gap": "14d",
            "precipitant_washout": "180d",
        },
        "outcomes": {"bleed": {"any": ["gib", "death"], "window": ["0d", "180d"], "follow_up": follow_up}},
        "models": {"PS": {"formula": "age + sex", "penalty": 2, "hdps": {"tables": ["diagnoses"], "top": 3}}},
        "variance": "sandwich",
        "expected_risk": 0.05,
        "sensitivity": {
            "overlap": {"population": {"overlap": "PS"}},
            "as_risk": {"outcomes": {"bleed": {"follow_up": {"measure": "risk"}}}},
        },
    }
    source = {"kind": "synthetic", "scenario": "claims", "patients": 8000, "join_periods": "0d"}
    write_config(folder, {"sources": {"claims": source}, "concepts": concepts, "studies": {"s": settings}})
    return run_with_pages(folder, "s") / "s"


@pytest.fixture(scope="module")
def text(study):
    return visible_text(study / "report.html")


@pytest.fixture(scope="module")
def users(study):
    return pd.read_parquet(study.parents[1] / "work/s/cohort.parquet").query("precipitant == 1")


def hazard_ratio(folder):
    row = read_table(folder / "estimates.csv").query("method == 'el' and measure == 'ratio_1_vs_0'").iloc[0]
    return f"{row.estimate:.3f}", f"{row.ci_low:.3f} to {row.ci_high:.3f}"


def test_the_question_and_the_sentence_fit_the_design(study, text):
    estimate, limits = hazard_ratio(study)
    assert "Among patients on apixaban, what is the effect of diltiazem, against metoprolol, on" in text
    assert f"is {estimate} for diltiazem against metoprolol (95% CI {limits})" in text
    assert "cannot separate an interaction with apixaban from the precipitant's own effect" in text
    assert "evidence of an interaction" not in text


def test_the_journal_table_has_the_cohorts_counts(text, users):
    years = users["bleed.time"].sum() / 365.25
    events = int(users["bleed"].sum())
    left = (users["bleed.time"] >= 180).sum()
    assert f"diltiazem {len(users):,} {events} {years:.0f} {1000 * events / years:.0f} {left} " in text


def test_each_number_at_risk_is_the_cohorts_and_none_is_within_a_few_of_the_next(study, users):
    points = text_table(study / "curves.csv").query("method == 'el' and arm == '1' and at_risk != 'masked'")
    counts = points["at_risk"].astype(int)
    assert len(counts) >= 3
    assert counts.tolist() == [(users["bleed.time"] >= float(time)).sum() for time in points["time"]]
    assert not counts.diff().between(-4, -1).any()


def test_the_reasons_for_leaving_sum_to_the_arm(study, text, users):
    reasons = text_table(study / "leaving.csv").query("arm == '1'").set_index("reason")["entries"]
    assert reasons.astype(int).sum() == len(users)
    assert re.search(rf"Switch \d+ {reasons['Switch']} ", text)


def test_the_methods_have_each_rule(text):
    for words in (
        "no use of diltiazem or metoprolol in the 180 days before",
        "was any record of bleeding, or death, in the 180 days from entry",
        "14 days after the end of the arm's treatment and a switch to a drug of another arm",
        "a weighted Cox model",
        "periods of observation were joined where they overlapped or touched",
        "A record of bleeding counted only in position 1 and within a visit (admission).",
        "PS was a high-dimensional propensity score: it gained the first 3 of",
        "logistic regression with a ridge penalty of 2 (PS)",
        "If the risk is otherwise 5%",
    ):
        assert words in text


def test_one_table_has_every_sensitivity_analysis_in_its_own_unit(study):
    table = text_table(study / "sensitivity.csv").set_index("Analysis")
    ratios = table["Hazard ratio (95% CI)"]
    assert ratios["Main analysis"] == "{} ({})".format(*hazard_ratio(study))
    assert ratios["overlap"] == "{} ({})".format(*hazard_ratio(study.with_name("s__overlap")))
    assert ratios["as risk"].endswith("of risks")
    assert table["Changes"]["overlap"] == "population.overlap: PS"
    assert (study / "figures/sensitivity.pdf").exists()
    assert {"Arms 1", "Leaving 1", "Sensitivity"} <= set(load_workbook(study / "tables.xlsx").sheetnames)


def test_the_chosen_codes_are_listed_with_their_balance(study, text):
    chosen = read_table(study / "hdps.csv")
    balance = read_table(study / "balance.csv")
    assert chosen["rank"].tolist() == [1, 2, 3]
    psb = balance.query("method == 'crude'").set_index("covariate")["psb"]
    for row in chosen.itertuples():
        assert re.search(
            rf"diagnoses {row.code} .{{4,25}} {row.rank} in PS {row.entries:,} {psb[row.column]:.3f} ", text
        )


def test_only_the_overlap_analysis_says_whom_it_represents(study):
    ages = read_table(study.with_name("s__overlap") / "population.csv").set_index("covariate").loc["age"]
    cohort = pd.read_parquet(study.parents[1] / "work/s/cohort.parquet")
    assert ages["cohort_mean"] == pytest.approx(cohort["age"].mean())
    assert ages["population_mean"] > ages["cohort_mean"]  # the smaller arm is the older
    assert not (study / "population.csv").exists()
