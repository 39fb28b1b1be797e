from dataclasses import replace

import numpy as np
import pytest

from ddi_lib.checks.declared.codes import EmptyConcept
from ddi_lib.checks.declared.cohort import CodedForOwnStay
from ddi_lib.checks.declared.models import MissingValues
from ddi_lib.checks.declared.records import DroppedRecords, OpenEnded, RespelledIds, ZeroLength
from ddi_lib.config.analysis import Thresholds, Weighting
from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.steps.blind import Weighted
from ddi_lib.report.disclosure.design_tables import Design, cohort_tables, publish_design
from ddi_lib.report.disclosure.diagnostics import diagnostics_table, masked_findings
from ddi_lib.report.disclosure.quality_tables import quality_tables
from tests.report.disclosure.inputs import COUNTS, STRICT, Odd, first, ledger_of, rows, sample_of, shown_of

SAMPLE = sample_of(100, 50)


def attrition_of(sample):
    return [("All", len(sample) + 21), ("Adults", len(sample))]


def cohort_of(sample, strict=False, has_main=False, **options):
    ledger = ledger_of(sample, has_main) if strict else None
    shown = shown_of(sample.labels, strict=strict, labels={"a": "Aspirin"})
    return cohort_tables(shown, sample, attrition_of(sample), ledger, **options)


def equal_weights(sample):
    return 1 / np.bincount(sample.arm)[sample.arm]


def design_of(sample=SAMPLE, columns=(), findings=(), target=None, **changes):
    """Return a design with equal weights for EL and scores of 0.31, but for `changes` to its weighting."""
    weighted = Weighted(
        weights={("crude", ""): equal_weights(sample), ("el", ""): equal_weights(sample)},
        smallest_scores={},
        fullest="PS",
        scores=np.full((len(sample.labels), len(sample)), 0.31),
        balanced=["age"],
        findings=[],
        population=None,
        analysis=Weighting(models={"PS": "age"}, population=target),
    )
    columns = [BalanceColumn("age", "age", np.arange(len(sample)) % 10.0), *columns]
    return Design(sample, replace(weighted, **changes), columns, findings, attrition_of(sample), [], [], None)


def publish(design, strict=False, has_main=False, risk=None):
    ledger = ledger_of(design.sample, has_main) if strict else None
    return publish_design(shown_of(design.sample.labels, strict=strict), design, Thresholds(), risk, ledger)


def diagnostics(published, check, *columns):
    table = published.tables["design_diagnostics"]
    return rows(table[table["check"] == check], *columns)


def levels_of(sample, second="q"):
    """Return a category whose first level has 2 entries in each arm, and whose second has 20."""
    small = first(sample, 2, 2)
    middle = first(sample, 20, 20, start=2)
    values = {"p": small, second: middle, "r": 1 - small - middle}
    return [BalanceColumn(f"v={level}", "v", own) for level, own in values.items()]


@pytest.mark.parametrize(
    ("sizes", "options", "entries", "excluded", "remaining"),
    [
        ((30, 5, 0), {}, "30 5 0", "0 21", "56 35"),
        ((30, 4, 20), {}, "30 <5 masked", "0 21", "75 54"),
        ((4, 4, 0), {}, "<5 <5 0", "0 masked", "29 masked"),
        ((30, 5, 0), {"strict": True}, "30 5 0", "0 21", "56 35"),
        ((30, 4, 20), {"strict": True}, "30 <5 20", "0 masked", "~80 masked"),
        ((30, 4, 20), {"strict": True, "has_main": True}, "30 masked 20", "0 masked", "~80 masked"),
        ((30, 5, 0), {"strict": True, "has_main": True}, "30 5 0", "0 ~20", "~60 35"),
        ((30, 4, 20), {"strict": True, "is_matched": True}, "masked <5 masked", "0 masked", "~80 masked"),
        ((5, 5, 5), {"strict": True, "is_matched": True}, "5 5 5", "0 21", "36 15"),
    ],
)
def test_an_arm_of_four_is_hidden_with_another_arm_or_with_the_total(
    sizes, options, entries, excluded, remaining
):
    steps, arms, hidden = cohort_of(sample_of(*sizes), **options)
    texts = dict(zip("abc", entries.split(), strict=True))
    assert arms["entries"].tolist() == arms["patients"].tolist() == entries.split()
    assert hidden == {arm: text for arm, text in texts.items() if not text.isdigit()}
    assert steps["excluded"].tolist() == excluded.split()
    assert steps["remaining"].tolist() == remaining.split()


