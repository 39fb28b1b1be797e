"""Sentinel and PCORnet, on rows that use every value of their flags."""

from itertools import product

import pandas as pd
import pyreadstat
import pytest
import yaml

from ddi_lib import InputError
from tests.support.cohorts import build, write_config
from tests.support.sources import read, write_files
from tests.support.workflow import ROOT

PEOPLE = {"demographic.csv": "PatID,Birth_Date,Sex\n" + "\n".join(f"{n},1950-03-01,F" for n in range(1, 41))}
UNKNOWN = ["NI", "UN", "OT", ""]


def numbered(header, rows):
    """Return a file that gives each row to a patient of its own."""
    return "\n".join([f"PatID,{header}", *(f"{n},{row}" for n, row in enumerate(rows, 1))])


def network(folder, kind, files, concepts=None, **keys):
    if "enrollment.csv" not in files:
        keys["periods"] = "lifetime"
    return read(write_files(folder, PEOPLE | files), concepts, kind=kind, **keys)


def every(table):
    return {"x": {"table": table, "pattern": "."}}


def patients_of(found, table, concept):
    return sorted(patient for name, patient in found.rows(table, "concept", "patient_id") if name == concept)


def study(folder, kind, files, outcome, covariates=None, concepts=None, **keys):
    """Build the cohort of those who take the drug 1 with the drug 2."""
    source = {"kind": kind, "path": str(write_files(folder / "data", PEOPLE | files)), "periods": "lifetime"}
    drugs = {name: {"table": "drugs", "codes": [code]} for name, code in zip("apq", "123", strict=True)}
    exposure = {"object": {"exposed": "a"}, "precipitant": {"exposed": "p", "comparator": "q"}}
    config = {
        "source": "db",
        "exposure": {"design": "within_object"} | exposure,
        "covariates": covariates or {},
        "outcomes": {"y": outcome},
        "models": {"m": "1"},
    }
    whole = {"sources": {"db": source | keys}, "concepts": drugs | (concepts or {}), "studies": {"s": config}}
    return build(write_config(folder, whole))


def fills(header, *patients):
    return "\n".join([header, *(f"{patient},{code},2020-01-01,30" for patient in patients for code in "12")])


def test_sentinel_counts_the_enrolment_that_lacks_a_coverage(tmp_path):
    rows = [f"2020-01-01,2020-06-30,{medical},{drug}" for medical, drug in product("YNUA", "YNU")]
    files = {"enrollment.csv": numbered("Enr_Start,Enr_End,MedCov,DrugCov", rows)}
    found = network(tmp_path, "sentinel", files)
    assert (found.column("periods", "patient_id"), found.records("lacks medical or drug")) == ([1], 11)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d%b%Y", "%m/%d/%Y"])
def test_pcornet_observes_while_medical_and_drug_coverage_both_hold(tmp_path, form):
    spells = [(n, "2020-01-15", "2020-12-30", basis) for n, basis in enumerate("IDGAE", 1)]
    spells += [
        (6, "2019-12-15", None, "I"),
        (6, "2020-02-15", "2020-03-30", "D"),
        (6, "2020-06-15", None, "d"),
        (7, "2019-01-15", "2019-12-30", "I"),
        (7, "2020-01-15", "2020-12-30", "D"),
    ]
    table = pd.DataFrame(spells, columns=["PATID", "ENR_START_DATE", "ENR_END_DATE", "ENR_BASIS"])
    for name in table.filter(like="DATE"):
        table[name] = pd.to_datetime(table[name]).dt.strftime(form)
    found = network(tmp_path, "pcornet", {"enrollment.csv": table.to_csv(index=False)})
    assert found.rows("periods", "patient_id", "start_time", "end_time", "ENR_BASIS") == [
        *((n, "2020-01-15", "2020-12-31", basis) for n, basis in zip((1, 3, 4, 5), "IGAE", strict=True)),
        (6, "2020-02-15", "2020-03-31", "I"),
        (6, "2020-06-15", None, "I"),
    ]
    assert [found.records(words) for words in ("alone is no period", "lies outside", "is cut to")] == [
        4,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("kind", "header", "labels", "selected"),
    [
        (
            "sentinel",
            "DX,ADate,Dx_Codetype",
            ["09", "C9", "10", "11", "SM", "OT"],
            {"icd9": [1, 2], "icd10": [3], "snomed": [5], "SM": [5]},
        ),
        (
            "pcornet",
            "DX,ADMIT_DATE,DX_TYPE",
            ["09", "10", "11", "SM", *UNKNOWN],
            {"icd9": [1, 5, 6, 8], "icd10": [2, 5, 6, 8], "snomed": [4, 5, 6, 8]},
        ),
    ],
)
def test_the_types_of_diagnosis_codes(tmp_path, kind, header, labels, selected):
    files = {"diagnosis.csv": numbered(header, [f"E870,2020-01-01,{label}" for label in labels])}
    concepts = {system: {"table": "diagnoses", "codes": ["E870"], "system": system} for system in selected}
    found = network(tmp_path, kind, files, concepts)
    assert {system: patients_of(found, "diagnoses", system) for system in selected} == selected


