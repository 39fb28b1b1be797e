import pandas as pd
import pytest

from ddi_lib.config.comorbidity import CONDITIONS, SYSTEMS, weights_of
from tests.support.cohorts import build_events, event_tables, on_both

YEAR = ["-365d", "0d"]
SCORES = {
    "covariates": {
        "cci": {"comorbidity": "charlson", "window": YEAR},
        "eci": {"comorbidity": "elixhauser", "window": YEAR},
        "conditions": {"comorbidity": "elixhauser", "weights": "count", "window": YEAR},
    }
}


@pytest.mark.parametrize("index", CONDITIONS)
def test_the_prefixes_and_weights_are_quans(shared, index):
    """The reference lists the conditions in the same order, under shorter names."""
    codes = pd.read_csv(shared / "data/quan2005/codes.csv", dtype=str)
    for system in SYSTEMS:
        theirs = codes[codes["map"] == f"{index}_{system}_quan"].groupby("condition", sort=False)["prefix"]
        assert [set(own.prefixes(system)) for own in CONDITIONS[index].values()] == list(theirs.agg(set))
    weights = pd.read_csv(shared / "data/quan2005/weights.csv").groupby("weights")["weight"].agg(list)
    their_names = {"charlson": {None: "charlson", "quan": "quan"}, "elixhauser": {None: "vw"}}
    for ours, name in their_names[index].items():
        assert list(weights_of(index, ours).values()) == weights[name]


def scored(folder, codes, systems=None):
    diagnoses = [(patient, code, -5) for patient, own in enumerate(codes) for code in own.split()]
    tables = event_tables(on_both(*range(len(codes))), diagnoses=[*diagnoses, (0, "B20", 0)])
    if systems:
        tables["diagnoses"]["system"] = [*systems, "icd10"]
    return build_events(folder, tables, SCORES)


def test_the_severe_form_replaces_the_mild_one_across_both_systems(tmp_path):
    built = scored(tmp_path, ["I10", "E11.9 250.40", "C50.9 197.0 I50.1 428.0", "571.5 K72.9 E66.9", "Z00"])
    assert built.rows("cci", "eci", "conditions") == [(0, 0, 1), (2, 0, 1), (7, 19, 2), (3, 7, 2), (0, 0, 0)]
    assert built.rows("cci_diabetes", "cci_complicated_diabetes", "cci_cancer")[1:3] == [(0, 1, 0), (0, 0, 0)]
    assert built.warnings() == []


def test_a_code_of_both_systems_is_read_in_its_own(tmp_path):
    # E871 is a low sodium in ICD-10 and a surgical mishap in ICD-9. V43.4 is a graft, or a car crash.
    codes = ["E871", "E871", "V434", "V434"]
    labelled = scored(tmp_path, codes, ["icd10", "icd9", "icd9", "icd10"])
    assert (labelled.rows("eci"), labelled.warnings()) == ([(5,), (0,), (2,), (0,)], [])
    only_icd10 = scored(tmp_path, codes)
    assert (only_icd10.rows("eci"), only_icd10.warnings()) == ([(5,), (5,), (0,), (0,)], [])
    mixed = scored(tmp_path, [*codes, "4280"])
    assert {count for _, count in mixed.warnings("mixed_icd")} == {2, 4}


def test_codes_of_another_kind_are_not_taken_for_icd9(tmp_path):
    built = scored(tmp_path, ["44054006"])
    assert built.rows("cci") == [(0,)]
    assert built.warnings("not_icd")


def test_a_score_that_no_diagnosis_adds_to_is_a_warning(tmp_path):
    built = build_events(tmp_path, event_tables(on_both(1), diagnoses=[(1, "Z000", -1)]), SCORES)
    assert built.warnings() == built.warnings("empty_score") != []


def test_the_usual_names_of_icd10_are_known(tmp_path):
    labels = ["CIM10", "ICD-10 (2019)", "ICD10CM 2021", "KCD7", "http://hl7.org/fhir/sid/icd-10-cm", "CIE-10"]
    built = scored(tmp_path, ["I50.0"] * len(labels), labels)
    assert (built.rows("cci"), built.warnings()) == ([(1,)] * len(labels), [])


def test_icd9_has_three_digits_before_its_dot(tmp_path):
    built = scored(tmp_path, ["16.72", "41.2", "93.0", "70.54", "4.10", "412"], ["icd9"] * 6)
    assert built.rows("cci") == [(0,), (0,), (1,), (1,), (0,), (1,)]
