from dataclasses import replace

from ddi_lib.report.disclosure.listed import Listed
from tests.report.disclosure.inputs import variant_of


def test_a_pair_of_a_grid_is_listed_with_its_drugs_and_outcomes():
    outcomes = {"y": {"value": "y"}, "z": {"value": "z", "negative_control": True}}
    variant = replace(variant_of(outcomes=outcomes), in_grid=True, subgroup="old", sensitivity="lag")
    expected = Listed("name", "family", "old", "lag", "warfarin", "nsaid", {"y": False, "z": True})
    assert Listed.of(variant) == expected


def test_a_column_of_arms_has_no_grid_and_no_drugs():
    assert Listed.of(variant_of(exposure={"treatment": "arm"})) == Listed(
        "name", "", "", "", "", "", {"y": False}
    )


def test_named_arms_are_no_single_precipitant():
    exposure = {
        "design": "within_object",
        "object": {"exposed": "w"},
        "precipitant": {"arms": ["p", "q", "r"]},
    }
    listed = Listed.of(variant_of(exposure=exposure))
    assert (listed.object, listed.precipitant) == ("w", "")
