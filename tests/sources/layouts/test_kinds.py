"""The shipped layouts, from `ddi init` to their tables."""

import re
from decimal import Decimal

import pandas as pd
import pytest
import yaml

from ddi_lib import InputError
from ddi_lib.config.sources import Source
from ddi_lib.sources.database import preview
from ddi_lib.sources.layouts.mapped import open_mapped
from ddi_lib.tools.codes import print_codes
from ddi_lib.tools.starter import write_starter
from tests.support.cohorts import build, write_config
from tests.support.sources import read, write_files


def started(folder, source):
    write_starter(folder / "study", source)
    text = (folder / "study/config.yaml").read_text()
    return text, yaml.safe_load(text)["sources"]["data"]


def arms(built):
    return built.cohort.groupby(["object", "precipitant"]).size().tolist()


@pytest.mark.parametrize(
    ("config", "study", "sizes"),
    [
        ("mimic3", "mimic3", [17, 8, 54, 26]),
        ("synthea", "synthea", [12, 12, 63, 89]),
        ("synthea", "synthea_joined", [2, 1, 9, 8]),
    ],
)
def test_the_reference_arms(shared, config, study, sizes):
    assert arms(build(shared / f"reference/{config}.yaml", study)) == sizes


def test_synthea_from_init_to_the_reference_cohort(shared, tmp_path):
    text, source = started(tmp_path, shared / "data/synthea")
    assert (source["kind"], source["join_periods"], source["open_ended"]) == ("synthea", "0d", "ongoing")
    named = {"OBJECT_DRUG": "lisinopril", "OBJECT_COMPARATOR": "amlodipine", "PRECIPITANT_DRUG": "statin"}
    for word, drug in (
        named | {"gap: 7d": "gap: 30d", "Adults: age >= 18": "All: true\n    entries: all"}
    ).items():
        text = text.replace(word, drug)
    assert arms(build(write_config(tmp_path, text), "my_study")) == [2, 1, 9, 8]


def test_cprd_aurum_equals_a_plain_reading(shared, tmp_path):
    def plain(name):
        files = (shared / "data/cprd_aurum").glob(f"*_{name}_*")
        return pd.concat([pd.read_csv(file, sep="\t", dtype=str) for file in files], ignore_index=True)

    def days(column, later=0):
        return (pd.to_datetime(column, format="%d/%m/%Y") + pd.to_timedelta(later, "D")).dt.strftime(
            "%Y-%m-%d"
        )

    def rows(*columns):
        return sorted(zip(*columns, strict=True), key=str)

    assert started(tmp_path, shared / "data/cprd_aurum")[1]["kind"] == "cprd_aurum"
    concepts = {table: {"table": table, "pattern": ".", "keep": ["code"]} for table in ("drugs", "labs")}
    found = read(shared / "data/cprd_aurum", concepts, kind="cprd_aurum")
    people, seen = plain("patient").merge(plain("practice"), how="left"), plain("observation")
    issues = plain("drugissue").query("duration != '0'")
    born = people.set_index("patid").yob  # The sample's dates are random, so some lie before birth.
    issues = issues[issues.issuedate.str[-4:] >= issues.patid.map(born)]
    seen = seen[seen.obsdate.str[-4:] >= seen.patid.map(born)]
    assert issues.prodcodeid.str.len().max() >= 16
    assert found.rows("drugs", "patient_id", "kept:code", "start_time", "end_time") == rows(
        issues.patid.map(int),
        issues.prodcodeid,
        days(issues.issuedate),
        days(issues.issuedate, issues.duration.map(int)),
    )
    assert found.rows("labs", "kept:code", "time", "value") == rows(
        seen.medcodeid, days(seen.obsdate), seen.value.map(float)
    )
    assert found.rows("patients", "patient_id", "birth_date", "sex", "death_date") == rows(
        people.patid.map(int),
        people.yob + "-01-01",
        people.gender.map({"1": "M", "2": "F"}),
        days(people.cprd_ddate),
    )
    ends = (
        people[["regenddate", "cprd_ddate", "lcd"]]
        .apply(lambda column: days(column, 1))
        .fillna("9")
        .min(axis=1)
    )
    spells = rows(people.patid.map(int), days(people.regstartdate), ends)
    assert found.rows("periods", "patient_id", "start_time", "end_time") == [
        row for row in spells if row[1] < row[2]
    ]


