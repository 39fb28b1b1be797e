import pytest

from tests.support.cohorts import build_events, event_tables

WASHOUT = {"precipitant_washout": "180d"}


def built(folder, starts, exposure, **study):
    """Start the object on day 0, and each patient's precipitant on the day that is given."""
    drugs = [(patient, "a", 0, 200) for patient in range(len(starts))]
    drugs += [(patient, "p", start, 200) for patient, start in enumerate(starts)]
    return build_events(folder, event_tables(drugs), {"exposure": exposure, **study})


def test_those_who_have_long_had_the_drug_are_counted(tmp_path):
    found = built(tmp_path, [-900, -31, -30, 0, 50], WASHOUT)
    assert len(found.cohort) == 5
    assert found.warnings("prevalent_users") == [("", 2)]
    assert found.records("`started_by`") == 2


def test_a_few_of_an_arm_are_a_note(tmp_path):
    found = built(tmp_path, [-900, *[5] * 9], WASHOUT)
    assert (found.warnings(), found.records("not new users")) == ([], 1)


@pytest.mark.parametrize(
    ("side", "kept"), [("precipitant", [(1,), (2,)]), ("object", [(0,), (1,)])], ids=["precipitant", "object"]
)
def test_started_by_keeps_those_whose_side_began_last(tmp_path, side, kept):
    found = built(tmp_path, [-900, 0, 50], WASHOUT | {"started_by": side})
    assert (found.rows("patient_id"), found.warnings()) == (kept, [])
    assert found.attrition[f"The {side}'s side began last, or both began together"] == 2


@pytest.mark.parametrize(
    ("exposure", "study"),
    [
        ({}, {}),
        ({"washout": "180d", "min_time_on_object": "40d"}, {}),
        (WASHOUT, {"eligibility": {"New": "precipitant_start = index_time"}}),
    ],
)
def test_a_study_that_claims_no_new_use_or_has_only_new_users_is_not_warned(tmp_path, exposure, study):
    assert built(tmp_path, [-900, 50], exposure, **study).records("not new users") == 0
