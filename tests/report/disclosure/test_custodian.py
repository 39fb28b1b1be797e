"""The arithmetic that a data custodian would try on a results folder, under both kinds of masking."""

import numpy as np
import pandas as pd
import pytest

from tests.report.pages import TWO_DRUGS, flagged, four_arms, run_with_pages, text_table, visible_text
from tests.support.cohorts import write_config
from tests.support.workflow import read_table

pytestmark = pytest.mark.xdist_group("custodian")
NUMBERS = ["estimate", "se", "ci_low", "ci_high", "p_value", "e_value", "e_value_limit"]


def results_of(folder, masking, *with_pages):
    frame = four_arms([900, 500, 400, 200])
    place, arm = frame["place"], frame["group"]
    frame = frame.assign(
        female=np.where((arm == 1) & (place < 24), 1, (place % 2 == 0) & ((arm != 1) | (place > 40))),
        bleed=flagged(frame, [40, 26, 24, 3]),
        # Two of arm 10's bleeds come after day 50.
        days=np.select([(arm == 2) & (place < 2), place < 40], [55, 1 + place], 60),
        transplant=flagged(frame, [20, 12, 11, 2], start=60),
        bmi=np.where(flagged(frame, [30, 15, 12, 3], start=80), np.nan, 20 + place % 17),
        region=np.where(
            (place == 100) & (arm < 2), "Isles", np.array(["North", "South", "South", "West"])[place % 7 % 4]
        ),
    )
    frame.to_csv(folder / "t.csv", index=False)
    study = {
        "source": "t",
        "exposure": TWO_DRUGS,
        "outcomes": {
            "bleed": {"value": "bleed"},
            "bleed_by_50": {"value": "bleed", "follow_up": {"time": "days", "horizon": 50}},
            "bleed_rate": {"value": "bleed", "follow_up": {"time": "days", "horizon": 60, "measure": "rate"}},
        },
        "models": {"PS": "age + bmi + transplant"},
        "covariates": {"area": {"value": "region"}},
        "balance": ["age"],
        "variance": "sandwich",
        "subgroups": {"women": "female = 1"},
        "sensitivity": {
            "fewer": {"eligibility": {"Not two": 'NOT ("group" = 0 AND place IN (500, 501))'}},
            "simpler": {"models": {"PS": "age"}},
        },
    }
    sources = {"t": {"kind": "table", "path": "t.csv"}}
    write_config(folder, {"masking": masking, "sources": sources, "studies": {"s": study}})
    return run_with_pages(folder, *with_pages)


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    return results_of(tmp_path_factory.mktemp("counts"), "counts")


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    return results_of(tmp_path_factory.mktemp("strict"), "strict", "s")


def events(folder, outcome, arm):
    return text_table(folder / "events.csv").set_index(["outcome", "arm"])["events"][outcome, arm]


def test_by_default_a_standard_error_gives_a_masked_count(counts):
    """This is why the default's sentence promises no more, and it shows that the tests below can fail."""
    row = read_table(counts / "s/estimates.csv").query(
        "outcome == 'bleed' and method == 'el' and measure == 'mean_11'"
    )
    assert events(counts / "s", "bleed", "11") == "<5"
    assert ((row["estimate"] / row["se"]) ** 2).round().item() == 3
    assert int(events(counts / "s", "bleed", "10")) - int(events(counts / "s", "bleed_by_50", "10")) == 2
    assert int(events(counts / "s", "bleed", "01")) - int(events(counts / "s__women", "bleed", "01")) == 2


@pytest.mark.parametrize("file", ["s/estimates.csv", "summary.csv"])
def test_strict_masking_withholds_all_that_an_arm_with_few_events_enters(strict, file):
    rows = read_table(strict / file).query("study == 's' and outcome == 'bleed'")
    shown = rows[rows[NUMBERS].notna().any(axis=1)]
    assert set(shown["measure"]) == {
        *(f"mean_{arm}" for arm in ("00", "01", "10")),
        *(f"{side}_{scale}_at_0" for side in ("object", "precipitant") for scale in ("difference", "ratio")),
    }
    assert set(shown["method"]) == {"crude", "iptw", "el", "melcb"}