def test_the_types_of_sentinels_drug_codes(tmp_path):
    rows = [f"7,2020-01-01,30,{label}" for label in ("ND", "SN", "SK", "DM", "DI", "RN", "AT")]
    selected = {"ndc": [1], "snomed": [2, 3], "dm": [4], "di": [5], "rxnorm": [6], "atc": [7]}
    concepts = {system: {"table": "drugs", "codes": ["7"], "system": system} for system in selected}
    found = network(
        tmp_path, "sentinel", {"dispensing.csv": numbered("Rx,RxDate,RxSup,Rx_CodeType", rows)}, concepts
    )
    assert {system: patients_of(found, "drugs", system) for system in selected} == selected


@pytest.mark.parametrize(
    ("kind", "table", "file", "header"),
    [
        ("sentinel", "diagnoses", "diagnosis.csv", "DX,ADate,PDX"),
        ("pcornet", "diagnoses", "diagnosis.csv", "DX,DX_DATE,PDX"),
        ("pcornet", "procedures", "procedures.csv", "PX,PX_DATE,PPX"),
    ],
)
def test_principal_and_secondary(tmp_path, kind, table, file, header):
    files = {file: numbered(header, [f"A,2020-01-01,{flag}" for flag in ("P", "S", "X", *UNKNOWN)])}
    concepts = {f"at_{n}": {"table": table, "codes": ["A"], "position": n} for n in (1, 2)}
    assert network(tmp_path, kind, files, concepts).rows(table, "concept", "patient_id") == [
        ("at_1", 1),
        ("at_2", 2),
    ]


LABS = {
    "sentinel": (
        "laboratory_result.csv",
        "MS_Test_Name,MS_Result_N,Lab_dt,Lab_tm,Result_dt,Result_tm,Order_dt",
    ),
    "pcornet": (
        "lab_result_cm.csv",
        "LAB_LOINC,RESULT_NUM,SPECIMEN_DATE,SPECIMEN_TIME,RESULT_DATE,RESULT_TIME,LAB_ORDER_DATE",
    ),
}


@pytest.mark.parametrize("kind", LABS)
@pytest.mark.parametrize(("early", "late"), [("00:30", "20:00"), ("1800", "72000")])
def test_a_lab_takes_the_best_of_its_three_dates_with_that_dates_time(tmp_path, kind, early, late):
    rows = [
        f"cr,1,2020-01-02,{early},2020-01-03,{late},2020-01-01",
        f"cr,1,2020-01-02,,2020-01-03,{late},2020-01-01",
        f"cr,1,,{late},2020-01-03,{early},2020-01-01",
        f"cr,1,,{late},,{late},2020-01-01",
    ]
    file, header = LABS[kind]
    found = network(tmp_path, kind, {file: numbered(header, rows)}, every("labs"))
    assert found.rows("labs", "patient_id", "time", "is_date") == [
        (1, "2020-01-02 00:30", False),
        (2, "2020-01-02", True),
        (3, "2020-01-03 00:30", False),
        (4, "2020-01-01", True),
    ]


def write_frame(frame, path):
    if path.suffix == ".xpt":
        pyreadstat.write_xport(frame, str(path))
    elif path.suffix == ".csv":
        frame.to_csv(path, index=False)
    else:
        frame.to_parquet(path)


@pytest.mark.parametrize("ending", ["csv", "parquet", "xpt"])
def test_bare_numbers_are_days_since_1960(tmp_path, ending):
    tables = {
        "demographic": {"Birth_Date": [-3652, 2000], "Sex": "F"},
        "enrollment": {"Enr_Start": 21185, "Enr_End": [22645, None], "MedCov": "Y", "DrugCov": "Y"},
        "dispensing": {"Rx": "7", "RxDate": 21915, "RxSup": 30},
    }
    for name, columns in tables.items():
        write_frame(pd.DataFrame({"PatID": [1, 2]} | columns), tmp_path / f"{name}.{ending}")
    found = read(tmp_path, every("drugs"), kind="sentinel")
    assert found.column("patients", "birth_date") == ["1950-01-01", "1965-06-23"]
    assert found.rows("periods", "start_time", "end_time") == [
        ("2018-01-01", "2022-01-01"),
        ("2018-01-01", None),
    ]
    assert found.rows("drugs", "start_time", "end_time") == [("2020-01-01", "2020-01-31")] * 2
    with pytest.raises(InputError, match="not dates"):
        read(tmp_path, kind="sentinel", bare_numbers="refuse")


