"""A doubt about the data gets a warning by its effect on the study, with the count and the key."""

import datetime

import pandas as pd
import pytest

from ddi_lib.checks.data_findings import RecordDoubt
from ddi_lib.checks.declared.cohort import KnownAfterEntry
from ddi_lib.pipeline.settings.reports import DesignTablesSettings
from tests.support.cohorts import build, build_events, day, event_tables, events_config, on_both, write_config
from tests.support.in_process import plan_of

BLEED = {"outcomes": {"y": {"value": None, "any": "dx", "window": ["0d", "20d"]}}}
PAST = {"covariates": {"past": {"any": "dx", "window": ["-9d", "0d"]}}}
WEEK = {"window": ["-7d", "0d"]}
NON_USE = {"exposure": {"precipitant": {"comparator": None}}}


def source(**keys):
    return {"sources": {"db": keys}}


@pytest.mark.parametrize(("patients", "level"), [(150, "warning"), (250, "note")])
def test_dropped_prescriptions_warn_by_the_share_of_candidates(tmp_path, patients, level):
    drugs = [
        *on_both(*range(3, patients)),
        *[(patient, code, 0, end) for patient in (1, 2) for code, end in (("a", 30), ("p", None))],
        *[(3, "p", 400, None), (4, "p", 5, 5)],  # long after the object, and within an episode anyway
    ]
    built = build_events(tmp_path, event_tables(drugs), NON_USE)
    found = [(f.concept, f.level, f.count) for f in built.findings if f.id == "open_ended"]
    assert found == [("p", level, 2)]
    assert built.warnings() == built.warnings("open_ended")


def test_those_who_would_be_candidates_but_for_a_dropped_record_are_counted(tmp_path):
    drugs = [*on_both(*range(1, 40)), (40, "a", 0, None), (40, "p", 9, None), (41, "a", 0, None)]
    assert build_events(tmp_path, event_tables(drugs)).warnings("open_ended") == [("a", 1), ("p", 1)]


def test_each_cause_has_one_warning_for_a_drug_and_only_if_it_could_change_an_entry(tmp_path):
    drugs = [
        *on_both(1, 2, 3),
        *[(1, "p", 50, 20), (2, "p", 50, 20), (3, "a", -5, None), (3, "a", 70, 70)],
        *[(patient, "p", 400, 400) for patient in (1, 2, 3)],  # These are a third of p, and meet no object.
    ]
    built = build_events(tmp_path, event_tables(drugs))
    assert built.warnings("end_before_start") == [("p", 2)]
    assert built.warnings() == [("a", 1), ("p", 2), ("p", 1)]
    assert built.warnings("zero_length") == [("p", 1)]  # Patient 3's object may never have ended.
    far_off = build_events(tmp_path, event_tables([*on_both(1, 2, 3), *drugs[-3:]]))
    assert (far_off.warnings(), far_off.records("The end is not after the start")) == ([], 3)


@pytest.mark.parametrize(("usable", "level"), [(8, "warning"), (9, "note")])
def test_a_few_entries_matter_if_a_rare_drug_or_outcome_has_lost_over_a_tenth(tmp_path, usable, level):
    drugs = [(patient, "a", 0, 30) for patient in range(200)]
    drugs += [(patient, "p", 0, 30 if patient else None) for patient in range(usable + 1)]
    diagnoses = [(patient, "N18", 5 if patient else None) for patient in range(usable + 1)]
    built = build_events(tmp_path, event_tables(drugs, diagnoses=diagnoses), NON_USE | BLEED)
    found = [(f.id, f.level, f.count) for f in built.findings if isinstance(f, RecordDoubt)]
    assert found == [("open_ended", level, 1), ("undated_records", level, 1)]


def test_causes_that_are_each_small_warn_if_together_they_are_not(tmp_path):
    drugs = [*on_both(*range(150)), (1, "p", 40, 20), (2, "p", 20, None)]
    assert build_events(tmp_path, event_tables(drugs)).warnings() == [("p", 1), ("p", 1)]


def test_a_dropped_record_may_be_earlier_time_on_the_object(tmp_path):
    drugs = [(1, "a", 0, 90), (1, "p", 40, 60), (1, "a", -1, -30)]
    study = {"exposure": {"min_time_on_object": "60d"}}
    assert build_events(tmp_path, event_tables(drugs), study).warnings() == [("a", 1)]


