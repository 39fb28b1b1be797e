import pandas as pd
import pytest

from ddi_lib.config.comorbidity import CONDITIONS, SYSTEMS, weights_of
from tests.support.cohorts import build, build_events, event_tables, events_config, on_both, write_config
from tests.support.sources import write_files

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


def test_labels_that_no_score_reads_are_listed(tmp_path):
    built = scored(tmp_path, ["I50.0", "G30..", "84114007"], ["icd10", "Read", "SNOMED"])
    assert built.rows("cci") == [(1,), (0,), (0,)]
    assert {count for _, count in built.warnings("unread_systems")} == {2}
    assert {f.labels for f in built.findings if f.id == "unread_systems"} == {("snomed", "read")}


def test_other_codes_outside_the_window_are_a_note(tmp_path):
    tables = event_tables(on_both(1), diagnoses=[(1, "I50", -1), (1, "84114007", -900)])
    built = build_events(tmp_path, tables, SCORES)
    assert (built.warnings(), built.records("do not count for 'charlson'")) == ([], 1)


def omop_table(name, columns, *rows):
    return {f"{name}.csv": "\n".join([columns, *rows])}


def omop_events(name, prefix, date, *rows):
    columns = f"person_id,{prefix}_concept_id,{prefix}_source_value,{prefix}_source_concept_id,{date}"
    return omop_table(name, columns, *(f"{row},2019-12-01" for row in rows))


@pytest.mark.parametrize("has_other_tables", [True, False])
def test_omop_has_diagnoses_in_other_tables_and_in_snomed(tmp_path, has_other_tables):
    people = range(1, 6)
    files = omop_table(
        "person", "person_id,gender_concept_id,year_of_birth", *(f"{n},8507,1950" for n in people)
    )
    files |= omop_table(
        "drug_exposure",
        "person_id,drug_concept_id,drug_exposure_start_date,drug_exposure_end_date",
        *(f"{n},{drug},2020-01-01,2020-02-01" for n in people for drug in (1, 2)),
    )
    files |= omop_table(
        "concept",
        "concept_id,concept_name,vocabulary_id,concept_code",
        *("7,x,ICD10CM,I50.9", "8,x,SNOMED,84114007", "9,x,ICD10CM,Z99.2", "10,x,ICD9Proc,441.1"),
    )
    files |= omop_events("condition_occurrence", "condition", "condition_start_date", "1,5,,7", "2,5,,8")
    if has_other_tables:
        files |= omop_events("observation", "observation", "observation_date", "3,6,,9", "5,0,412,0")
        files |= omop_events("procedure_occurrence", "procedure", "procedure_date", "4,6,Z49.1,0", "5,6,,10")
    source = {"kind": "omop", "periods": "lifetime", "times": None}
    concepts = {"a": {"codes": ["1"]}, "p": {"codes": ["2"]}}
    study = {"covariates": {"cci": SCORES["covariates"]["cci"]}}
    config = events_config(
        write_files(tmp_path / "db", files), study, sources={"db": source}, concepts=concepts
    )
    built = build(write_config(tmp_path, config))
    renal = 2 * has_other_tables
    assert built.rows("cci") == [(1,), (0,), (renal,), (renal,), (0,)]
    assert built.warnings() == built.warnings("unread_systems") == [("(codes of charlson)", 1)]
