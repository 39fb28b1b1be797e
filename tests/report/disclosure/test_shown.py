from dataclasses import replace
from types import SimpleNamespace

import pytest

from ddi_lib.config.variants import Origin, expand
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.report.disclosure.shown import Comparison, Shown, method_name
from tests.report.disclosure.inputs import shown_of, variant_of

SIDES = {"object": ["warfarin", None], "precipitant": ["nsaid", "opioid"]}
FOUR = shown_of(["00", "01", "10", "11"], sides=SIDES, labels={"nsaid": "NSAID"})
COLUMN = shown_of("abc", labels={"a": "Aspirin"})


def config_of(min_cell=5, masking="counts", kind="table"):
    return SimpleNamespace(min_cell=min_cell, masking=masking, sources={"t": SimpleNamespace(kind=kind)})


def test_what_is_shown_comes_from_the_config():
    variant = variant_of(labels={"y": "Bleeding"})
    assert Shown.of(variant, config_of(7)) == Shown("name", 7, False, SIDES, {"y": "Bleeding"}, [], False, {})
    assert Shown.of(variant, config_of(kind="synthetic")).synthetic


@pytest.mark.parametrize(
    ("min_cell", "masking", "is_strict"), [(5, "counts", False), (1, "strict", False), (2, "strict", True)]
)
def test_masking_is_strict_only_if_some_count_can_be_small(min_cell, masking, is_strict):
    assert Shown.of(variant_of(), config_of(min_cell, masking)).mask == Mask(min_cell, is_strict)


def test_a_study_within_an_object_has_its_precipitants_by_arm():
    exposure = {"design": "within_object", "object": {"exposed": "w"}, "precipitant": {"exposed": "p"}}
    shown = Shown.of(variant_of(exposure=exposure), config_of())
    assert shown.precipitants == {"0": None, "1": "p"}
    assert (shown.is_within_object, FOUR.is_within_object) == (True, False)


def test_the_names_of_the_methods():
    names = [method_name(method) for method in ("crude", "el", "melcb", "el_om", "melcb_om")]
    assert names == ["Unadjusted", "EL", "mELCB", "EL + OM", "mELCB + OM"]
    assert method_name("iptw", "PS") == "IPTW PS"


def test_four_arms_have_one_comparison_which_is_the_interaction():
    assert FOUR.is_factorial
    assert FOUR.comparisons == [Comparison("additive", "multiplicative", "")]
    assert FOUR.contrasts == ("additive", "multiplicative")
    assert FOUR.against(FOUR.comparisons[0]) == ""


def test_other_arms_are_each_compared_with_the_first():
    assert not COLUMN.is_factorial
    assert COLUMN.comparisons == [
        Comparison("difference_b_vs_a", "ratio_b_vs_a", "b"),
        Comparison("difference_c_vs_a", "ratio_c_vs_a", "c"),
    ]
    assert COLUMN.contrasts == ("difference_b_vs_a", "ratio_b_vs_a")
    assert COLUMN.against(COLUMN.comparisons[1]) == "c against Aspirin"


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("bmi", "BMI"),
        ("_prior_bleed", "prior bleed"),
        ("_", "_"),
        ("bmi=(missing)", "BMI: (missing)"),
        ("age_band=a_b=c", "age band: a_b=c"),
        ("sex=F", "Women"),
    ],
)
def test_a_covariate_has_its_label_or_its_name_as_words(key, words):
    assert shown_of(labels={"bmi": "BMI", "sex=F": "Women"}).covariate(key) == words


def test_each_of_four_arms_is_named_by_both_sides():
    assert [FOUR.numbered_arm(arm) for arm in FOUR.arms] == [
        "00: no warfarin + opioid",
        "01: no warfarin + NSAID",
        "10: warfarin + opioid",
        "11: warfarin + NSAID",
    ]


def test_a_condition_is_negated_as_one_unless_it_has_a_label():
    sides = {"object": ["a = 1", None], "precipitant": ["b = 1", None]}
    assert shown_of(sides=sides, labels={"b = 1": "statin"}).arm("00") == "not (a = 1) + no statin"


def test_the_arms_of_a_column_have_their_labels_and_no_codes():
    assert [COLUMN.numbered_arm(arm) for arm in COLUMN.arms] == ["Aspirin", "b", "c"]
    assert [COLUMN.drug("object", level) for level in (0, 1)] == ["no object", "object"]


@pytest.mark.parametrize(
    ("precipitants", "arms", "drugs"),
    [
        ({"0": None, "1": "p"}, ["0: no P", "1: P"], ["no P", "P"]),
        ({"0": "q", "1": "p"}, ["0: q", "1: P"], ["q", "P"]),
        ({"p": "p", "q": "q"}, ["P", "q"], ["P", "q"]),
        ({"q": "q", "p": "p", "r": "r"}, ["q", "P", "r"], ["q", "P or r"]),
    ],
)
def test_within_an_object_an_arm_is_named_by_its_precipitant(precipitants, arms, drugs):
    shown = shown_of(precipitants, sides=SIDES, precipitants=precipitants, labels={"p": "P"})
    assert [shown.numbered_arm(arm) for arm in shown.arms] == arms
    assert [shown.drug("precipitant", level) for level in (0, 1)] == drugs
    assert shown.drug("object", 1) == "warfarin"


@pytest.mark.parametrize(
    ("about", "is_rounded"),
    [
        ({}, False),
        ({"subgroup": "old"}, True),
        ({"sensitivity": "other"}, True),
        ({"sensitivity": "other", "repeats_main": True}, False),
    ],
)
def test_strict_masking_always_rounds_a_related_study_of_other_entries(about, is_rounded):
    variant = replace(variant_of(), **about)
    assert Shown.of(variant, config_of(masking="strict")).is_always_rounded is is_rounded
    assert not Shown.of(variant, config_of()).is_always_rounded


@pytest.mark.parametrize(
    ("main", "change", "repeats"),
    [
        ({}, {"models": {"PS": "sex"}, "variance": "sandwich"}, True),
        ({}, {"eligibility": {"Adult": "age > 17"}}, False),
        ({}, {"outcomes": {"y": {"value": "z"}}}, False),
        ({"missing": "drop"}, {"models": {"PS": "sex"}}, False),
        ({"trim": {"below": 0.01}}, {"models": {"PS": "sex"}}, False),
        ({"population": {"matched": "PS"}}, {"population": {"matched": "PS", "caliper": 0.05}}, False),
    ],
)
def test_an_analysis_repeats_the_main_study_only_if_no_setting_can_change_its_entries(main, change, repeats):
    studies = {"s": variant_of(**main).study, "s__other": variant_of(**main | change).study}
    variants = expand(studies, {"s": Origin("s", ""), "s__other": Origin("s", "other")}, [])
    assert [variant.repeats_main for variant in variants.values()] == [False, repeats]
