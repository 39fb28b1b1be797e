"""Numbers, labels, dates and letters survive their format."""

import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from openpyxl import Workbook

from ddi_lib import InputError
from ddi_lib.sources.formats.statistical import _before_cutting
from tests.support.cohorts import write_config
from tests.support.in_process import run
from tests.support.sources import read, read_table, write_files

WRITERS = {"sas7bdat": pyreadstat.write_sas7bdat, "xpt": pyreadstat.write_xport, "dta": pyreadstat.write_dta}
DAY = (pd.Timestamp("2020-01-10") - pd.Timestamp("1960-01-01")).days


@pytest.mark.parametrize(
    ("ending", "form", "number", "time"),
    [
        ("dta", "%tdDD/NN/CCYY", DAY, "2020-01-10"),
        ("dta", "%dD_m_Y", DAY, "2020-01-10"),
        ("dta", "%tcCCYY-NN-DD_HH:MM", (DAY * 24 + 9) * 3_600_000, "2020-01-10 09:00"),
        ("dta", "%tC", (DAY * 24 + 9) * 3_600_000 + 27_000, "2020-01-10 09:00"),
        ("xpt", "DTDATE9.", (DAY * 24 + 9) * 3600, "2020-01-10 09:00"),
        ("sas7bdat", "MMDDYYS10.", DAY, "2020-01-10"),
        ("sas7bdat", "DATETIME22.3", DAY * 86_400, "2020-01-10"),
    ],
)
def test_the_date_formats_of_sas_and_stata(tmp_path, ending, form, number, time):
    frame = pd.DataFrame({"patient_id": [1, 2], "code": "K92", "time": [number, np.nan], "loaded": 1.9e9})
    formats = {"time": form, "loaded": "%td" if ending == "dta" else "DATE9."}
    WRITERS[ending](frame, str(tmp_path / f"diagnoses.{ending}"), variable_format=formats)
    found = read_table(tmp_path, "diagnoses", {}, encoding="latin-1")
    assert found.column("diagnoses", "time") == [time]


def test_single_precision_values_are_read_as_they_were_written(tmp_path):
    labs = pd.DataFrame(
        {"patient_id": 1, "code": "cr", "time": "2020-01-10", "value": np.float32([1.1, 1.4])}
    )
    (tmp_path / "labs").mkdir()
    labs.to_stata(tmp_path / "labs/a.dta", write_index=False)
    widened = labs.astype({"value": float})
    found = read_table(tmp_path, "labs", {"labs/b.parquet": labs, "labs/c.parquet": widened})
    assert found.column("labs", "value") == [1.1] * 3 + [1.4] * 3
    labs.assign(patient_id=np.float32(2**24 + 1)).to_stata(tmp_path / "labs/a.dta", write_index=False)
    with pytest.raises(InputError, match=r"'patient_id'.*lose digits"):
        read_table(tmp_path, "labs", {})


@pytest.mark.parametrize("number", [1.4, 0.3, -88.4, 0.0125])
def test_a_short_sas_number(number):
    [cut] = struct.unpack(">d", struct.pack(">d", number)[:4] + bytes(4))
    assert (cut != number, _before_cutting(cut, 4, is_ibm=False)) == (True, number)


def test_stored_categories_and_value_labels(tmp_path):
    frame = pd.DataFrame({"site": [1, 2, 3], "treated": [0, 1, 1], "age": [50, 60, 99], "dose": [1, 2, 3]})
    frame.astype({"site": "category", "treated": "category"}).to_parquet(tmp_path / "t.parquet")
    assert read(tmp_path / "t.parquet", kind="table").extract.categories == ["site"]
    labels = {"site": {1: "north", 2: "south", 3: "west"}, "age": {99: "Refused"}}
    pyreadstat.write_dta(frame, str(tmp_path / "t.dta"), variable_value_labels=labels)
    found = read(tmp_path / "t.dta", kind="table")
    assert found.extract.categories == ["site"]
    assert found.rows("rows", "site", "site_label") == [(1, "north"), (2, "south"), (3, "west")]
    assert "The labels of 'age' say that some values are missing" in found.said("note")
    assert "are missing" not in read(tmp_path / "t.dta", kind="table", na_values={"age": "99"}).said("note")