def test_other_numbers_are_not_taken_for_days_since_1960(tmp_path):
    def dated(*dates):
        files = {
            "demographic.csv": numbered("Birth_Date,Sex", ["1950,F", "1965,M"]),
            "diagnosis.csv": numbered("DX,ADate", [f"A,{date}" for date in dates]),
        }
        return network(tmp_path, "sentinel", files, every("diagnoses"))

    found = dated("20200102", "21915")
    assert found.column("patients", "birth_date") == ["1950-01-01", "1965-01-01"]
    assert found.rows("diagnoses", "patient_id", "time") == [(1, "2020-01-02"), (2, "2020-01-01")]
    with pytest.raises(InputError, match="not dates"):
        dated("43831", "43832")  # Excel's numbers for 2020
    with pytest.raises(InputError, match="not dates"):
        dated("21.915", "21.000")


@pytest.mark.parametrize("ending", ["csv", "parquet", "xpt"])
@pytest.mark.parametrize(("dispensed", "code"), [(0, "11289"), (1, "7")])
def test_pcornet_reads_prescriptions_where_nothing_was_dispensed(tmp_path, ending, dispensed, code):
    fill = {"PATID": [1], "NDC": "7", "DISPENSE_DATE": "2020-01-01", "DISPENSE_SUP": 30}
    write_frame(pd.DataFrame(fill)[:dispensed], tmp_path / f"dispensing.{ending}")
    files = {"prescribing.csv": numbered("RXNORM_CUI,RX_START_DATE,RX_DAYS_SUPPLY", ["11289,2020-01-01,30"])}
    assert network(tmp_path, "pcornet", files, every("drugs")).codes("x") == [code]


@pytest.mark.parametrize(
    ("kind", "header", "flags"),
    [
        ("sentinel", "DeathDt,Confidence", ["P", "E", "F"]),
        ("pcornet", "DEATH_DATE,DEATH_MATCH_CONFIDENCE", ["P", "E", "F", *UNKNOWN]),
    ],
)
def test_only_a_poor_match_is_left_out_of_the_confident_deaths(tmp_path, kind, header, flags):
    files = {"death.csv": numbered(header, [f"2020-03-01,{flag}" for flag in flags])}
    found = network(tmp_path, kind, files, death_records="confident")
    dead = found.frames["patients"].dropna(subset="death_date")
    assert sorted(dead.patient_id) == list(range(2, len(flags) + 1))
    assert found.records("is a poor match") == 1


@pytest.mark.parametrize(
    ("rule", "conflicting", "poor", "died"),
    [
        (None, [("", 1)], [("", 2)], [(2, 1), (3, 1), (4, 0)]),
        ("all", [], [], [(2, 1), (3, 1), (4, 0)]),
        ("confident", [], [], [(1, 1), (2, 1), (3, 0), (4, 0)]),
    ],
)
def test_unsure_deaths_warn_until_a_key_chooses(tmp_path, rule, conflicting, poor, died):
    deaths = ["1,2019-03-01,P", "1,2020-03-01,", "2,2020-03-01,P", "2,2020-03-01,E", "3,2020-03-01,P"]
    off_the_drugs = ["9,2019-03-01,P", "9,2020-03-01,E"]
    files = {
        "death.csv": "\n".join(["PATID,DEATH_DATE,DEATH_MATCH_CONFIDENCE", *deaths, *off_the_drugs]),
        "enrollment.csv": numbered("ENR_START_DATE,ENR_END_DATE", ["2018-01-01,2021-12-31"] * 9),
        "dispensing.csv": fills("PATID,NDC,DISPENSE_DATE,DISPENSE_SUP", 1, 2, 3, 4),
    }
    outcome = {"any": "death", "window": ["1d", "180d"]}
    built = study(tmp_path, "pcornet", files, outcome, death_records=rule, periods="observation")
    assert built.warnings("conflicting_deaths") == conflicting
    assert built.warnings("poorly_matched_deaths") == poor
    assert built.rows("patient_id", "y") == died


def test_the_manuals_way_to_add_deaths_in_hospital(tmp_path):
    page = (ROOT / "docs/layouts.md").read_text(encoding="utf-8")
    example = page.split("### Deaths")[1].split("```")[1].removeprefix("yaml")
    stays = [f"IP,2020-01-01,2020-01-05,{flag}" for flag in "AEU"]
    files = {
        "death.csv": "PatID,DeathDt\n4,2020-03-01",
        "encounter.csv": numbered("EncType,ADate,DDate,Discharge_Disposition", stays),
    }
    found = network(tmp_path, "sentinel", files, **yaml.safe_load(example))
    dead = [row for row in found.rows("patients", "patient_id", "death_date") if row[1]]
    assert dead == [(2, "2020-01-05"), (4, "2020-03-01")]


