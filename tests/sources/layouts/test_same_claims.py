"""One synthetic insurer's claims, written in four data models, give the same estimates."""

import pandas as pd
import yaml

from ddi_lib.simulation.insurer import insurer_claims
from ddi_lib.tools.starter import write_starter
from tests.support.cohorts import write_config, write_tables
from tests.support.in_process import run
from tests.support.workflow import ROOT


def renamed(table, **names):
    return table[list(names.values())].set_axis(list(names), axis=1)


def as_omop(tables, ids):
    people, born, drugs = (
        tables["patients"],
        pd.to_datetime(tables["patients"].birth_date).dt,
        tables["drugs"],
    )
    visits, diagnoses, person = tables["visits"], tables["diagnoses"], {"person_id": "patient_id"}
    return {
        "person": renamed(people, **person, region="region").assign(
            gender_concept_id=people.sex.map({"F": 8532, "M": 8507}),
            year_of_birth=born.year,
            month_of_birth=born.month,
            day_of_birth=born.day,
        ),
        "death": renamed(people.dropna(), **person, death_date="death_date"),
        "observation_period": renamed(
            tables["periods"],
            **person,
            observation_period_start_date="start_time",
            observation_period_end_date="end_time",
        ),
        "drug_exposure": renamed(
            drugs, **person, drug_exposure_start_date="start_time", daily_dose="daily_dose"
        ).assign(
            drug_concept_id=drugs.code.map(ids),
            drug_exposure_end_date=pd.to_datetime(drugs.start_time)
            + pd.to_timedelta(drugs.days_supply - 1, "D"),
        ),
        "visit_occurrence": renamed(
            visits, **person, visit_start_date="start_time", visit_end_date="end_time"
        ).assign(visit_concept_id=visits.code.map({"inpatient": 9201, "outpatient": 9202})),
        "condition_occurrence": renamed(
            diagnoses, **person, condition_start_date="time", condition_source_value="code"
        ).assign(condition_concept_id=1, condition_status_concept_id=diagnoses.position.map({1: 32902})),
    }


def as_network(
    tables, ids, born, died, start, end, filled, code, supply, admitted, left, setting, dated, system
):
    """Sentinel and PCORnet differ in little but their names."""
    people, drugs, visits, diagnoses = (tables[name] for name in ("patients", "drugs", "visits", "diagnoses"))
    person = {"PatID": "patient_id"}
    return {
        "demographic": renamed(people, **person, **{born: "birth_date"}, Sex="sex", region="region"),
        "death": renamed(people.dropna(), **person, **{died: "death_date"}),
        "enrollment": renamed(tables["periods"], **person, **{start: "start_time", end: "end_time"}).assign(
            MedCov="Y", DrugCov="Y"
        ),
        "dispensing": renamed(
            drugs, **person, **{filled: "start_time", supply: "days_supply"}, daily_dose="daily_dose"
        ).assign(**{code: drugs.code.map(ids).map("{:011}".format)}),
        "encounter": renamed(visits, **person, **{admitted: "start_time", left: "end_time"}).assign(
            **{setting: visits.code.map({"inpatient": "IP", "outpatient": "AV"})}
        ),
        "diagnosis": renamed(diagnoses, **person, **{dated: "time"}).assign(
            DX=diagnoses.code.str.replace(".", ""),
            PDX=diagnoses.position.map({1: "P"}).fillna("S"),
            **{system: "10"},
        ),
    }


SENTINEL = "Birth_Date DeathDt Enr_Start Enr_End RxDate Rx RxSup ADate DDate EncType ADate Dx_Codetype"
PCORNET = (
    "BIRTH_DATE DEATH_DATE ENR_START_DATE ENR_END_DATE DISPENSE_DATE NDC DISPENSE_SUP "
    "ADMIT_DATE DISCHARGE_DATE ENC_TYPE ADMIT_DATE DX_TYPE"
)


def test_events_omop_sentinel_and_pcornet_agree(tmp_path):
    tables = {name: table.to_pandas() for name, table in next(insurer_claims(8000, 1))[0].items()}
    ids = {code: number for number, code in enumerate(tables["drugs"].code.unique(), 1)}
    as_ndc = {code: f"{number:011}" for code, number in ids.items()} | {"inpatient": "IP"}
    models = {
        "events": (tables, {}),
        "omop": (as_omop(tables, ids), ids | {"inpatient": 9201}),
        "sentinel": (as_network(tables, ids, *SENTINEL.split()), as_ndc),
        "pcornet": (as_network(tables, ids, *PCORNET.split()), as_ndc),
    }
    estimates = {}
    for kind, (written, codes) in models.items():
        write_starter(folder := tmp_path / kind, write_tables(tmp_path / f"{kind} data", written))
        source = yaml.safe_load((folder / "config.yaml").read_text())["sources"]["data"]
        assert (source["kind"], source["join_periods"]) == (kind, "0d")
        config = yaml.safe_load((ROOT / "config/examples/apixaban_diltiazem.yaml").read_text())
        for concept in config["concepts"].values():
            if concept["table"] == "diagnoses":
                concept["system"] = "icd10"
            else:
                concept["codes"] = [str(codes.get(code, code)) for code in concept["codes"]]
        config["concepts"]["cataract"]["position"] = 1
        del config["studies"]["apixaban_diltiazem"]["subgroups"]
        write_config(folder, config | {"sources": {"claims": source}, "min_cell": 0})
        estimates[kind] = pd.read_csv(run(folder) / "apixaban_diltiazem/estimates.csv")
    assert estimates["events"].groupby("outcome")["estimate"].count().min() > 10
    for kind in ("omop", "sentinel", "pcornet"):
        pd.testing.assert_frame_equal(estimates[kind], estimates["events"])
