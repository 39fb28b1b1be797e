"""MEDS, OMOP, CPRD Aurum and Synthea, on rows that use each form of the fields that we read."""

import pandas as pd
import pytest

from tests.support.sources import read, write_files


def meds(folder, events, concepts=None, **keys):
    frame = pd.DataFrame([(*row, None)[:4] for row in events], columns=["subject_id", "code", "time", "end"])
    frame = frame.astype({"time": "datetime64[us]", "end": "datetime64[us]"})
    return read(write_files(folder, {"data/0.parquet": frame}), concepts, kind="meds", **keys)


def test_meds_births_deaths_and_sexes_as_the_converters_write_them(tmp_path):
    codes = [
        ("MEDS_BIRTH", "MEDS_DEATH", "Gender/M"),
        ("DOB", "MEDS_DEATH", "GENDER//F"),
        ("MEDS_BIRTH", "MEDS_DEATH", "MIMIC_IV_Gender/M"),
        ("SNOMED/184099003", "SNOMED/419620001", "SEX//female"),
        ("MEDS_BIRTH", "MEDS_DEATH", "GENDER//8507"),
        ("MEDS_BIRTH", "MEDS_DEATH", "GENDER//8532"),
    ]
    events = []
    for patient, (birth, death, sex) in enumerate(codes, 1):
        events += [(patient, code, "1950-03-01") for code in (birth, sex, "Race/5")]
        events += [(patient, "Eyes", None), (patient, "Visit", "2019-05-01"), (patient, death, "2020-02-01")]
    found = meds(tmp_path, events)
    assert found.rows("patients", "patient_id", "sex") == list(enumerate("MFMFMF", 1))
    assert found.rows("patients", "birth_date", "death_date") == [("1950-03-01", "2020-02-01")] * 6
    assert found.rows("periods", "start_time", "end_time") == [("2019-05-01", "2020-02-02")] * 6


@pytest.mark.parametrize(
    ("keys", "span"),
    [
        ({}, ("2020-01-01", "2020-01-31")),
        ({"end_of_day": "instant"}, ("2020-01-01 23:59:59", "2020-01-30 23:59:59")),
        ({"times": "instants"}, ("2020-01-01 23:59:59", "2020-01-30 23:59:59")),
    ],
)
def test_in_meds_the_last_second_of_a_day_is_its_date(tmp_path, keys, span):
    timed = ("2020-02-01 08:30", "2020-02-02 23:59")
    events = [(1, "rx", "2020-01-01 23:59:59", "2020-01-30 23:59:59"), (1, "rx", *(f"{t}:00" for t in timed))]
    found = meds(tmp_path, events, {"x": {"table": "drugs", "codes": ["rx"]}}, **keys)
    assert found.rows("drugs", "start_time", "end_time") == [span, timed]


def test_omop_first_positions(tmp_path):
    types = [
        38000183,
        38000184,
        38000199,
        38000200,
        38000215,
        38000230,
        44786627,
        44786628,
        45756835,
        45756843,
    ]
    first = [(kind, 0) for kind in types] + [(32817, status) for status in (32901, 32902, 32903)]
    later = [(38000201, 0), (45756836, 0), (44786629, 0), (32817, 32908), (32817, "")]
    rows = [f"{n},5,2020-01-01,{kind},{status}" for n, (kind, status) in enumerate(first + later)]
    header = "person_id,condition_concept_id,condition_start_date,condition_type_concept_id"
    files = {
        "person.csv": "person_id,gender_concept_id,year_of_birth\n"
        + "\n".join(f"{n},8507,1950" for n in range(20)),
        "condition_occurrence.csv": "\n".join([f"{header},condition_status_concept_id", *rows]),
    }
    concepts = {"x": {"table": "diagnoses", "codes": ["5"], "position": 1}}
    found = read(write_files(tmp_path, files), concepts, kind="omop", periods="lifetime")
    assert sorted(found.column("diagnoses", "patient_id")) == list(range(len(first)))