@pytest.mark.parametrize(
    ("second", "ends", "doubted"),
    [
        ("20002\t02/07/2020\t7", "2020-07-03", 0),
        ("20002\t02/07/2020\t7\nunknown\t\t", "2020-07-03", 0),
        ("20,002\t02/07/2020\t7", None, 1),
        ("20002\tNA\t7", None, 1),
        ("", None, 1),
    ],
)
def test_an_aurum_registration_ends_at_its_practices_last_collection_or_warns(
    tmp_path, second, ends, doubted
):
    files = {
        "x_patient_001.txt": "patid\tpracid\tgender\tyob\tregstartdate\tregenddate\tcprd_ddate\n"
        "1\t20001\t1\t1950\t15/01/2000\t\t\n2\t20002\t2\t1961\t15/01/2000\t\t",
        "x_practice_001.txt": f"pracid\tlcd\tregion\n20001\t25/06/2021\t3\n{second}",
    }
    found = read(write_files(tmp_path, files), kind="cprd_aurum")
    assert found.rows("periods", "patient_id", "end_time") == [(1, "2021-06-26"), (2, ends)]
    assert found.records("no last collection date") == doubted == bool(found.said("warning"))
    assert "ddi:check" not in found.frames["periods"]


@pytest.mark.parametrize("as_id", [str, Decimal])
def test_aurum_as_parquet_with_its_dates_as_text(tmp_path, as_id):
    patient = {"patid": [as_id("12345678901234567")], "pracid": "7", "gender": "1", "yob": "1950"}
    dates = {"regstartdate": "15/01/2000", "regenddate": "28/03/2015", "cprd_ddate": pd.array([None], "str")}
    files = {
        "x_patient_001.parquet": pd.DataFrame(patient | dates),
        "x_practice_001.parquet": pd.DataFrame({"pracid": ["7"], "lcd": "02/07/2020", "region": "3"}),
    }
    found = read(write_files(tmp_path, files), kind="cprd_aurum")
    assert found.rows("periods", "patient_id", "end_time") == [(12345678901234567, "2015-03-29")]
    with preview() as db:
        source = Source(kind="cprd_aurum", path=str(tmp_path))
        assert open_mapped(db, source, "periods").columns.has("end_time")


def test_sentinel_enrolment_needs_both_medical_and_drug_coverage(tmp_path):
    flags = ["Y,Y", "Y,N", "N,Y", "N,N", "Y,U", ",Y", "y, y"]
    spells = [f"1,{year}-01-01,{year}-06-30,{pair}" for year, pair in enumerate(flags, 2011)]
    files = {
        "demographic.csv": "PatID,Birth_Date,Sex\n1,1950-03-01,F",
        "enrollment.csv": "\n".join(["PatID,Enr_Start,Enr_End,MedCov,DrugCov", *spells]),
    }
    found = read(write_files(tmp_path, files), kind="sentinel")
    assert found.column("periods", "start_time") == ["2011-01-01", "2017-01-01"]


def test_a_value_that_a_shipped_query_cannot_take_is_an_error_that_does_not_show_it(tmp_path):
    files = {"patients.csv": "subject_id,gender,anchor_age,anchor_year\n1,F,50,987654321"}
    with pytest.raises(InputError, match=r"tables\.patients\.sql.*does not fit") as refusal:
        read(write_files(tmp_path, files), kind="mimic", periods="lifetime")
    assert "98765" not in str(refusal.value)


def test_meds_equals_a_plain_reading(shared, tmp_path):
    source = started(tmp_path, shared / "data/meds")[1]
    assert (source["kind"], source["open_ended"]) == ("meds", "30d")
    concepts = {"hr": {"table": "labs", "codes": ["HR"]}, "in": {"table": "drugs", "prefixes": ["ADMISSION"]}}
    found, events = read(source.pop("path"), concepts, **source), pd.read_parquet(shared / "data/meds/data")

    def same(table, ours, theirs):
        frames = (found.frames[table][ours], theirs)
        assert len({str(sorted(map(tuple, frame.astype(str).to_numpy().tolist()))) for frame in frames}) == 1

    same(
        "labs",
        ["patient_id", "time", "value"],
        events.query("code == 'HR'")[["subject_id", "time", "numeric_value"]],
    )
    same("patients", ["patient_id", "birth_date"], events.query("code == 'DOB'")[["subject_id", "time"]])
    admitted = events[events.code.str.startswith("ADMISSION")]
    same("drugs", ["end_time"], admitted[["time"]] + pd.Timedelta("30D"))
    same("periods", ["start_time"], admitted.time.dt.normalize().to_frame())


MIMIC_III = {
    "PATIENTS.csv": "SUBJECT_ID,GENDER,DOB,DOD\n1,F,2090-06-05 00:00:00,",
    "ADMISSIONS.csv": (
        "SUBJECT_ID,HADM_ID,ADMITTIME,DISCHTIME,ADMISSION_TYPE\n1,11,2150-06-01 "
        "08:00:00,2150-06-09 15:00:00,URGENT"
    ),
    "PRESCRIPTIONS.csv": (
        "SUBJECT_ID,DRUG,STARTDATE,ENDDATE\n1,Heparin,2150-06-02 00:00:00,2150-06-02 00:00:00"
    ),
    "DIAGNOSES_ICD.csv": "SUBJECT_ID,HADM_ID,SEQ_NUM,ICD9_CODE\n1,11.0,2,0389",
    "PROCEDURES_ICD.csv": "SUBJECT_ID,HADM_ID,SEQ_NUM,ICD9_CODE\n1,11,1,3995",
    "D_ICD_DIAGNOSES.csv": "ICD9_CODE,LONG_TITLE\n0389,Unspecified septicemia\n389,Hearing loss",
}