def test_numbers_labelled_as_missing_warn_only_in_the_columns_that_a_study_reads(tmp_path):
    rng = np.random.default_rng(1)
    labelled = ["modelled", "selecting", "counted", "unused"]
    frame = pd.DataFrame({name: rng.choice([1, 2, 3, 99], 80) for name in labelled})
    frame["arm"] = rng.integers(0, 2, 80)
    labels = {name: {99: "Refused"} for name in labelled}
    pyreadstat.write_dta(frame, str(tmp_path / "t.dta"), variable_value_labels=labels)
    study = {
        "source": "db",
        "exposure": {"treatment": "arm"},
        "eligibility": {"Some": "selecting > 1"},
        "outcomes": {"y": {"value": "counted > 2"}},
        "models": {"m": "modelled"},
        "variance": "sandwich",
    }
    write_config(tmp_path, {"sources": {"db": {"kind": "table", "path": "t.dta"}}, "studies": {"s": study}})
    diagnostics = pd.read_csv(run(tmp_path) / "s/diagnostics.csv")
    said = " ".join(diagnostics.query("level == 'warning'")["message"])
    assert [name for name in labelled if f"The labels of '{name}'" in said] == labelled[:3]


def test_encoded_codes_match_by_their_labels_though_each_file_numbers_them_anew(tmp_path):
    (tmp_path / "diagnoses").mkdir()
    for patient, codes in ((1, ["1985", "K92"]), (2, ["K92"])):
        frame = pd.DataFrame({"patient_id": patient, "code": pd.Categorical(codes), "time": "2020-01-10"})
        frame.to_stata(tmp_path / f"diagnoses/{patient}.dta", write_index=False)
    found = read_table(tmp_path, "diagnoses", {}, {"codes": ["K92"]})
    assert found.column("diagnoses", "patient_id") == [1, 2]
    assert read_table(tmp_path, "diagnoses", {}, {"prefixes": ["1"]}).codes("x") == ["1985"]
    assert read_table(tmp_path, "diagnoses", {}, {"prefixes": ["0"]}).codes("x") == []


def test_a_code_page_matters_only_for_the_values_that_are_used(tmp_path):
    rows = "patient_id,code,time,note\n1,K92,2020-01-10,größer\n2,anémie,2020-01-10,".encode("cp1252")

    def found(**concept):
        return read_table(tmp_path, "diagnoses", {"diagnoses.csv": rows}, concept)

    plain = found(codes=["K92"])
    assert plain.column("diagnoses", "patient_id") == [1]
    assert "unknown code page" in plain.said("note")
    for concept in (
        {"codes": ["anémie"]},
        {"pattern": "né"},
        {"codes": ["K92"], "where": "note <> 'größer'"},
    ):
        with pytest.raises(InputError, match="set `encoding`"):
            found(**concept)
    assert list(read(tmp_path / "diagnoses.csv", kind="table").extract.unreadable) == ["code", "note"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_quotation_marks_in_tab_separated_values(tmp_path, encoding):
    text = 'id\tname\n1\t"Beta" patch\n2\t"open\n3\tgauze 5"\n4\t"said ""so"""\n'
    found = read(write_files(tmp_path, {"t.csv": text.encode(encoding)}) / "t.csv", kind="table")
    assert found.rows("rows", "id", "name") == [
        (1, '"Beta" patch'),
        (2, '"open'),
        (3, 'gauze 5"'),
        (4, 'said "so"'),
    ]


def test_a_formula_with_no_stored_value_is_refused(tmp_path):
    book = Workbook()
    for row in (["id", "age"], [1, "=2020-1950"]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="formula in B2 has no stored value"):
        read(tmp_path / "t.xlsx", kind="table")


def test_text_that_is_stored_as_bare_bytes_beside_a_hashed_id(tmp_path):
    ids = [b"\xff\x00", b"\x01a"]
    stay = {"patient_id": ids, "start_time": b"2020-06-01 08:00", "end_time": b"2020-06-19 15:00"}
    lab = {
        "patient_id": ids,
        "code": b"k",
        "time": b"2020-06-02",
        "value": b"4.5",
        "unit": "\u00b5g".encode(),
    }
    files = {
        "patients.parquet": pd.DataFrame({"patient_id": ids, "birth_date": b"1950-03-01", "sex": b"F"}),
        "periods.parquet": pd.DataFrame(stay),
        "labs.parquet": pd.DataFrame(lab),
    }
    found = read(write_files(tmp_path, files), {"k": {"table": "labs", "codes": ["k"]}})
    assert found.rows("patients", "patient_id", "sex") == [("\\x01a", "F"), ("\\xFF\\x00", "F")]
    assert found.column("periods", "end_time") == ["2020-06-19 15:00"] * 2
    assert found.rows("labs", "value", "unit") == [(4.5, "\u00b5g")] * 2