def test_omop_operators_mark_limits(tmp_path):
    rows = [
        f"1,5,2020-01-01,2,{operator}" for operator in (4171754, 4171755, 4171756, 4172704, 4172703, 0, "")
    ]
    header = "person_id,measurement_concept_id,measurement_date,value_as_number,operator_concept_id"
    files = {
        "person.csv": "person_id,gender_concept_id,year_of_birth\n1,8507,1950",
        "measurement.csv": "\n".join([header, *rows]),
    }
    concepts = {"x": {"table": "labs", "codes": ["5"]}}
    found = read(write_files(tmp_path, files), concepts, kind="omop", periods="lifetime")
    assert (found.column("labs", "value"), found.records("marked as a limit")) == ([2] * 7, 4)


AURUM = {
    "x_patient_001.txt": "patid\tgender\tyob\tregstartdate\tregenddate\tcprd_ddate\n"
    + "\n".join(f"{gender}\t{gender}\t1950\t15/01/2000\t\t" for gender in (1, 2, 3, 4))
}


def test_in_aurum_a_negative_number_reverses_nothing(tmp_path):
    issues = ["1\t7\t01/01/2020\t28\t28", "1\t7\t15/01/2020\t28\t-28", "1\t7\t20/01/2020\t-28\t28"]
    files = {"x_drugissue_001.txt": "\n".join(["patid\tprodcodeid\tissuedate\tquantity\tduration", *issues])}
    concepts = {"x": {"table": "drugs", "codes": ["7"]}}
    found = read(write_files(tmp_path, AURUM | files), concepts, kind="cprd_aurum")
    assert found.rows("drugs", "start_time", "end_time") == [
        ("2020-01-01", "2020-01-29"),
        ("2020-01-20", "2020-02-17"),
    ]
    assert found.records("neither an end nor days_supply") == 1
    assert found.rows("patients", "patient_id", "sex") == [(1, "M"), (2, "F"), (3, "I"), (4, None)]


def test_aurums_placeholders_are_no_dates(tmp_path):
    dates = ["31/12/9999", "01/01/1860", "01/01/1940", "01/02/2020"]
    rows = [f"1\t5\t{date}\t01/03/2020" for date in dates]
    files = {"x_observation_001.txt": "\n".join(["patid\tmedcodeid\tobsdate\tenterdate", *rows])}
    concepts = {"x": {"table": "diagnoses", "codes": ["5"]}}
    found = read(write_files(tmp_path, AURUM | files), concepts, kind="cprd_aurum")
    assert found.column("diagnoses", "time") == ["2020-02-01"]
    assert len(found.frames["doubtful diagnoses"]) == 3


SYNTHEA = {"patients.csv": "Id,BIRTHDATE,GENDER\na,1950-01-01,F"}


@pytest.mark.parametrize(
    ("header", "spell", "period"),
    [
        ("START_YEAR,END_YEAR", "2015,2021", ("2015-01-01", "2022-01-01")),
        (
            "START_YEAR,END_YEAR",
            "2015-03-01T10:00:00Z,2021-03-01T10:00:00Z",
            ("2015-03-01 10:00", "2021-03-01 10:00"),
        ),
        (
            "START_DATE,END_DATE",
            "2015-03-01T10:00:00Z,2021-03-01T10:00:00Z",
            ("2015-03-01 10:00", "2021-03-01 10:00"),
        ),
    ],
)
def test_syntheas_coverage_in_each_version(tmp_path, header, spell, period):
    files = SYNTHEA | {"payer_transitions.csv": f"PATIENT,{header}\na,{spell}"}
    assert read(write_files(tmp_path, files), kind="synthea").rows("periods", "start_time", "end_time") == [
        period
    ]


def test_syntheas_names_of_snomed(tmp_path):
    rows = [
        f"a,5,2020-01-0{n},{label}"
        for n, label in enumerate(["SNOMED-CT", "http://snomed.info/sct", "ICD10"], 1)
    ]
    files = SYNTHEA | {"conditions.csv": "\n".join(["PATIENT,CODE,START,SYSTEM", *rows])}
    concepts = {"x": {"table": "diagnoses", "codes": ["5"], "system": "snomed"}}
    found = read(write_files(tmp_path, files), concepts, kind="synthea", periods="lifetime")
    assert found.column("diagnoses", "time") == ["2020-01-01", "2020-01-02"]