def searched(folder, kind, text, capsys):
    print_codes(
        write_config(
            folder, {"work": str(folder / "work"), "sources": {"s": {"kind": kind, "path": str(folder)}}}
        ),
        text,
    )
    return " ".join(capsys.readouterr().out.split())


def test_mimic_iii_is_told_by_its_columns(tmp_path, capsys):
    concepts = {table: {"table": table, "pattern": "."} for table in ("drugs", "procedures", "visits")}
    concepts["dx"] = {"table": "diagnoses", "codes": ["038.9"], "system": "icd9", "position": 2}
    found = read(write_files(tmp_path, MIMIC_III), concepts, kind="mimic")
    stay = [("2150-06-01 08:00", "2150-06-09 15:00")]
    assert (
        found.rows("diagnoses", "stay_start", "time")
        == found.rows("procedures", "stay_start", "time")
        == stay
    )
    assert (found.rows("visits", "start_time", "end_time"), found.extract.stays) == (
        stay,
        ["diagnoses", "procedures"],
    )
    assert found.rows("drugs", "start_time", "end_time") == [("2150-06-02", "2150-06-03")]
    shown = searched(tmp_path, "mimic", "SEPTIC", capsys)
    assert "1 codes match" in shown and "0389 Unspecified septicemia" in shown
    assert "names of procedures were not searched, as the source has no 'd_icd_procedures'" in shown


def test_omop_source_codes_observations_and_a_vocabulary_elsewhere(tmp_path, capsys):
    files = {
        "person.csv": "person_id,gender_concept_id,year_of_birth\n1,8532,1950\n2,8507,1960\n3,8507,1960",
        "condition_occurrence.csv": "person_id,condition_concept_id,"
        "condition_start_date,condition_source_value,"
        "condition_source_concept_id\n1,5,2020-01-01,local "
        "7,61\n2,5,2020-01-01,E87.1,62\n3,0,2020-01-01,E87.5,0",
        "observation.csv": "person_id,observation_concept_id,observation_date,value_as_number\n"
        "2,8,2020-02-02,20",
        "concept.csv": "concept_id\tconcept_name\tvocabulary_id\tconcept_code\n0\tNo match\tNone\tNo match\n"
        '61\t"Low" sodium\tICD10CM\tE87.1\n62\tForeign object\tICD9CM\tE871',
    }
    concepts = {
        "by_source": {"table": "diagnoses", "prefixes": ["E87"], "system": "icd10"},
        "standard": {"table": "diagnoses", "codes": ["5"]},
        "smoking": {"table": "observations", "codes": ["8"], "keep": ["value_as_number"]},
    }
    assert "E87.1 (icd10)" in searched(write_files(tmp_path, files), "omop", "sodium", capsys)
    (tmp_path / "concept.csv").rename(tmp_path / "athena.csv")
    found = read(
        tmp_path, concepts, kind="omop", periods="lifetime", tables={"concept": {"path": "athena.csv"}}
    )
    assert found.rows("diagnoses", "concept", "patient_id") == [
        ("by_source", 1),
        ("by_source", 3),
        ("standard", 1),
        ("standard", 2),
    ]
    assert found.rows("observations", "time", "kept:value_as_number") == [("2020-02-02", 20)]
    with pytest.raises(InputError, match="no column 'observation_source_value'"):
        read(tmp_path, {"x": concepts["smoking"] | {"system": "icd9"}}, kind="omop", periods="lifetime")


def test_init_proposes_a_mapping_for_a_folder_that_it_does_not_know(tmp_path):
    fills = "member_id,ndc,fill_date,days_supply\n1,a,2020-06-01,30"
    files = {
        "members.csv": "member_id,dob,gender\n1,1950-03-01,F",
        "rx_2019.csv": fills,
        "rx_2020.csv": fills,
        "claims.csv": "claim_id,member_id,service_date,dx1,dx2\n9,1,2020-06-03,I10,K92",
        "wards.csv": "ward,beds\n1,8",
    }
    text, source = started(tmp_path, write_files(tmp_path / "data", files))
    assert (source["kind"], source["periods"]) == ("events", "lifetime")
    assert re.search(r"# wards\.csv: ward, beds", text)
    concepts = {"a": {"table": "drugs", "codes": ["a"]}, "k": {"table": "diagnoses", "codes": ["K92"]}}
    found = read(source.pop("path"), concepts, **source)
    assert (found.column("drugs", "end_time"), found.column("diagnoses", "time")) == (
        ["2020-07-01"] * 2,
        ["2020-06-03"],
    )