def test_a_dropped_record_of_a_rival_may_be_a_switch(tmp_path):
    drugs = [*on_both(1, 2, 3), (1, "q", 50, 50), (2, "q", 150, 150), (3, "q", -50, -50), (3, "p", 50, 50)]
    outcome = {"value": None, "any": "dx", "window": ["0d", "99d"], "follow_up": {"censor_at": ["switch"]}}
    built = build_events(tmp_path, event_tables(drugs), {"outcomes": {"y": outcome}})
    found = [(f.concept, f.level, f.count, f.effect) for f in built.findings if f.id == "zero_length"]
    assert found == [("q", "warning", 1, "when entries switch")]


@pytest.mark.parametrize(("patient", "warned"), [(2, [("", 1)]), (3, [])])
def test_dropped_periods_and_deaths_warn_if_their_patients_have_the_drugs(tmp_path, patient, warned):
    tables = event_tables([*on_both(1, 2), (3, "a", 0, 30)], [(1, -9, 99), (patient, 99, -9)])
    tables["deaths"] = pd.DataFrame({"patient_id": [1, patient], "death_date": [day(500), None]})
    deaths = source(tables={"deaths": {"path": "deaths.parquet"}}, join_periods="1d")
    built = build_events(tmp_path, tables, **deaths)
    assert built.warnings("empty_periods") == built.warnings("undated_deaths") == warned
    assert built.warnings() == 2 * warned


@pytest.mark.parametrize(
    ("covariate", "warned"),
    [
        ({"last": "lab", "window": ["-9d", "0d"]}, [("lab", 1)]),
        ({"last": "lab", "window": ["-2d", "0d"]}, []),
        ({"count": "lab", "window": ["-9d", "0d"]}, []),
        ({"kdigo": "lab", "window": ["-2d", "0d"]}, [("lab", 1)]),
        ({"max": "a", "column": "dose", "window": ["-9d", "1d"]}, [("a", 1)]),
    ],
)
def test_values_that_are_no_numbers_warn_if_a_measurement_would_read_them(tmp_path, covariate, warned):
    tables = event_tables(on_both(1, 2), labs=[(1, "cr", -1, 1.0), (2, "cr", -5, None)])
    tables["drugs"]["dose"] = ["5", "5", "5 mg", "5"]
    built = build_events(tmp_path, tables, {"covariates": {"x": covariate}})
    assert built.warnings() == built.warnings("non_numeric_values") == warned


@pytest.mark.parametrize(("time", "level"), [(-1, "warning"), (-50, "note")])
def test_codes_that_a_score_reads_in_either_icd_warn_if_a_window_holds_them(tmp_path, time, level):
    tables = event_tables(on_both(1), diagnoses=[(1, "I50", -1), (1, "4280", -1), (1, "V434", time)])
    built = build_events(tmp_path, tables, {"covariates": {"x": {"comorbidity": "charlson"} | WEEK}})
    assert [(f.level, f.count) for f in built.findings if f.id == "mixed_icd"] == [(level, 1)]


def test_an_outcome_with_no_time_may_lie_in_the_window(tmp_path):
    diagnoses = [*[(1, "N18", day) for day in range(100, 130)], (2, "N18", None)]
    built = build_events(tmp_path, event_tables(on_both(1, 2), diagnoses=diagnoses), BLEED)
    assert built.warnings() == built.warnings("undated_records") == [("dx", 1)]


@pytest.mark.parametrize(("stockpile", "warned"), [(True, [("a", 1)]), (False, [])])
def test_repeated_fills_matter_under_stockpiling(tmp_path, stockpile, warned):
    drugs = [*on_both(1, 2), (1, "a", 0, 30), (2, "a", 500, 530), (2, "a", 500, 530)]
    built = build_events(tmp_path, event_tables(drugs), {"exposure": {"stockpile": stockpile}})
    assert built.warnings() == built.warnings("repeated_fills") == warned


