from dataclasses import replace

import numpy as np
import pytest

from ddi_lib.checks.declared.codes import EmptyConcept
from ddi_lib.checks.declared.cohort import CodedForOwnStay
from ddi_lib.checks.declared.fates import MatchedRecords, UsedRecords
from ddi_lib.checks.declared.models import MissingValues
from ddi_lib.checks.declared.records import (
    DroppedRecords,
    OpenEnded,
    RepairedRecords,
    RespelledIds,
    ZeroLength,
)
from ddi_lib.config.analysis import Thresholds, Weighting
from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.steps.blind import Weighted
from ddi_lib.report.disclosure.decisions import Decisions
from ddi_lib.report.disclosure.design_tables import Design, cohort_tables, publish_design
from ddi_lib.report.disclosure.diagnostics import diagnostics_table, masked_findings
from ddi_lib.report.disclosure.quality_tables import quality_tables
from tests.report.disclosure.inputs import (
    COUNTS,
    STRICT,
    Odd,
    equal_weights,
    first,
    rows,
    sample_of,
    shown_of,
)

SAMPLE = sample_of(100, 50)


def attrition_of(sample):
    return [("All", len(sample) + 21), ("Adults", len(sample))]


def cohort_of(sample, strict=False, has_main=False, main=None):
    shown = shown_of(sample.labels, strict=strict, is_always_rounded=has_main, labels={"a": "Aspirin"})
    return cohort_tables(shown, sample, attrition_of(sample), main)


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
    shown = shown_of(design.sample.labels, strict=strict, is_always_rounded=has_main)
    return publish_design(shown, design, Thresholds(), risk, None)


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
        ((30, 5, 0), {"strict": True}, "30 5 0", "0 ~20", "~60 35"),
        ((30, 4, 20), {"strict": True}, "~30 <6 ~20", "0 ~30", "~80 ~50"),
        ((30, 5, 0), {"strict": True, "has_main": True}, "~30 <6 <6", "0 ~20", "~60 ~40"),
        ((30, 6, 9), {"strict": True, "main": Decisions(is_exact=False)}, "~30 ~10 ~10", "0 ~20", "~70 ~50"),
        ((30, 6, 9), {"strict": True, "main": Decisions()}, "30 6 9", "0 ~20", "~70 45"),
    ],
)
def test_an_arm_of_four_is_hidden_with_another_arm_or_with_the_total(
    sizes, options, entries, excluded, remaining
):
    steps, arms, hidden = cohort_of(sample_of(*sizes), **options)
    texts = dict(zip("abc", entries.split(), strict=True))
    assert arms["entries"].tolist() == arms["patients"].tolist() == entries.split()
    assert hidden == {arm: text for arm, text in texts.items() if not text.lstrip("~").isdigit()}
    assert steps["excluded"].tolist() == excluded.split()
    assert steps["remaining"].tolist() == remaining.split()


