import pytest

from ddi_lib.pipeline.preflight import checked_project
from tests.support.workflow import ROOT

EXAMPLES = ROOT / "config/examples"
HEADERS = {
    "data/cohort.csv": "patient,drug,ssri,age,sex,body weight,site,bled",
    "data/claims/enrolment.csv": "member_id,first_day,last_day",
    "data/claims/pharmacy/part.csv": "member_id,generic_name,fill_date,days_supply",
    "data/claims/medical/part.csv": "member_id,dx,service_date,setting",
    "data/claims/members.csv": "member_id,dob,sex,death_date",
    "codelists/bleed.csv": "code",
    "data/omop/person.csv": "person_id,gender_concept_id,year_of_birth",
    "data/omop/observation_period.csv": "person_id,observation_period_start_date,observation_period_end_date",
    "data/omop/drug_exposure.csv": (
        "person_id,drug_concept_id,drug_exposure_start_date,drug_exposure_end_date"
    ),
    "data/omop/condition_occurrence.csv": "person_id,condition_concept_id,condition_start_date",
    "data/omop/concept_ancestor.csv": "ancestor_concept_id,descendant_concept_id",
    "data/mimic-iv/hosp/patients.csv": "subject_id,gender,anchor_age,anchor_year,dod",
    "data/mimic-iv/hosp/admissions.csv": "subject_id,admittime,dischtime,insurance",
    "data/mimic-iv/hosp/prescriptions.csv": "subject_id,drug,starttime,stoptime,route",
    "data/mimic-iv/hosp/labevents.csv": "subject_id,itemid,charttime,valuenum",
}


@pytest.mark.parametrize(
    "path", [*sorted(EXAMPLES.iterdir()), ROOT / "config/config.yaml"], ids=lambda path: path.name
)
def test_the_shipped_configs_are_valid(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, header in HEADERS.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(header + "\n")
    several = {"screen": 100, "claims": 2, "table": 2, "apixaban_diltiazem": 3, "clopidogrel_ssri": 12}
    assert len(checked_project([path], {}).variants) == several.get(path.stem, 1)