@pytest.mark.parametrize("study", [BLEED, PAST], ids=["outcome", "covariate"])
def test_a_date_on_the_day_of_a_timed_entry_has_no_order(tmp_path, study):
    drugs = [(patient, drug, 0.6, 30.6) for patient in (1, 2, 3) for drug in "ap"]
    tables = event_tables(drugs, diagnoses=[(1, "N18", 0), (2, "N18", 0), (3, "N18", 1), (3, "N18", -1)])
    tables["diagnoses"]["time"] = tables["diagnoses"]["time"].dt.date
    built = build_events(tmp_path, tables, study)
    assert built.warnings() == built.warnings("same_day_order") == [("dx", 2)]
    by_date = build_events(tmp_path, tables, study, **source(tables={"drugs": {"times": "dates"}}))
    assert by_date.warnings() == []
    assert by_date.cohort.get("past", by_date.cohort["y"]).tolist() == (
        [0, 0, 1] if study is PAST else [1, 1, 1]
    )


def test_periods_that_touch_cut_windows_and_start_entries_until_they_are_joined(tmp_path):
    periods = [
        *[(1, -400, 10), (1, 10, 400)],  # touch within the window
        *[(2, -400, 10), (2, 5, None)],  # overlap
        *[(3, -400, 10), (3, 50, 400)],  # a true break
        *[(4, -400, -3), (4, -3, 400)],  # touch before the entry
    ]
    tables = event_tables(on_both(1, 2, 3, 4), periods, [(patient, "N18", 15) for patient in (1, 2, 3)])
    split = build_events(tmp_path, tables, BLEED)
    assert (split.records("cut short"), split.records("start only")) == (2, 2)
    assert split.warnings() == split.warnings("touching_periods")
    enrolled = BLEED | {"eligibility": {"A year": "period_start <= index_time - INTERVAL 365 DAY"}}
    assert build_events(tmp_path, tables, enrolled).records("reads period_start") == 3
    joined = build_events(tmp_path, tables, enrolled, **source(join_periods="0d"))
    assert (joined.rows("patient_id", "y"), joined.warnings()) == ([(1, 1), (2, 1), (3, 0), (4, 0)], [])


def test_nobody_enters_before_birth_or_after_death(tmp_path):
    people = {
        "birth_date": [day(1).date(), *[datetime.date(1950, 1, 1)] * 3],
        "death_date": [None, day(-1).date(), day(0).date(), None],
    }
    built = build_events(tmp_path, event_tables(on_both(1, 2, 3, 4), patients=people))
    assert built.rows("patient_id") == [(3,), (4,)]
    assert list(built.attrition.items())[-2:] == [
        ("Born by the index time", 3),
        ("Alive at the index time", 2),
    ]
    assert built.warnings() == built.warnings("entry_before_birth") == [("", 1)]


@pytest.mark.parametrize(
    ("study", "warned"),
    [
        ({}, [("", 1)]),
        ({"eligibility": {"Known age": "age < 120"}}, []),
        ({"covariates": {"age": {"value": "least(age, 90)"}}}, []),
    ],
)
def test_an_impossible_age_warns_until_it_is_settled(tmp_path, study, warned):
    births = {"birth_date": [datetime.date(1720, 1, 1), datetime.date(1915, 1, 1)]}
    assert build_events(tmp_path, event_tables(on_both(1, 2), patients=births), study).warnings() == warned


