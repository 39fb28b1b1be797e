"""Tiny tables of patients, each with the answer beside it. Times are days."""

import datetime

import pandas as pd
import pytest

from ddi_lib import InputError
from tests.support.cohorts import build_events, day, event_tables, on_both

ON_BOTH = on_both(1)


def test_every_exclusion_has_its_line(tmp_path):
    drugs = [
        *[(1, "a", 0, 2), (1, "a", 3, 9), (1, "p", 1, 9)],  # a pause of exactly the gap: enters on day 1
        *[(2, "a", 0, 9), (2, "p", 8, 20)],  # overlaps for one day
        *[(3, "a", 0, 9), (3, "p", 0, 9), (3, "q", 1, 2)],  # on both precipitants
        *[(4, "c", -9, -4), (4, "a", 0, 9), (4, "p", 0, 9)],  # switched within the washout
        *[(5, "c", 2, 9), (5, "q", 0, 9), (5, "a", 50, 60), (5, "p", 50, 60)],  # enters twice
        *[(6, "a", 0, 9), (6, "p", 0, 9)],  # no birth date, and NULL excludes
    ]
    tables = event_tables(drugs, patients={"birth_date": [datetime.date(2002, 1, 2)] * 5 + [None]})
    study = {
        "exposure": {"gap": "1d", "min_overlap": "2d", "washout": "5d"},
        "eligibility": {"Adults": "age >= 18"},
        "entries": "first",
    }
    built = build_events(tmp_path, tables, study)
    assert built.rows("patient_id", "index_time", "object", "precipitant", "trigger", "age") == [
        (1, 1, 1, 1, "precipitant", 18),
        (5, 2, 0, 0, "object", 18),
    ]
    assert list(built.attrition.values()) == [8, 6, 5, 4, 4, 3, 2]


def test_age_is_in_completed_years(tmp_path):
    births = [datetime.date(1950, 1, 1), datetime.date(1950, 1, 2), datetime.date(1952, 2, 29)]
    assert build_events(tmp_path, event_tables(on_both(1, 2, 3), patients={"birth_date": births})).rows(
        "age"
    ) == [(70,), (69,), (67,)]


def test_a_date_as_an_end_covers_the_day_and_days_supply_fills_in(tmp_path):
    tables = event_tables([(1, "a", 0, 0), (1, "p", 0.5, None), (1, "c", 5, None), (1, "q", 9, 7)])
    tables["drugs"] = tables["drugs"].assign(
        end_time=tables["drugs"].end_time.dt.date, days_supply=[None, 10, None, 3]
    )
    built = build_events(tmp_path, tables)
    assert built.rows("index_time", "overlap_end") == [(0.5, 1)]
    assert [
        built.records(text) for text in ("is neither an end", "not after the start", "lasts days_supply")
    ] == [1, 1, 1]


def test_further_columns_are_kept_whatever_their_names(tmp_path):
    tables = event_tables(ON_BOTH, patients={"Age": 5, "zip code": "0389", "failed": "x", "concept": 2})
    tables["periods"] = tables["periods"].assign(object=7, is_clear=8, concept=3)
    study = {
        "covariates": {
            "total": {"value": "patient_age + period_object + is_clear + concept * period_concept"}
        },
        "eligibility": {"zip": "zip_code = '0389'"},
    }
    assert build_events(tmp_path, tables, study).rows("age", "object", "failed", "total") == [
        (69, 1, "x", 26)
    ]


def test_values_may_use_each_other_in_any_order(tmp_path):
    covariates = {
        "a_double": {"value": "2 * z_next"},
        "z_next": {"value": "age + 1"},
        "sex": {"value": "sex || '!'"},
    }
    assert build_events(tmp_path, event_tables(ON_BOTH), {"covariates": covariates}).rows(
        "a_double", "sex"
    ) == [(140, "F!")]


def test_eligibility_can_exclude_a_missing_outcome(tmp_path):
    study = {
        "outcomes": {"y": {"value": None, "last": "lab", "window": ["0d", "9d"]}},
        "eligibility": {"Measured": "y IS NOT NULL"},
    }
    assert build_events(tmp_path, event_tables(on_both(1, 2), labs=[(2, "cr", 3, 1.5)]), study).rows(
        "patient_id", "y"
    ) == [(2, 1.5)]