@pytest.mark.parametrize(
    ("rule", "entered", "warned"), [(None, [], [("a", 1)]), ("ignore", [], []), ("include", [1], [])]
)
def test_refills_warn_until_a_key_includes_or_ignores_them(tmp_path, rule, entered, warned):
    # Only the first has refills that could reach April. The fourth needs none.
    orders = ["1,1,2020-01-01,,30,5", "2,1,2020-01-01,,30,1", "3,1,2020-01-01,2020-01-30,30,5"]
    orders += ["4,1,2020-03-20,,30,0", "5,1,2020-01-01,,30,"]
    orders += [f"{patient},2,2020-04-01,,10,0" for patient in range(1, 6)]
    header = "PATID,RXNORM_CUI,RX_START_DATE,RX_END_DATE,RX_DAYS_SUPPLY,RX_REFILLS"
    files = {"prescribing.csv": "\n".join([header, *orders])}
    built = study(tmp_path, "pcornet", files, {"value": "0"}, refills=rule)
    assert (list(built.cohort.patient_id), built.warnings("unused_refills")) == ([*entered, 4], warned)
    assert built.records("order's refills") == 2


@pytest.mark.parametrize("kind", LABS)
def test_a_modifier_marks_a_limit(tmp_path, kind):
    file, header = LABS[kind]
    rows = [f"cr,2,2020-01-02,,,,,{flag}" for flag in ("LT", "LE", "GT", "GE", "EQ", "TX", *UNKNOWN)]
    column = "Modifier" if kind == "sentinel" else "RESULT_MODIFIER"
    found = network(tmp_path, kind, {file: numbered(f"{header},{column}", rows)}, every("labs"))
    assert (found.column("labs", "value"), found.records("marked as a limit")) == ([2] * 10, 4)


def never_ending(found):
    visits = found.frames["visits"]
    return sorted(visits.patient_id[visits.end_time.dt.year > 3000])


def test_sentinels_stays_that_go_on(tmp_path):
    going_on = ["IP,.S,,", "IS,S,U,UN", "IP,,S,", "IP,.,A,SH"]
    unflagged = ["IP,,,", "IS,,,"]
    others = ["IP,2020-01-05,S,SH", "IP,,A,HO", "IP,,E,EX", "IP,,U,UN", "ED,,,", "AV,,,", "OA,,,"]
    header = "ADate,EncType,DDate,Discharge_Disposition,Discharge_Status"
    files = {
        "encounter.csv": numbered(header, [f"2020-01-01,{row}" for row in going_on + unflagged + others])
    }
    found = network(tmp_path, "sentinel", files, every("visits"))
    assert never_ending(found) == [1, 2, 3, 4, 5, 6]
    assert (found.records("marked as going on"), found.records("means that the stay goes on")) == (4, 2)
    by_rule = {"x": every("visits")["x"] | {"open_ended": "3d"}}
    assert never_ending(network(tmp_path, "sentinel", files, by_rule)) == [1, 2, 3, 4]
    as_periods = network(tmp_path, "sentinel", files | {"enrollment.csv": None}, periods="visits")
    assert set(as_periods.column("periods", "EncType")) == {"IP", "IS", "ED", "AV", "OA"}


def test_pcornets_stays_that_go_on(tmp_path):
    flags = ["SH", *["AF", "AL", "AM", "AW", "EX", "HH", "HO", "HS", "IP", "NH", "RH", "RS", "SN"], *UNKNOWN]
    rows = [f"IP,2020-01-01,,{flag}" for flag in flags]
    files = {"encounter.csv": numbered("ENC_TYPE,ADMIT_DATE,DISCHARGE_DATE,DISCHARGE_STATUS", rows)}
    assert never_ending(network(tmp_path, "pcornet", files, every("visits"))) == [1]


def test_a_stay_that_is_only_taken_to_go_on_is_a_warning(tmp_path):
    stays = {"PatID": [1, 2], "EncType": "IP", "ADate": 21900, "DDate": [None, 21905]}
    files = {
        "encounter.parquet": pd.DataFrame(stays),
        "dispensing.csv": fills("PatID,Rx,RxDate,RxSup", 1, 2),
        "diagnosis.csv": numbered("DX,ADate", ["K92,2020-02-01"] * 2),
    }
    concepts = {
        "stay": {"table": "visits", "codes": ["IP"]},
        "bleed": {"table": "diagnoses", "codes": ["K92"], "during": "stay"},
    }
    covariates = {"in_hospital": {"any": "stay", "window": ["0d", "1d"]}}
    built = study(
        tmp_path, "sentinel", files, {"any": "bleed", "window": ["1d", "90d"]}, covariates, concepts
    )
    assert built.rows("in_hospital", "y") == [(1, 1), (0, 0)]
    assert sorted(built.warnings("assumed_ongoing")) == [("bleed", 1), ("stay", 1)]