def test_a_mimic_diagnosis_is_an_outcome_of_its_stay_and_a_covariate_of_the_next(tmp_path):
    stays = [
        (1, 11, -1.5, 6.5),
        (2, 21, -50.5, -45.5),
        (2, 22, -1.5, 6.5),
        (3, 31, -1.5, 40.5),
        (4, 41, -1.5, 0.75),
    ]
    tables = {
        "patients": [
            {"subject_id": n, "gender": "F", "anchor_age": 60, "anchor_year": 2020, "dod": None}
            for n in range(1, 5)
        ],
        "admissions": [
            {"subject_id": n, "hadm_id": stay, "admittime": day(start), "dischtime": day(end)}
            | {"hospital_expire_flag": 0}
            for n, stay, start, end in stays
        ],
        "prescriptions": [
            {"subject_id": n, "drug": drug, "starttime": day(0.25), "stoptime": day(3.25)}
            for n in range(1, 5)
            for drug in "ap"
        ],
        "diagnoses_icd": [
            {"subject_id": stay // 10, "hadm_id": stay, "icd_code": "N183", "icd_version": 10}
            for stay in (11, 21, 31, 41)
        ],
    }
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
    study = {
        "covariates": {"past": {"any": "dx", "window": ["-99d", "9d"]}},
        "outcomes": {"y": {"value": None, "any": "dx", "window": ["1d", "20d"], "follow_up": {}}},
    }
    study["eligibility"] = {"Survivors": "hospital_expire_flag = 0"}
    config = write_config(tmp_path, events_config(tmp_path, study, **source(kind="mimic")))
    built = build(config)
    design = DesignTablesSettings.model_validate_json(plan_of(config).steps["design_tables s"].settings)
    assert KnownAfterEntry(column="hospital_expire_flag", use="used to select entries") in design.warnings
    expected = [(0, 1, 5.25), (1, 0, 5.25), (0, 1, 19), (0, 0, 0)]
    assert built.rows("past", "y", "y.time") == [pytest.approx(row) for row in expected]
    assert built.records("its time in the stay is unknown") == 2


def test_ends_that_contradict_the_supply_warn_until_a_key_says_which_counts(tmp_path):
    tables = event_tables(
        [(patient, code, 0, 1 if patient < 3 else 90) for patient in range(5) for code in "ap"]
    )
    tables["drugs"]["days_supply"] = 90
    built = build_events(tmp_path, tables)
    assert built.warnings() == built.warnings("end_contradicts_supply") == [("a", 3), ("p", 3)]
    assert built.records("half of days_supply or more unused") == 6
    for key, end in (("end_time", 1), ("days_supply", 90)):
        settled = build_events(tmp_path, tables, **source(drug_end=key))
        assert (settled.warnings(), settled.rows("overlap_end")[0]) == ([], (end,))


def test_events_that_during_loses_in_stays_with_no_end_warn_until_the_stays_have_a_length(tmp_path):
    tables = event_tables(on_both(1, 2, 3), diagnoses=[(1, "N18", 7), (2, "N18", 7), (3, "N18", 19)])
    tables["visits"] = event_tables([(1, "ward", 5, 9), (2, "ward", 5, None), (3, "ward", 5, 9)])["drugs"]

    def built(**keys):
        concepts = {"stay": {"table": "visits", "codes": ["ward"], **keys}, "dx": {"during": "stay"}}
        found = build_events(tmp_path, tables, BLEED, concepts=concepts)
        assert found.records("There is no end, so") == 1
        return found.warnings("visit_without_end"), found.cohort["y"].tolist()

    assert built() == ([("dx", 1)], [1, 0, 0])
    assert built(open_ended="7d") == ([], [1, 1, 0])
    assert built(open_ended="day") == ([], [1, 0, 0])


@pytest.mark.parametrize(("lost", "warnings"), [(2, []), (3, [("dx", 3)])])
def test_lost_events_are_judged_against_the_events_however_many_entries_there_are(tmp_path, lost, warnings):
    cases = range(36 + lost)
    tables = event_tables(on_both(*range(500)), diagnoses=[(patient, "N18", 7) for patient in cases])
    stays = [(patient, "ward", 5, None if patient < lost else 9) for patient in cases]
    tables["visits"] = event_tables(stays)["drugs"]
    concepts = {"stay": {"table": "visits", "codes": ["ward"]}, "dx": {"during": "stay"}}
    built = build_events(tmp_path, tables, BLEED, concepts=concepts)
    assert built.cohort["y"].sum() == 36
    assert built.warnings("visit_without_end") == warnings


@pytest.mark.parametrize(("day_of_others", "warnings"), [(7, [("dx", 4)]), (-300, [])])
def test_an_undated_event_is_in_the_window_as_often_as_the_dated_are(tmp_path, day_of_others, warnings):
    days = [None] * 4 + [7] * 4 + [day_of_others] * 60
    diagnoses = [(patient, "N18", time) for patient, time in enumerate(days)]
    built = build_events(tmp_path, event_tables(on_both(*range(500)), diagnoses=diagnoses), BLEED)
    assert built.warnings("undated_records") == warnings


def test_a_time_of_day_that_cannot_be_read_warns_if_a_window_has_the_record(tmp_path):
    tables = event_tables(on_both(1, 2), diagnoses=[(1, "N18", 7), (2, "N18", 70)])
    tables["diagnoses"]["hour"] = "1345h"
    mapping = {"diagnoses": {"columns": {"clock_time": "hour"}}}
    built = build_events(tmp_path, tables, BLEED, **source(times="mixed", tables=mapping))
    assert built.warnings("unread_clock") == [("dx", 1)]