AKI = {"outcomes": {"aki": {"kdigo": "lab", "dialysis": "dx", "window": ["0d", "9d"]}}}


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_kdigo(tmp_path, dtype):
    labs = [
        *[(1, "cr", 0, 1.1), (1, "cr", 2, 1.4)],  # a rise of 0.3 in exactly 48 hours
        *[(2, "cr", 0, 1.1), (2, "cr", 2.01, 1.4)],  # a moment too slow
        *[(3, "cr", 0, 1.0), (3, "cr", 1, 114.92, "µmol/L")],  # 1.3 mg/dL
        *[(4, "cr", 0, 1.0), (4, "cr", 1, 100, "umol/l")],
        *[(5, "cr", 0, 1.0), (5, "cr", 1, 1.0), (5, "cr", 1, 1.4)],  # averaged to 1.2
    ]
    tables = event_tables(on_both(1, 2, 3, 4, 5, 6), labs=labs, diagnoses=[(6, "n186", 8)])
    tables["labs"] = tables["labs"].astype({"value": dtype})
    built = build_events(
        tmp_path, tables, AKI | {"covariates": {"top": {"max": "lab", "window": ["0d", "9d"]}}}
    )
    assert built.cohort["aki"].tolist() == [1, 0, 1, 0, 0, 1]
    assert built.cohort["top"][2] == pytest.approx(1.3)


@pytest.mark.parametrize("units", [{}, {"umol/L": 0.0113}])
def test_kdigo_in_micromoles_has_the_thresholds_that_it_states(tmp_path, units):
    values = {1: (80, 106.5), 2: (80, 106.4), 3: (327.1, 353.6), 4: (327, 353.5)}
    labs = [(n, "cr", time, value, "µmol/L") for n, own in values.items() for time, value in enumerate(own)]
    study = {"outcomes": {f"s{n}": {"kdigo": "lab", "stage": n, "window": ["0d", "9d"]} for n in (1, 3)}}
    built = build_events(
        tmp_path, event_tables(on_both(*values), labs=labs), study, concepts={"lab": {"units": units}}
    )
    assert built.rows("s1", "s3") == [(1, 0), (0, 0), (1, 1), (1, 0)]


def test_a_death_given_as_a_date_is_an_event_of_its_day(tmp_path):
    drugs = [(patient, drug, 0.5, 30) for patient in range(1, 5) for drug in "ap"]
    deaths = {"death_date": [day(number).date() for number in (0, 5, 5, 11)]}
    tables = event_tables(drugs, [(1, 0, 1), (2, 0, 6), (3, 0, 5), (4, 0, 50)], patients=deaths)
    died = {"any": "death", "window": ["0d", "10d"]}
    study = {"outcomes": {"died": died | {"follow_up": {}}, "ever": died | {"beyond_period": True}}}
    expected = [(1, 0, 1), (1, 4.5, 1), (0, 4.5, 1), (0, 10, 0)]
    found = build_events(tmp_path, tables, study).rows("died", "died.time", "ever")
    assert found == [pytest.approx(row, abs=1e-9) for row in expected]


def test_death_needs_a_source_that_records_it_and_is_never_prior_to_an_entry(tmp_path):
    drugs = [(1, "a", 0.5, 9), (1, "p", 0.5, 9), (2, "c", 0, 1)]
    study = {"outcomes": {"died": {"any": "death", "window": ["0d", "9d"], "exclude_prior": "1y"}}}
    for deaths, died, warnings in (([0, None], 1, 0), ([None, 5], 0, 0), ([None, None], 0, 2)):
        dates = [None if number is None else day(number).date() for number in deaths]
        built = build_events(tmp_path, event_tables(drugs, patients={"death_date": dates}), study)
        assert (built.rows("died"), len(built.warnings("no_deaths"))) == ([(died,)], warnings)


def test_a_concept_named_death_is_the_concept(tmp_path):
    tables = event_tables(on_both(1, 2), diagnoses=[(1, "R99", 2)], patients={"death_date": [None, day(2)]})
    study = {"outcomes": {"died": {"any": "death", "window": ["0d", "9d"]}}}
    concepts = {"death": {"table": "diagnoses", "codes": ["R99"]}}
    assert build_events(tmp_path, tables, study, concepts=concepts).rows("died") == [(1,), (0,)]


def test_an_outcome_can_read_a_column_that_the_first_extraction_lacks(tmp_path):
    tables = event_tables([*ON_BOTH, (1, "a", 5, 9)])
    tables["drugs"]["Daily dose"] = [10, 99, 20]
    after = {"window": ["0d", "9d"]}
    outcomes = {"top": {"max": "a", "column": "daily_dose"} | after, "fills": {"count": "a"} | after}
    assert build_events(tmp_path, tables, {"outcomes": outcomes}).rows("top", "fills") == [(20, 2)]


