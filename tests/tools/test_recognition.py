import pytest

from ddi_lib.tools.recognition import Group, propose


def guessed(**headers):
    proposal = propose([Group([f"{name}.csv"], header.split()) for name, header in headers.items()])
    return {table: guess.columns for table, guess in proposal.tables.items()}


@pytest.mark.parametrize("shared", ["patientunitstayid", "caseid"])
def test_the_id_is_the_one_that_the_tables_share(shared):
    tables = guessed(
        patient=f"wardid {shared} gender",
        lab=f"labid {shared} labresultoffset labname labresult",
        medication=f"medicationid {shared} drugorderoffset drugstartoffset drugname",
    )
    assert {columns["patient_id"] for columns in tables.values()} == {shared}
    assert (tables["drugs"]["code"], tables["labs"]["code"]) == ("drugname", "labname")
    assert tables["labs"]["value"] == "labresult"


def test_a_name_that_says_patient_wins_over_each_tables_own_id():
    tables = guessed(patients="id sex", drugs="id patient drug_date drug", labs="id patient test result_date")
    assert [columns["patient_id"] for columns in tables.values()] == ["id", "patient", "patient"]
    assert tables["labs"]["value"] == "COLUMN_OF_VALUE"