def test_strict_masking_withholds_the_person_time_curve_and_risk_set_of_such_an_arm(strict):
    rows = text_table(strict / "s/follow_up.csv").query("arm == '11'")
    assert rows[["events", "person_time", "at_risk"]].to_numpy().tolist() == [["<6", "", "masked"]] * 2
    assert set(text_table(strict / "s/curves.csv")["arm"]) == {"00", "01", "10"}
    findings = text_table(strict / "s/diagnostics.csv").query("outcome != ''")
    assert set(findings["value"]) == {""}
    assert "under 10 events of 'bleed' in arm 11" in " ".join(findings["message"])


def test_of_two_nested_outcomes_that_differ_by_a_few_only_one_is_exact(strict):
    counts = [events(strict / "s", name, "10") for name in ("bleed", "bleed_by_50", "bleed_rate")]
    assert counts == ["24", "~20", "24"]
    means = read_table(strict / "s/estimates.csv").query("outcome == 'bleed_by_50' and measure == 'mean_10'")
    assert means["rounded"].all() and (means["status"] == "ok").all()
    assert means["estimate"].tolist() == pytest.approx([20 / 400] * 4, rel=0.15)


def test_a_subgroup_does_not_give_the_count_of_the_rest(strict):
    assert (events(strict / "s", "bleed", "01"), events(strict / "s__women", "bleed", "01")) == ("26", "~30")
    rows = read_table(strict / "s__women/estimates.csv")
    assert rows["rounded"].equals(rows["estimate"].notna())


def test_a_sensitivity_analysis_does_not_give_the_few_that_it_leaves_out(strict):
    assert " ".join(text_table(strict / "s__fewer/arms.csv")["entries"]) == "~900 ~500 ~400 ~200"
    assert "1998" not in (strict / "s__fewer/attrition.csv").read_text()
    crude = read_table(strict / "s__fewer/estimates.csv").query("method == 'crude' and measure == 'mean_00'")
    assert crude["estimate"].iloc[0] == 0.044


def test_an_analysis_that_changes_only_the_model_is_as_exact_as_the_main_study(strict):
    for name in ("arms", "events"):
        main, other = (text_table(strict / study / f"{name}.csv") for study in ("s", "s__simpler"))
        assert main.drop(columns="study").equals(other.drop(columns="study"))


def test_balance_gives_no_small_cell_of_a_covariate(strict):
    for name in ("balance", "pairwise_balance"):
        table = read_table(strict / f"s/{name}.csv").set_index("covariate").select_dtypes("float")
        assert table.loc[["transplant", "bmi=(missing)", "area=Isles"]].isna().all(axis=None)
        assert table.loc["age"].notna().all(axis=None)
    missing = [
        text_table(strict / name / "diagnostics.csv").query("check == 'missing'")["count"].item()
        for name in ("s", "s__women")
    ]
    assert missing == ["~60", "masked"]


@pytest.mark.parametrize("masking", ["counts", "strict"])
def test_a_rare_level_is_pooled_and_no_level_is_blank(masking, request):
    table = text_table(request.getfixturevalue(masking) / "s/baseline.csv")
    levels = table.query("method == 'crude' and arm == '00' and covariate.str.startswith('area')")
    assert set(levels["covariate"]) == {"area=North", "area=South", "area=Isles or West"}
    assert pd.to_numeric(levels["count"]).sum() == 900


def test_the_page_says_which_masking_it_had(strict):
    text = visible_text(strict / "s/report.html")
    assert "Masking is strict." in text
    assert "can still be worked out" not in text
    assert "The estimate for bleed is masked" in text
    assert "area > North" in text