@pytest.mark.parametrize(("strict", "patients"), [(False, "16"), (True, "~20")])
def test_strict_masking_rounds_the_patients_where_some_enter_twice(strict, patients):
    sample = replace(sample_of(32, 8), patient=np.arange(40) // 2)
    arms = cohort_of(sample, strict)[1]
    assert list(arms) == ["arm", "label", "entries", "patients"]
    assert rows(arms) == [("a", "Aspirin", "32", patients), ("b", "b", "8", "<5")]


def test_findings_on_records_are_masked_and_those_that_then_read_alike_are_shown_once():
    findings = [DroppedRecords(reason="Why.", count=count).about("rx", "c") for count in (2, 3, 23, 23)]
    quality, _, failures = quality_tables(findings, [], STRICT, {})
    assert list(quality) == ["table", "concept", "action", "reason", "records", "check"]
    assert rows(quality) == [
        ("rx", "c", "dropped", "Why.", count, "dropped_records") for count in ("<5", "~20")
    ]
    assert failures == []


@pytest.mark.parametrize(
    ("accept", "level"), [({}, "warning"), ({"zero_length": "Doses."}, "note"), ({"data": "Seen."}, "note")]
)
def test_an_accepted_warning_about_the_data_is_a_note_that_still_reaches_the_diagnostics(accept, level):
    failed = ZeroLength(count=9).about("drugs", "c")
    minor = OpenEnded(count=7, is_minor=True).about("drugs", "c")
    quality, _, failures = quality_tables([failed, minor, failed], [], COUNTS, accept)
    assert rows(quality, "action", "records", "check") == [
        (level, "9", "zero_length"),
        ("note", "7", "open_ended"),
    ]
    assert quality["reason"][0].startswith("Records of 'c' that end as they start")
    assert failures == [failed]


def test_a_count_of_entries_that_leaves_few_over_is_hidden_and_one_of_records_is_not():
    findings = [
        ZeroLength(count=38),
        CodedForOwnStay(count=38),
        RespelledIds(column="id", count=38),
        DroppedRecords(reason="Why.", count=38),
        EmptyConcept(),
    ]
    quality = quality_tables(findings, [], COUNTS, {}, entries=40)[0]
    assert quality["records"].tolist() == ["masked", "masked", "masked", "38", ""]


@pytest.mark.parametrize(
    ("mask", "ranked"),
    [(COUNTS, "E=23 D=21 F=5 A=0 B=<5 C=<5 G=99"), (STRICT, "D=~20 E=~20 F=~10 A=0 B=<5 C=<5 G=~100")],
)
def test_codes_are_ranked_within_a_concept_by_their_counts_as_shown(mask, ranked):
    counts = {"C": 4, "B": 1, "A": 0, "E": 23, "D": 21, "F": 5}
    table = quality_tables([], [("z", "G", 99), *(("c", *item) for item in counts.items())], mask, {})[1]
    assert table["concept"].tolist() == [*"ccccccz"]
    assert " ".join(table["code"] + "=" + table["records"]) == ranked


@pytest.mark.parametrize(
    ("mask", "texts"),
    [
        (COUNTS, ["", "0", "<5", "5", "95", "masked", "100"]),
        (STRICT, ["", "0", "<5", "~10", "~100", "masked", "~100"]),
    ],
)
def test_a_findings_count_is_masked_if_it_is_few_or_all_but_a_few(mask, texts):
    findings = [Odd(count=count) for count in (None, 0, 4, 5, 95, 96, 100)]
    assert diagnostics_table(masked_findings(findings, mask, 100, {}))["count"].tolist() == texts


@pytest.mark.parametrize("mask", [COUNTS, STRICT])
def test_a_finding_about_a_hidden_arm_has_no_value(mask):
    findings = [Odd(arm=arm, value=3.9) for arm in ("a", "b", "c", "")]
    table = diagnostics_table(masked_findings(findings, mask, 100, {"a": "<5", "b": "masked"}))
    assert rows(table, "value") == [(None,), (None,), (3.9,), (3.9,)]


@pytest.mark.parametrize("strict", [False, True])
def test_a_design_with_no_small_count_is_shown_whole(strict):
    design = design_of(columns=[BalanceColumn("x", "x", first(SAMPLE, 20, 10))], findings=[Odd()])
    published = publish(
        replace(design, quality=[ZeroLength(table="rx", count=30)], codes=[("c", "A", 3)]), strict
    )
    tables = published.tables
    assert " ".join(tables) == (
        "attrition arms baseline balance pairwise_balance data_quality codes design_diagnostics distributions"
    )
    assert (published.fullest, published.balanced, published.hidden_arms) == ("PS", ["age"], {})
    assert (published.ledger is not None) == strict
    assert rows(tables["attrition"]) == [("All", "0", "171"), ("Adults", "21", "150")]
    assert rows(tables["arms"], "entries") == [("100",), ("50",)]
    assert tables["baseline"]["count"].tolist() == ["", "", "", "", "20", "10", "", ""]
    assert tables["baseline"]["mean"].tolist() == pytest.approx([4.5] * 4 + [0.2] * 4)
    assert tables["balance"]["psb_a"].tolist() == pytest.approx([0] * 4)
    assert tables["pairwise_balance"]["smd_b_vs_a"].tolist() == pytest.approx([0] * 4)
    assert rows(tables["data_quality"], "table") == [("rx",)]
    assert rows(tables["codes"]) == [("c", "A", "<5")]
    assert tables["design_diagnostics"]["check"].tolist()[:2] == ["data", "odd"]
    assert diagnostics(published, "effective_sample_size", "value") == [
        (pytest.approx(100),),
        (pytest.approx(50),),
    ]


@pytest.mark.parametrize(("strict", "size", "weight"), [(False, 100, 0.01), (True, None, None)])
def test_a_hidden_arm_has_no_effective_size_largest_weight_or_histogram(strict, size, weight):
    published = publish(design_of(sample_of(100, 50, 4)), strict)
    assert diagnostics(published, "effective_sample_size", "value") == [
        (pytest.approx(size),),
        (None,),
        (None,),
    ]
    assert diagnostics(published, "largest_weight", "value") == [(weight,), (None,), (None,)]
    drawn = set(rows(published.tables["distributions"], "kind", "arm"))
    assert drawn == {("weight", "a"), ("weight", "b") if strict else ("score", "a")}
    assert published.tables["baseline"].query("arm == 'c'")["mean"].isna().all()
    assert published.tables["balance"]["psb_a"].isna().all()


def test_a_matched_design_hides_every_arm_if_it_hides_one():
    design = design_of(sample_of(50, 4), target={"matched": "PS"})
    assert publish(design, strict=True).hidden_arms == {"a": "masked", "b": "<5"}
    assert publish(design_of(design.sample), strict=True).hidden_arms == {"b": "<5"}


@pytest.mark.parametrize(
    ("strict", "has_main", "text"), [(False, False, "<5"), (True, False, "<5"), (True, True, "masked")]
)
def test_a_small_cell_of_a_covariate_is_masked_in_every_table(strict, has_main, text):
    published = publish(design_of(columns=[BalanceColumn("x", "x", first(SAMPLE, 20, 4))]), strict, has_main)
    tables = {
        name: table.query("covariate == 'x'")
        for name, table in published.tables.items()
        if "covariate" in table
    }
    assert rows(tables["baseline"], "count", "mean") == [("masked", None), (text, None)] * 2
    assert tables["balance"]["psb_b"].isna().all()
    assert tables["pairwise_balance"]["smd_b_vs_a"].isna().all()
    assert published.tables["design_diagnostics"]["value"].isna().all() == strict


def test_a_pool_stands_for_its_levels_in_the_baseline_the_population_and_its_own_balance():
    shares = first(SAMPLE, 44, 0) / 44
    tables = publish(design_of(columns=levels_of(SAMPLE), target={"overlap": "PS"}, population=shares)).tables
    baseline = tables["baseline"].query("method == 'crude' and arm == 'a'")
    assert rows(baseline, "covariate", "count") == [("age", ""), ("v=r", "78"), ("v=p or q", "22")]
    assert tables["population"]["covariate"].tolist() == ["age", "v=r", "v=p or q"]
    assert tables["population"]["population_mean"].tolist()[1:] == pytest.approx([0.5, 0.5])
    assert rows(tables["pooled_balance"], "method", "covariate") == [
        ("crude", "v=p or q"),
        ("el", "v=p or q"),
    ]
    assert tables["pooled_balance"]["psb_a"].notna().all()


def test_an_overlap_population_with_no_fit_has_only_the_cohorts_means():
    table = publish(design_of(target={"overlap": "PS"})).tables["population"]
    assert rows(table, "cohort_mean", "population_mean") == [(pytest.approx(4.5), None)]


def test_a_model_with_hdps_has_its_table_even_if_nothing_was_chosen():
    assert publish(replace(design_of(), hdps=[])).tables["hdps"].empty


@pytest.mark.parametrize(
    ("counts", "texts"),
    [
        ([19], ["~20"]),
        ([20], ["20"]),
        ([31, 35, 61], ["~30", "~40", "61"]),
        ([31, 36, 36], ["31", "36", "36"]),
        ([145], ["145"]),
        ([146], ["masked"]),
        ([None, 21], ["", "21"]),
    ],
)
def test_strict_masking_keeps_large_counts_of_missing_values_exact_unless_two_are_near(counts, texts):
    findings = [
        Odd(count=62),
        *(MissingValues(covariate="v", filling="", count=n) for n in counts),
    ]
    table = publish(design_of(findings=findings), strict=True).tables["design_diagnostics"]
    assert table["count"].tolist()[: len(findings)] == ["~60", *texts]


def test_counts_of_missing_values_stay_rounded_beside_a_main_study_a_hidden_arm_or_their_pool():
    findings = [MissingValues(covariate="v", filling="", count=22)]

    def count(sample=SAMPLE, columns=(), has_main=False):
        return diagnostics(publish(design_of(sample, columns, findings), True, has_main), "missing", "count")[
            0
        ][0]

    assert count(has_main=True) == "~20"
    assert count(sample_of(100, 4)) == "~20"
    assert count(columns=levels_of(SAMPLE)) == "22"
    small, *others = levels_of(SAMPLE)
    assert count(columns=[replace(small, name="v=(missing)"), *others]) == "~20"


def detectable_of(design, risk=0.1):
    return diagnostics(
        publish(design, risk=risk), "detectable", "level", "method", "model", "value", "message"
    )


def sentence(effect, size, percent=10):
    return (
        f"If the risk is otherwise {percent}% (`expected_risk`), the smallest {effect} that the study would "
        f"detect with 80% power at the 5% level {size}. Censoring would make it larger."
    )


def test_the_detectable_rise_is_by_the_effective_sizes_of_the_last_method_with_weights():
    sample = sample_of(100, 200, 50)
    weights = {
        ("crude", ""): equal_weights(sample),
        ("iptw", "small"): equal_weights(sample),
        ("iptw", "PS"): first(sample, 100, 100, 50) / np.array([100, 100, 50])[sample.arm],
        ("el", ""): np.r_[np.nan, equal_weights(sample)[1:]],
    }
    # Each rise d solves d = 2.8016 * sqrt(0.09 / 100 + (0.1 + d) * (0.9 - d) / n), for n of 100 and 50.
    assert detectable_of(design_of(sample, weights=weights)) == [
        (
            "note",
            "iptw",
            "PS",
            pytest.approx(0.147),
            sentence("rise in arm b", "is 14.7 percentage points, a risk ratio of 2.47"),
        ),
        (
            "note",
            "iptw",
            "PS",
            pytest.approx(0.2),
            sentence("rise in arm c", "is 20 percentage points, a risk ratio of 3"),
        ),
    ]


def test_the_detectable_interaction_uses_all_four_arms():
    sample = replace(sample_of(300, 300, 300, 100), labels=("00", "01", "10", "11"))
    size = "is 14.7 percentage points, a ratio of risk ratios of 2.47"
    assert detectable_of(design_of(sample))[0][3:] == (pytest.approx(0.147), sentence("interaction", size))


def test_the_detectable_rise_does_not_give_a_hidden_arms_effective_size():
    found = detectable_of(design_of(sample_of(100, 100, 50, 4)))
    assert [row[3] for row in found] == [pytest.approx(0.147), None, None]
    assert found[1][4] == sentence("rise in arm c", "is masked, like the size of an arm")
    # The reference arm is in every comparison.
    assert [row[3] for row in detectable_of(design_of(sample_of(50, 100, 4)))] == [None, None]


def test_a_rise_that_no_study_could_have_is_said_to_be_so():
    (found,) = detectable_of(design_of(sample_of(10, 10)), risk=0.9)
    assert found[3:] == (None, sentence("rise in arm b", "would take the risk past 100%", 90))


def test_nothing_is_detectable_with_no_risk_no_weights_or_an_empty_arm():
    assert detectable_of(design_of(), risk=None) == []
    assert detectable_of(design_of(weights={("crude", ""): equal_weights(SAMPLE)})) == []
    empty = design_of(sample_of(100, 50, 0), weights={("crude", ""): equal_weights(SAMPLE)})
    assert detectable_of(empty) == []


@pytest.mark.parametrize(
    ("score", "edges"), [(0.31, (0.30625, 0.315)), (0.25, (0.2475, 0.255)), (1.0, (0.975, 1))]
)
def test_scores_have_forty_bins_up_to_the_next_twentieth(score, edges):
    scores = np.array([np.full(150, score), np.r_[np.nan, np.full(149, 0.5)]])
    table = publish(design_of(scores=scores)).tables["distributions"].query("kind == 'score'")
    assert rows(table, "method", "panel", "arm", "share") == [("", "a", "a", 1), ("", "a", "b", 1)]
    assert rows(table, "left", "right") == [pytest.approx(edges)] * 2


def test_the_largest_thousandth_of_the_scores_does_not_stretch_the_bins():
    scores = np.full((2, 2000), 0.31)
    scores[:, 0] = 0.9
    table = publish(design_of(sample_of(1000, 1000), scores=scores)).tables["distributions"]
    assert table.query("kind == 'score'")["right"].max() == pytest.approx(0.35)


def test_relative_weights_are_drawn_in_quarter_doublings_for_the_fullest_model_and_el():
    uneven = equal_weights(SAMPLE) * np.tile([0.45, 1.55], 75)
    weights = {("crude", ""): equal_weights(SAMPLE), ("melcb", ""): np.r_[np.nan, uneven[1:]]}
    weights |= dict.fromkeys([("iptw", "small"), ("iptw", "PS"), ("el", "")], uneven)
    table = publish(design_of(weights=weights)).tables["distributions"].query("kind == 'weight'")
    panels = [(*key, arm, 0.5) for key in [("iptw", "PS"), ("el", "")] for arm in "aabb"]
    assert rows(table, "method", "panel", "arm", "share") == panels
    assert np.log2(table["left"]).tolist() == pytest.approx([-1.25, 0.5] * 4)
    assert np.log2(table["right"]).tolist() == pytest.approx([-1, 0.75] * 4)
