"""Measurements are batched, put off and shared for speed. None of that may show in the result."""

import pytest

from ddi_lib.checks.wording import message
from tests.support.cohorts import build_events, event_tables, on_both

BEFORE = ["-9d", "0d"]
AFTER = ["0d", "9d"]
FOUR_ON_BOTH = on_both(1, 2, 3, 4)
LAB_IS_THE_ID = [(patient, "cr", -1, patient) for patient in (1, 2, 3, 4)]


def test_each_of_many_flags_is_its_own(tmp_path):
    days = {1: {1, 62, 63, 124, 125, 130}, 2: set(range(1, 131, 3)), 3: set(), 4: set(range(1, 131))}
    diagnoses = [(patient, "N18", -day) for patient, own in days.items() for day in own]
    flags = {f"f{day}": {"any": "dx", "window": [f"-{day}d", f"{1 - day}d"]} for day in range(1, 131)}
    study = {"covariates": flags | {"total": {"count": "dx", "window": ["-200d", "0d"]}}}
    built = build_events(tmp_path, event_tables(FOUR_ON_BOTH, diagnoses=diagnoses), study)
    assert built.rows(*flags, "total") == [
        (*(int(day in own) for day in range(1, 131)), len(own)) for own in days.values()
    ]


def test_the_columns_order_does_not_depend_on_which_of_them_selection_reads(tmp_path):
    covariates = {name: {"last": "lab", "window": BEFORE} for name in "uvw"} | {"twice": {"value": "2 * age"}}
    tables = event_tables(FOUR_ON_BOTH, labs=LAB_IS_THE_ID)
    orders = [
        list(build_events(tmp_path, tables, {"covariates": covariates, "eligibility": {"e": sql}}).cohort)
        for sql in ("true", "v > 1", "w > 1 AND twice > 0")
    ]
    assert [order[-8:-3] for order in orders] == [["u", "v", "w", "twice", "y"]] * 3


@pytest.mark.parametrize(
    ("sql", "expected"),
    [("X - avg(X) OVER ()", [0.5, 1.5]), ("(SELECT avg(x) FROM entries)", [2.5, 2.5])],
)
def test_a_value_over_all_entries_is_taken_before_selection(tmp_path, sql, expected):
    study = {
        "covariates": {"x": {"last": "lab", "window": BEFORE}, "z": {"value": sql}},
        "eligibility": {"Later": "patient_id > 2"},
    }
    built = build_events(tmp_path, event_tables(FOUR_ON_BOTH, labs=LAB_IS_THE_ID), study)
    assert built.cohort["z"].tolist() == expected


def test_outcomes_read_one_table_through_a_shared_concept_and_one_of_their_own(tmp_path):
    diagnoses = [(1, "N18", 2), (2, "I10", 2), (3, "N18", -2), (3, "N18", None), (4, "E11", None)]
    study = {
        "covariates": {"ckd": {"any": "dx", "window": BEFORE}, "dm": {"any": "sugar", "window": BEFORE}},
        "outcomes": {"again": {"count": "dx", "window": AFTER}, "new": {"count": "bp", "window": AFTER}},
    }
    concepts = {
        "bp": {"table": "diagnoses", "codes": ["I10"]},
        "sugar": {"table": "diagnoses", "codes": ["E11"]},
    }
    built = build_events(tmp_path, event_tables(FOUR_ON_BOTH, diagnoses=diagnoses), study, concepts=concepts)
    assert built.rows("ckd", "again", "new") == [(0, 1, 0), (0, 0, 1), (1, 0, 0), (0, 0, 0)]
    # The design's tables and the outcomes' tables each list their own concepts.
    codes = sorted(row for row in built.codes if row[0] not in ("a", "p"))
    assert codes == [("bp", "I10", 1), ("dx", "N18", 2), ("dx", "N18", 2)]
    dropped = [finding.concept for finding in built.findings if message(finding) == "There is no time"]
    assert dropped == ["dx", "sugar", "dx"]


def test_kdigo_looks_back_as_far_as_its_baseline_does(tmp_path):
    labs = [
        *[(1, "cr", -400, 1.0), (1, "cr", 1, 1.5)],
        *[(2, "cr", -6, 1.0), (2, "cr", 1, 1.5)],  # exactly a week before the window opens
        *[(3, "cr", -6.01, 1.0), (3, "cr", 1, 1.5)],
        *[(4, "cr", -400, 1.0), (4, "cr", -300, 1.4), (4, "cr", 1, 1.5)],
    ]
    tables = event_tables(FOUR_ON_BOTH, labs=labs)
    aki = {"kdigo": "lab", "window": ["1d", "9d"]}
    found = [
        build_events(tmp_path, tables, {"outcomes": {"aki": aki | baseline}}).cohort["aki"].tolist()
        for baseline in ({}, {"baseline": "index"})
    ]
    assert found == [[0, 1, 0, 0], [1, 1, 1, 0]]