def test_a_list_gives_a_measurement_for_each_concept(tmp_path):
    tables = event_tables(on_both(1, 2), diagnoses=[(1, "N18", -1)], labs=[(2, "cr", 3, 1.0)])
    study = {
        "covariates": {"history": {"each": ["dx", "q"], "window": ["-9d", "0d"]}},
        "outcomes": {"controls": {"each": ["lab", "c"], "window": ["0d", "9d"], "follow_up": {}}},
    }
    built = build_events(tmp_path, tables, study)
    assert built.rows("dx", "q", "lab", "c", "c.time") == [(1, 0, 0, 0, 9), (0, 0, 1, 0, 9)]
    assert not {"history", "controls"} & set(built.cohort)


@pytest.mark.parametrize(
    ("labs", "study", "message"),
    [
        ([(1, "cr", 0, 1.0, "g/L")], AKI, "g/L.*to mg/dL"),
        ([(1, "cr", t, 90.0, None) for t in range(3)], AKI, "no unit are over 30"),
        (
            [(1, "cr", 0, 90.0), (1, "cr", 0, 5.0, "mmol/L")],
            {"covariates": {"x": {"last": "lab", "window": ["0d", "1d"]}}},
            "mg/dL, mmol/L",
        ),
    ],
)
def test_units_are_never_mixed_or_assumed(tmp_path, labs, study, message):
    with pytest.raises(InputError, match=message):
        build_events(tmp_path, event_tables(ON_BOTH, labs=labs), study)


def test_units_take_the_users_factors(tmp_path):
    tables = event_tables(ON_BOTH, labs=[(1, "cr", 0, 90.0), (1, "cr", 1, 6.0, "mmol/L")])
    study = {"covariates": {"x": {"mean": "lab", "window": ["0d", "2d"]}}}
    assert build_events(
        tmp_path, tables, study, concepts={"lab": {"units": {"mg/dl": 1, "mmol/L": 18}}}
    ).rows("x") == [(99,)]


def test_follow_up_ends_at_the_first_of_event_death_discharge_and_window(tmp_path):
    drugs = [*on_both(1, 2, 3, 4, 5), (6, "a", 0, 3), (6, "p", 0, 30)]
    periods = [(1, 0, 50), (2, 0, 5), (3, 0, None), (4, 0, 6.5), (5, 0, 0.5), (6, 0, 50)]
    deaths = {"death_date": [None, None, None, day(6).date(), None, None]}
    tables = event_tables(
        drugs, periods, [(1, "N18", 0.5), (1, "N18", 4), (2, "N18", 5), (6, "N18", 8)], patients=deaths
    )
    event = {"any": "dx", "window": ["1d", "11d"]}
    outcomes = {
        "itt": event | {"follow_up": {"death": "competing"}},
        "treated": event | {"follow_up": {"until": "overlap_end", "grace": "2d"}},
    }
    found = build_events(tmp_path, tables, {"outcomes": outcomes}).rows(
        "itt", "itt.time", "itt.competing", "treated", "treated.time"
    )
    expected = [
        (1, 3, 0, 1, 3),
        (0, 4, 0, 0, 4),
        (0, 10, 0, 0, 10),
        (0, 5.5, 1, 0, 5.5),
        (0, 0, 0, 0, 0),
        (1, 7, 0, 0, 4),
    ]
    assert found == [pytest.approx(row) for row in expected]
    assert found[0][1] > 3  # so that someone who leaves at that instant is not at risk


def test_an_sql_error_names_the_key_and_no_value(tmp_path):
    tables = event_tables(ON_BOTH, patients={"name": "Secret"})
    with pytest.raises(InputError, match=r"covariates\.x\.value") as raised:
        build_events(tmp_path, tables, {"covariates": {"x": {"value": "CAST(name AS INTEGER)"}}})
    assert "Secret" not in str(raised.value)


def test_two_different_rows_for_a_patient_are_refused(tmp_path):
    tables = event_tables(ON_BOTH)
    patients = tables["patients"]
    assert len(build_events(tmp_path, tables | {"patients": pd.concat([patients, patients])}).cohort) == 1
    with pytest.raises(InputError, match="repeat an id"):
        build_events(tmp_path, tables | {"patients": pd.concat([patients, patients.assign(sex="M")])})