@pytest.mark.parametrize(("strict", "patients", "few"), [(False, "16", "<5"), (True, "~20", "<6")])
def test_strict_masking_rounds_the_patients_where_some_enter_twice(strict, patients, few):
    sample = replace(sample_of(32, 8), patient=np.arange(40) // 2)
    arms = cohort_of(sample, strict)[1]
    assert list(arms) == ["arm", "label", "entries", "patients"]
    assert rows(arms) == [("a", "Aspirin", "32", patients), ("b", "b", "8", few)]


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
    assert (published.decisions is not None) == strict
    assert rows(tables["attrition"]) == [
        ("All", "0", "~170" if strict else "171"),
        ("Adults", "~20" if strict else "21", "150"),
    ]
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


@pytest.mark.parametrize(("strict", "has_main", "text"), [(False, False, "<5"), (True, False, "masked")])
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
    assert (diagnostics(published, "balance", "value")[0] == (None,)) == strict
    assert diagnostics(published, "largest_weight", "value")[0] == (0.01,)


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


@pytest.mark.parametrize(("few", "keeps"), [(4, False), (10, True)])
def test_weights_in_strata_have_no_statistics_beside_a_withheld_covariate(few, keeps):
    uneven = equal_weights(SAMPLE) * np.tile([0.5, 1.5], 75)
    weights = {("crude", ""): equal_weights(SAMPLE), ("el", ""): uneven}
    design = design_of(columns=[BalanceColumn("x", "x", first(SAMPLE, 20, few))], weights=weights)
    assert publish(design, strict=True).keeps_statistics == keeps
    assert publish(design).keeps_statistics


def test_a_count_of_missing_values_tells_no_more_than_its_row_of_the_baseline():
    def count(*columns, has_main=False):
        design = design_of(columns=columns, findings=[MissingValues(covariate="v", filling="", count=22)])
        return diagnostics(publish(design, True, has_main), "missing", "count")[0][0]

    def missing(*counts):
        return BalanceColumn("v=(missing)", "v", first(SAMPLE, *counts))

    small, *others = levels_of(SAMPLE)
    assert count(missing(12, 10)) == "22"
    assert count(missing(20, 2)) == "~20"
    assert count(missing(12, 10), has_main=True) == "masked"
    assert count(BalanceColumn("x", "x", first(SAMPLE, 14, 10)), missing(12, 10)) == "masked"
    assert count(replace(small, name="v=(missing)"), *others) == "masked"


def rounded_design(sizes=(1003, 496), counts=(204, 96)):
    sample = sample_of(*sizes)
    traits = {"x": counts, "some": (44, 6), "few": (5, 0)}
    columns = [BalanceColumn(name, name, first(sample, *own)) for name, own in traits.items()]
    return publish(design_of(sample, columns), strict=True, has_main=True, risk=0.1)


def test_a_rounded_design_has_shares_that_follow_from_its_rounded_counts():
    baseline = rounded_design().tables["baseline"]
    assert rows(baseline.query("method == 'crude'"), "mean", "sd", "count", "binary") == [
        (4.5, 2.9, "", False),
        (4.5, 2.9, "", False),
        (0.2, 0.4, "~200", True),
        (0.2, 0.4, "~100", True),
        (0.04, 0.196, "~40", True),
        (0.02, 0.14, "~10", True),
        (None, None, "<6", True),
        (None, None, "<6", True),
    ]
    weighted = rows(baseline.query("method == 'el' and binary"), "mean", "count")
    assert weighted[:4] == [(0.2, ""), (0.2, ""), (None, "masked"), (None, "masked")]


def test_a_rounded_design_has_only_coarse_maxima_of_balance():
    tables = rounded_design(counts=(300, 96)).tables
    # The steps are 0.02, 0.05, 0.2 and 0.5. Exactly, x has 0.160 and 0.239, and `some` 0.118 and 0.177.
    assert rows(tables["balance"].query("method == 'crude'"), "psb_a", "psb", "max_pairwise_smd") == [
        (None, 0, 0),
        (None, 0.15, 0.25),
        (None, 0.2, 0.2),
        (None, None, None),
    ]
    assert tables["pairwise_balance"]["smd_b_vs_a"].isna().all()


def test_rounded_designs_whose_counts_share_their_bands_have_the_same_counts_and_findings():
    one, other = rounded_design(), rounded_design((996, 504), (196, 104))
    for name in ("attrition", "arms"):
        assert one.tables[name].equals(other.tables[name])
    assert rows(one.tables["baseline"].query("binary")) == rows(other.tables["baseline"].query("binary"))
    assert diagnostics(one, "detectable", "message") == diagnostics(other, "detectable", "message")
    assert set(diagnostics(one, "effective_sample_size", "value")) == {(None,)}


def test_a_rounded_design_reads_like_its_main_study_where_it_is_near_that():
    def design(*sizes):
        sample = sample_of(*sizes)
        return design_of(sample, [BalanceColumn("x", "x", first(sample, sizes[0] - 80, 20))])

    main = publish(design(105, 50), strict=True).decisions
    assert (main.sizes, main.traits) == ({"a": 105, "b": 50}, {("x", "a"): 25, ("x", "b"): 20})
    shown = shown_of(strict=True, is_always_rounded=True)
    same, fewer = (publish_design(shown, design(n, 50), Thresholds(), 0.1, main) for n in (105, 104))
    assert rows(fewer.tables["arms"], "entries") == [("~110",), ("~50",)]
    assert fewer.tables["attrition"]["remaining"].iloc[-1] == "~160"
    assert rows(fewer.tables["baseline"].query("binary"), "count", "mean")[0] == ("~30", round(30 / 110, 5))
    assert diagnostics(same, "detectable", "message") == diagnostics(fewer, "detectable", "message")


def test_a_rounded_design_with_no_weights_has_no_means():
    design = design_of(weights={("crude", ""): np.full(150, np.nan)})
    assert publish(design, strict=True, has_main=True).tables["baseline"]["mean"].isna().all()


@pytest.mark.parametrize(
    ("lines", "codes", "shown"),
    [
        ((60, 20, 9), (50, 30), "89 60 20 9"),
        ((60, 20, 2), (50, 30), "masked 60 20 <5"),
        ((78, 2, 9), (50, 30), "masked masked <5 9"),
        ((2, 78, 9), (50, 30), "masked <5 masked 9"),
        ((60, 20, 9), (78, 2), "masked masked 20 9"),
    ],
)
def test_no_small_line_or_code_follows_from_a_concepts_totals(lines, codes, shown):
    used, repaired, dropped = lines
    findings = [
        MatchedRecords(count=sum(lines)),
        UsedRecords(count=used),
        RepairedRecords(reason="How.", count=repaired),
        DroppedRecords(reason="Why.", count=dropped),
    ]
    by_code = [("c", code, records) for code, records in zip("AB", codes, strict=True)]
    quality = quality_tables([finding.about("rx", "c") for finding in findings], by_code, COUNTS, {})[0]
    assert " ".join(quality["records"]) == shown


def test_the_main_studys_totals_and_patients_read_as_its_exact_counts_where_they_are_near_those():
    """Otherwise ~100 entries of whom 104 remain would show that none was excluded."""
    shown = shown_of(strict=True)
    sample = replace(
        sample_of(66, 38), patient=np.r_[np.arange(66).clip(max=60), 100 + np.arange(38).clip(max=31)]
    )
    steps, arms, _ = cohort_tables(shown, sample, [("All", 110), ("Adults", 109), ("New users", 104)])
    assert rows(steps, "excluded", "remaining") == [("0", "~110"), ("~10", "~100"), ("<15", "104")]
    assert rows(arms, "entries", "patients") == [("66", "~70"), ("38", "~30")]


@pytest.mark.parametrize(("sizes", "rounded"), [((103, 96), (100, 100)), ((204, 47), (200, 50))])
def test_a_rounded_designs_detectable_rise_is_that_of_its_rounded_sizes_and_shares(sizes, rounded):
    def rise(sizes, share, **options):
        """Give the first entry of each arm the weight that leaves this `share` of its size effective."""
        sample = sample_of(*sizes)
        size = np.array(sizes)[sample.arm]
        extra = np.sqrt((1 / share - 1) / (size - 1))
        weights = (1 - extra) / size + extra * first(sample, 1, 1)
        design = design_of(sample, weights={("crude", ""): equal_weights(sample), ("el", ""): weights})
        return diagnostics(publish(design, risk=0.1, **options), "detectable", "value")

    for log, step in ((-0.33, -0.35), (-0.32, -0.3)):
        assert rise(sizes, np.exp(log), strict=True, has_main=True) == rise(rounded, np.exp(step))


def test_a_design_hands_on_what_it_showed_withheld_and_pooled():
    design = design_of(columns=levels_of(SAMPLE))
    exact = publish(design, strict=True).decisions
    assert exact.is_exact and exact.exact_covariates == {"age", "v=r", "v=p or q"}
    assert exact.withheld_covariates == exact.pooled_levels == {"v=p", "v=q"}
    assert publish(design, strict=True, has_main=True).decisions == Decisions(is_exact=False)
